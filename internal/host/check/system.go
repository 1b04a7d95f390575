package check

import (
	"bytes"
	"encoding/binary"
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
	cache   func() map[string][]string
}

func newSystem(root string) *system {
	s := &system{root: strings.TrimSuffix(root, "/")}
	s.cache = sync.OnceValue(func() map[string][]string { return parseCache(s.readFile("/etc/ld.so.cache")) })
	return s
}

// maxLinks is Linux's limit on the symbolic links in one path.
const maxLinks = 40

// resolve follows symbolic links as if the tree were the root, so that none
// leads out of it.
func (s *system) resolve(name string) (string, error) {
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
		o, err := readObject(unix.AT_FDCWD, host)
		if err != nil {
			return nil
		}
		return o
	})
}

// The format of glibc's ld.so.cache. Before version 2.32, a table in an older
// format comes first.
const (
	cacheMagic      = "glibc-ld.so.cache1.1"
	cacheHeaderSize = 48
)

type cacheEntry struct {
	Flags, Name, Path, _ uint32
	// Hardware is set for a variant that only some processors use.
	Hardware uint64
}

// parseCache returns the paths that ld.so.cache gives for each name.
func parseCache(data []byte) map[string][]string {
	start := bytes.Index(data, []byte(cacheMagic))
	if start < 0 || len(data)-start < cacheHeaderSize {
		return nil
	}
	data = data[start:]
	text := func(offset uint32) string {
		s, _, _ := bytes.Cut(data[min(uint64(offset), uint64(len(data))):], []byte{0})
		return string(s[:min(len(s), unix.PathMax)])
	}
	paths := map[string][]string{}
	entries := data[cacheHeaderSize:]
	for range binary.LittleEndian.Uint32(data[len(cacheMagic):]) {
		var e cacheEntry
		n, err := binary.Decode(entries, binary.LittleEndian, &e)
		if err != nil {
			break
		}
		if entries = entries[n:]; e.Hardware == 0 {
			paths[text(e.Name)] = append(paths[text(e.Name)], text(e.Path))
		}
	}
	return paths
}
