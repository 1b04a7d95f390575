package vfs

import (
	"io"

	"golang.org/x/sys/unix"
)

// An Entry is one name in a listing of a folder.
type Entry struct {
	Name  string
	Inode uint64
	Type  uint8 // a DT_ constant
	// Next is the position after the entry. Positions only grow.
	Next int64
}

// EntryType returns the DT_ constant for a mode.
func EntryType(mode uint32) uint8 {
	const typeShift = 12
	return uint8(mode & unix.S_IFMT >> typeShift)
}

// Folder is the FileOps of an open folder.
type Folder struct{ Inert }

// Read refuses.
func (Folder) Read(*IO) (int, error) { return 0, unix.EISDIR }

// SeekTo allows any position, as seekdir needs.
func (Folder) SeekTo(f *File, offset int64, whence int) (int64, error) {
	if whence != io.SeekStart && whence != io.SeekCurrent {
		return 0, unix.EINVAL
	}
	return Seek(f, offset, whence, 0)
}

// Sync has nothing to start: names change at once.
func (Folder) Sync(*File, bool) error { return nil }

// A Lister is the FileOps of an open folder that has a listing of its own, so that
// its positions hold whatever other readers fetch.
type Lister interface {
	// Prepare is called before each reading, and may wait. The position 0 asks for a fresh listing.
	Prepare(f *File) error
	// List is NodeOps.List, and does not wait.
	List(position int64, emit func(Entry) bool)
}

// List calls emit for the entries of the folder f from its position on, and
// moves the position past each one for which emit returns true. First come
// ".", ".." and the mounts, and then the file system's own entries.
func (f *File) List(c Caller, emit func(Entry) bool) error {
	if !f.Node.IsDir() {
		return unix.ENOTDIR
	}
	if f.Node.Links == 0 {
		return unix.ENOENT
	}
	defer f.Hold().Release()
	if own, ok := f.Ops.(Lister); ok {
		if err := own.Prepare(f); err != nil {
			return err
		}
	}
	const dots = 2
	grafts := f.grafts()
	first := int64(dots + len(grafts))
	for ; f.Offset < first; f.Offset++ {
		name, n := ".", f.Node
		if f.Offset >= dots {
			m := grafts[f.Offset-dots]
			if name, n = m.name, m.Root; m.dir.Mount != f.Mount {
				continue
			}
		} else if f.Offset > 0 {
			name = ".."
			if above, _, ok := f.up(); ok {
				n = above.Node
			}
		}
		if !emit(Entry{Name: name, Inode: n.Inode, Type: EntryType(n.Mode), Next: f.Offset + 1}) {
			return nil
		}
	}
	if f.Offset < lowerPositions {
		ended, err := f.listFrom(c, f.Location, first, emit)
		if !ended || f.Mount.lower == nil || !f.isTop() {
			return err
		}
		f.Offset = lowerPositions
	}
	if f.Mount.lower == nil {
		return nil
	}
	_, err := f.listFrom(c, f.Mount.lower.Top(), lowerPositions, emit)
	return err
}

// lowerPositions is where the entries of a mount's lower layer start.
const lowerPositions = 1 << 48

// listFrom lists the entries of dir, whose first has the position first in f,
// and reports whether it came to their end. It passes over those that are hidden.
func (f *File) listFrom(c Caller, dir Location, first int64, emit func(Entry) bool) (ended bool, err error) {
	ended = true
	visit := func(entry Entry) bool {
		entry.Next += first
		hidden := f.graft(entry.Name) != nil
		if dir.Node != f.Node && !hidden {
			_, err := f.Node.Ops.Lookup(c, f.Location, entry.Name)
			hidden = err == nil
		}
		if ended = hidden || emit(entry); ended {
			f.Offset = entry.Next
		}
		return ended
	}
	if own, ok := f.Ops.(Lister); ok && dir.Node == f.Node {
		own.List(f.Offset-first, visit)
	} else {
		err = dir.Node.Ops.List(c, dir, f.Offset-first, visit)
	}
	return ended && err == nil, err
}
