// Package check says what the loader would make of ELF files and of the
// libraries that they need, without running anything. It reads them with
// package loader, and takes its allowances from package policy, so that it
// cannot disagree with `manx run`.
package check

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
)

// A Report is the outcome of a check.
type Report struct {
	Version int    `json:"version"`
	Files   []File `json:"files"` // sorted by path
	// Unreadable holds an error for each path that could not be read.
	Unreadable []*fs.PathError `json:"-"`
	// PassedOver lists the files that were asked for by name, but are not ELF
	// programs or libraries.
	PassedOver []string `json:"-"`
}

// A File is one checked program or library.
type File struct {
	Path     string    `json:"path"`
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
	// Details is there if it was asked for, and the file is sound.
	Details *Hardening `json:"details,omitempty"`

	libraries []string
}

// Exit statuses of `manx check`.
const (
	StatusNotOK      = 1
	StatusUnreadable = 2
)

// Status returns the exit status for the report.
func (r *Report) Status() int {
	switch {
	case len(r.Unreadable) > 0:
		return StatusUnreadable
	case slices.ContainsFunc(r.Files, func(f File) bool { return !f.OK }):
		return StatusNotOK
	}
	return 0
}

// A place is a file or folder to check.
type place struct {
	shown string // its path in the report
	home  *system
	path  string // in home, free of links
}

func (p place) child(name string) place {
	return place{strings.TrimSuffix(p.shown, "/") + "/" + name, p.home, path.Join(p.path, name)}
}

type checker struct {
	host, guest *system
	depth       depth
	details     bool
	// slots bounds the folders that are being read, and so the open descriptors.
	slots chan struct{}
	walks sync.WaitGroup

	mutex  sync.Mutex
	report Report
}

// Options say where to look, and for how much.
type Options struct {
	// Root, unless empty, is where libraries are looked for, and each absolute
	// path that exists there.
	Root string
	// Details adds each file's Hardening.
	Details bool
	// Harden adds what those defences would stop, or would not cover.
	Harden policy.Hardening
}

// Run checks files, and all that folders hold. Symbolic links are followed where
// they are named, and not within folders.
func Run(options Options, paths ...string) *Report {
	c := &checker{host: newSystem("", newCatalog()), slots: make(chan struct{}, runtime.GOMAXPROCS(0))}
	c.report = Report{Version: 1, Files: []File{}}
	c.guest = c.host
	c.host.catalog.harden, c.details = options.Harden, options.Details
	if options.Details || options.Harden != 0 {
		c.depth = withHardening
	}
	if root := options.Root; root != "" {
		folder, err := c.hostPath(root + "/")
		if err == nil {
			_, err = os.ReadDir(folder)
		}
		if err != nil {
			c.fail(root, err)
			return &c.report
		}
		c.guest = newSystem(folder, c.host.catalog)
	}
	for _, name := range paths {
		if err := c.start(name); err != nil {
			c.fail(name, err)
		}
	}
	c.walks.Wait()

	r := &c.report
	slices.SortFunc(r.Files, func(a, b File) int { return cmp.Compare(a.Path, b.Path) })
	r.Files = slices.CompactFunc(r.Files, func(a, b File) bool { return a.Path == b.Path })
	slices.SortFunc(r.Unreadable, func(a, b *fs.PathError) int { return cmp.Compare(a.Path, b.Path) })
	r.Unreadable = slices.CompactFunc(r.Unreadable, func(a, b *fs.PathError) bool { return a.Path == b.Path })
	return r
}

// Libraries returns a program's interpreter and libraries in load order: each as
// the path that ld.so would open, or as the name asked for if there is none.
func Libraries(root, program string) []string {
	if files := Run(Options{Root: root}, program).Files; len(files) == 1 {
		return files[0].libraries
	}
	return nil
}

