// Package synthetic makes nodes whose contents are computed when they are
// asked for, as in /proc. They hold no resources, so a Lookup may make a new
// one each time.
package synthetic

import (
	"cmp"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Tree holds what the nodes of one such file system have in common.
type Tree struct {
	Device   uint64 // from vfs.NewDevice
	UID, GID uint32
}

func (t *Tree) node(inode uint64, mode uint32, ops vfs.NodeOps) *vfs.Node {
	n := &vfs.Node{Attr: vfs.NewAttr(t.Device, mode, t.UID, t.GID), Ops: ops}
	n.Inode = inode
	return n
}

// Folder returns a folder. lookup returns nil for a name that is not there.
// Each entry from list needs a Next that is positive and stays the same while
// the entry exists, such as a process's number; their order does not matter.
func (t *Tree) Folder(inode uint64, lookup func(c vfs.Caller, name string) *vfs.Node, list func(vfs.Caller) []vfs.Entry) *vfs.Node {
	n := t.node(inode, unix.S_IFDIR|0o555, &folder{lookup: lookup, list: list})
	n.Links = 2
	return n
}

// File returns a read-only file. contents is called for each read from its start.
func (t *Tree) File(inode uint64, contents func(vfs.Caller) ([]byte, error)) *vfs.Node {
	return t.node(inode, unix.S_IFREG|0o444, &file{contents: contents})
}

// Setting is File for one that its owner can write too. Each write gives set a
// whole new value.
func (t *Tree) Setting(inode uint64, contents func(vfs.Caller) ([]byte, error), set func(c vfs.Caller, value string) error) *vfs.Node {
	return t.node(inode, unix.S_IFREG|0o644, &file{contents: contents, set: set})
}

// Changes counts the changes of a file that can be waited for.
type Changes struct {
	count   int
	waiting sched.Queue
}

// Note says that the file has changed.
func (c *Changes) Note() {
	c.count++
	c.waiting.WakeAll()
}

// Changing is File for one that is urgent to poll from a change until it is read again.
func (t *Tree) Changing(inode uint64, contents func(vfs.Caller) ([]byte, error), changes *Changes) *vfs.Node {
	return t.node(inode, unix.S_IFREG|0o444, &file{contents: contents, changes: changes})
}

// Link returns a symbolic link.
func (t *Tree) Link(inode uint64, target func(vfs.Caller) (vfs.Link, error)) *vfs.Node {
	return t.node(inode, unix.S_IFLNK|0o777, &link{target: target})
}

// LinkTo returns the target of a link that stands for a location itself, like
// those in /proc/self/fd.
func LinkTo(c vfs.Caller, at vfs.Location) vfs.Link {
	return vfs.Link{Text: at.PathFrom(c.Context().Root), Jump: at}
}

type folder struct {
	vfs.Immutable
	lookup func(vfs.Caller, string) *vfs.Node
	list   func(vfs.Caller) []vfs.Entry
}

func (d *folder) Lookup(c vfs.Caller, _ vfs.Location, name string) (*vfs.Node, error) {
	if n := d.lookup(c, name); n != nil {
		return n, nil
	}
	return nil, unix.ENOENT
}

func (d *folder) List(c vfs.Caller, _ vfs.Location, position int64, emit func(vfs.Entry) bool) error {
	entries := d.list(c)
	slices.SortFunc(entries, func(a, b vfs.Entry) int { return cmp.Compare(a.Next, b.Next) })
	for _, entry := range entries {
		if entry.Next > position && !emit(entry) {
			break
		}
	}
	return nil
}

type link struct {
	vfs.Immutable
	target func(vfs.Caller) (vfs.Link, error)
}

func (l *link) ReadLink(c vfs.Caller) (vfs.Link, error) { return l.target(c) }

type file struct {
	vfs.Immutable
	contents func(vfs.Caller) ([]byte, error)
	set      func(vfs.Caller, string) error // nil if it is read-only
	changes  *Changes                       // nil if they cannot be waited for
}

func (f *file) Open(_ vfs.Caller, opened *vfs.File) (vfs.FileOps, error) {
	if opened.Writable() && f.set == nil {
		return nil, unix.EACCES
	}
	s := &snapshot{file: f}
	s.catchUp()
	return s, nil
}

// snapshot is an open file. It keeps what it computed, so that reads in pieces
// fit together.
type snapshot struct {
	vfs.Inert
	file  *file
	bytes []byte
	seen  int // the count of the file's changes when it was last read
}

func (s *snapshot) catchUp() {
	if s.file.changes != nil {
		s.seen = s.file.changes.count
	}
}

func (s *snapshot) Queues() (in, out *sched.Queue) {
	if s.file.changes == nil {
		return nil, nil
	}
	return &s.file.changes.waiting, nil
}

func (s *snapshot) Poll(vfs.Caller) vfs.Events {
	switch {
	case s.file.changes == nil:
		return vfs.Readable | vfs.Writable
	case s.seen != s.file.changes.count:
		return vfs.Readable | vfs.Urgent | vfs.Failed
	}
	return vfs.Readable
}

func (s *snapshot) Write(io *vfs.IO) (int, error) {
	value := make([]byte, min(io.Len(), vfs.PageSize))
	n, err := io.Get(value)
	if err == nil {
		err = s.file.set(io.Caller, string(value[:n]))
	}
	if err != nil {
		return 0, err
	}
	io.Shorten(0)
	return n, nil
}

func (s *snapshot) Read(io *vfs.IO) (int, error) {
	if io.Offset == 0 || s.bytes == nil {
		s.Close(io.File)
		s.catchUp()
		bytes, err := s.file.contents(io.Caller)
		if err != nil {
			return 0, err
		}
		if !vfs.BufferBudget.Take(len(bytes)) {
			return 0, unix.ENOMEM
		}
		s.bytes = bytes
	}
	return io.Put(s.bytes[min(io.Offset, int64(len(s.bytes))):])
}

func (s *snapshot) SeekTo(f *vfs.File, offset int64, whence int) (int64, error) {
	return vfs.Seek(f, offset, whence, 0)
}

func (s *snapshot) Close(*vfs.File) {
	vfs.BufferBudget.Refund(len(s.bytes))
	s.bytes = nil
}
