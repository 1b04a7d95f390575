package check

import (
	"io"
	"os"
	"path"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// A system is a tree of files as a program would see it: the host's, or one
// under --root. Its paths are absolute within that tree. It remembers what it
// has read, because thousands of programs need the same few libraries.
type system struct {
	// root is the tree's real path on the host, or empty for the host's own.
	root    string
	links   sync.Map // path without links but for its last part → link
	objects sync.Map // path → *object, nil if there is none
	catalog *catalog

	// cache and preloads are what glibc's linker is told in /etc.
	cache    func() map[string][]cachedLibrary
	preloads func() []string
}

func newSystem(root string, folders *catalog) *system {
	s := &system{root: strings.TrimSuffix(root, "/"), catalog: folders}
	s.cache = sync.OnceValue(func() map[string][]cachedLibrary { return parseCache(s.readFile("/etc/ld.so.cache")) })
	s.preloads = sync.OnceValue(func() []string { return parsePreloads(s.readFile("/etc/ld.so.preload")) })
	return s
}

// maxLinks is Linux's limit on the symbolic links in one path.
const maxLinks = 40

// resolve follows symbolic links as if the tree were the root, so that none
// leads out of it.
func (s *system) resolve(name string) (string, error) {
	if len(name) >= unix.PathMax {
		return "", unix.ENAMETOOLONG
	}
	resolved, followed := "/", 0
	for name != "" {
		var part string
		part, name, _ = strings.Cut(name, "/")
		next := path.Join(resolved, part)
		l := s.readLink(next)
		switch {
		case l.err != nil:
			return "", l.err
		case l.target == "":
			resolved = next
			continue
		case path.IsAbs(l.target):
			resolved = "/"
		}
		if followed++; followed > maxLinks {
			return "", unix.ELOOP
		}
		name = l.target + "/" + name
	}
	return resolved, nil
}

// A link has no target if the path is something else.
type link struct {
	target string
	err    error
}

func (s *system) readLink(name string) link {
	return remember(&s.links, name, func() link {
		var buffer [unix.PathMax]byte
		n, err := retry(func() (int, error) { return unix.Readlink(s.root+name, buffer[:]) })
		if err == unix.EINVAL { //nolint:errorlint // a bare errno
			err = nil
		}
		return link{string(buffer[:max(n, 0)]), err}
	})
}

func remember[T any](m *sync.Map, key string, compute func() T) T {
	value, known := m.Load(key)
	if !known {
		value, _ = m.LoadOrStore(key, compute())
	}
	result, _ := value.(T)
	return result
}

// regularFile returns the host's path of a regular file in the tree.
func (s *system) regularFile(name string) (string, bool) {
	resolved, err := s.resolve(name)
	if err != nil {
		return "", false
	}
	info, err := os.Stat(s.root + resolved)
	return s.root + resolved, err == nil && info.Mode().IsRegular()
}

// readFile returns the start of a configuration file, or nil if it has none.
func (s *system) readFile(name string) []byte {
	const limit = 64 << 20
	host, ok := s.regularFile(name)
	if !ok {
		return nil
	}
	file, err := os.Open(host)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()                // nothing was written
	data, _ := io.ReadAll(io.LimitReader(file, limit)) // ld.so, too, does without a cache that it cannot read
	return data
}

// library returns the ELF file at a path, or nil if there is none to be read.
func (s *system) library(name string) *object {
	return remember(&s.objects, name, func() *object {
		host, ok := s.regularFile(name)
		if !ok {
			return nil
		}
		o, err := readObject(unix.AT_FDCWD, host, s.catalog.libraryDepth())
		if err != nil {
			return nil
		}
		return o
	})
}