// Allowance returns what a file and its libraries need in order to load.
func Allowance(root, name string) (needed policy.Allowance) {
	for _, file := range Run(Options{Root: root}, name).Files {
		for _, f := range file.Findings {
			if one, err := policy.ParseAllowance(f.Allow); err == nil && !f.Rule.IsNote() {
				needed |= one
			}
		}
	}
	return needed
}

// absolute is filepath.Abs without its cleaning, which is wrong for ".." after a link.
func absolute(name string) (string, error) {
	if name == "" {
		return "", unix.ENOENT
	}
	if filepath.IsAbs(name) {
		return name, nil
	}
	current, err := unix.Getwd()
	return current + "/" + name, err
}

func (c *checker) hostPath(name string) (string, error) {
	name, err := absolute(name)
	if err != nil {
		return "", err
	}
	return c.host.resolve(name)
}

// locate finds what a path on the command line means.
func (c *checker) locate(name string) (place, error) {
	if filepath.IsAbs(name) {
		if resolved, err := c.guest.resolve(name); err == nil {
			return place{name, c.guest, resolved}, nil
		}
	}
	// A link that lies under the root must be followed within it.
	folder, last := path.Split(name)
	if resolved, err := c.hostPath(folder + "."); err == nil {
		if inside, ok := strings.CutPrefix(resolved+"/", c.guest.root+"/"); ok {
			resolved, err = c.guest.resolve("/" + inside + last)
			return place{name, c.guest, resolved}, err
		}
	}
	resolved, err := c.hostPath(name)
	if inside, ok := strings.CutPrefix(resolved+"/", c.guest.root+"/"); ok {
		return place{name, c.guest, path.Clean("/" + inside)}, err
	}
	return place{name, c.host, resolved}, err
}

func (c *checker) start(name string) error {
	if name == "" {
		return unix.ENOENT
	}
	p, err := c.locate(name)
	if err != nil {
		return err
	}
	info, err := os.Stat(p.home.root + p.path)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		c.walks.Go(func() { c.walk(p) })
		return nil
	case info.Mode().IsRegular():
		o, err := readObject(unix.AT_FDCWD, p.home.root+p.path, c.depth)
		if err == nil {
			c.add(p, o)
		}
		if !errors.Is(err, errNotLoadable) {
			return err
		}
	}
	c.report.PassedOver = append(c.report.PassedOver, name)
	return nil
}

// walk checks the files of a folder, and starts a walk of each folder in it.
func (c *checker) walk(folder place) {
	c.slots <- struct{}{}
	defer func() { <-c.slots }()

	fd, err := retry(func() (int, error) {
		return unix.Open(folder.home.root+folder.path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	})
	if err != nil {
		c.fail(folder.shown, err)
		return
	}
	file := os.NewFile(uintptr(fd), folder.home.root+folder.path)
	defer func() { _ = file.Close() }() // nothing was written
	entries, err := file.ReadDir(-1)
	if err != nil {
		c.fail(folder.shown, err)
	}
	for _, entry := range entries {
		if entry.IsDir() {
			c.walks.Go(func() { c.walk(folder.child(entry.Name())) })
		} else if entry.Type().IsRegular() {
			if o, err := readObject(fd, entry.Name(), c.depth); err == nil {
				c.add(folder.child(entry.Name()), o)
			} else if !errors.Is(err, errNotLoadable) {
				c.fail(folder.child(entry.Name()).shown, err)
			}
		}
	}
}

func (c *checker) add(p place, o *object) {
	k := linkFile(&loaded{object: o, name: p.shown, origin: folderOf(p.path), home: p.home}, c.guest)
	ok := !slices.ContainsFunc(k.findings, func(f Finding) bool { return !f.Rule.IsNote() })
	c.mutex.Lock()
	defer c.mutex.Unlock()
	file := File{p.shown, ok, k.findings, nil, k.libraries}
	if c.details {
		file.Details = o.hardening
	}
	c.report.Files = append(c.report.Files, file)
}

func (c *checker) fail(name string, err error) {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.report.Unreadable = append(c.report.Unreadable, &fs.PathError{Op: "read", Path: name, Err: err})
}
