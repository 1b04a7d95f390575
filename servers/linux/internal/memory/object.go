package memory

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/unwind"
)

// A Source keeps a file's contents outside the guest. Its methods must not wait
// for other fibers, nor call this package.
type Source interface {
	// Fill reads from offset on into the buffers, one after the other, and returns
	// how many bytes it got. It gets at most MaxTransfer bytes of buffers.
	Fill(offset int64, buffers [][]byte) (int, error)
	// Store writes the buffers from offset on.
	Store(offset int64, buffers [][]byte) error
	// Punch makes an extent read as zeroes, and leaves the size as it is.
	Punch(offset, length int64) error
	// Close is called after the last Release.
	Close()
}

// MaxTransfer is the most that a Source is asked to move at once.
const MaxTransfer = 1 << 20

// MaxObjectSize leaves room to round any offset up to a group.
const MaxObjectSize = math.MaxInt64 - MaxTransfer

// An Object holds the contents of a file or of shared memory. Bytes of its
// frames beyond its size are zero, unless a shared mapping wrote them.
type Object struct {
	source   Source // nil for an in-memory object
	size     int64
	clusters tree[cluster]
	recent   *cluster
	resident int
	refs     int

	origin policy.Origin
	// limited is set where the pages count against the limit on in-memory files.
	limited bool
	// writers and executors are the mappings through which a program can change
	// or execute the object's own frames.
	writers, executors viewList
	// mayWrite counts the shared mappings that are writable or can be made so.
	mayWrite   int
	everMapped bool

	stored    int64 // how much of the object the source has
	dirty     int   // pages that the source lacks
	failure   error // of a write-back that no Sync has reported yet
	nextFill  int64 // where the last read from the source ended
	readAhead int

	elf *elfFile // what is known of the contents as an ELF file
}

// elfFile is what reports need to know of a program or library.
type elfFile struct {
	program *Program      // nil if the object is none
	image   *unwind.Image // made at first need
}

// A File is an object under the name by which a program opened it.
type File struct {
	// Object is nil for /dev/zero.
	Object *Object
	// Path is absolute and free of symbolic links.
	Path          string
	Device, Inode uint64
	// ReadOnly forbids shared mappings that can be written.
	ReadOnly bool
}

// NewObject returns an object with one reference. With a nil source it is an
// in-memory file, full of zeroes, that counts as written by the guest.
func NewObject(source Source, size int64) *Object {
	if source == nil {
		return &Object{size: size, refs: 1, origin: policy.GuestFile, limited: true}
	}
	return &Object{source: source, size: size, stored: size, refs: 1, origin: policy.PristineFile}
}

// newAnonymousObject returns the memory behind a shared mapping of nothing.
func newAnonymousObject(size int64) *Object {
	return &Object{size: size, refs: 1, origin: policy.Anonymous}
}

// Hold adds a reference.
func (o *Object) Hold() { o.refs++ }

// Release drops a reference. With the last, o is written back and freed.
func (o *Object) Release() {
	if o.refs--; o.refs > 0 {
		return
	}
	system.cache.noteFailure(o.Sync())
	o.dropPages(0, MaxObjectSize)
	if o.source != nil {
		o.source.Close()
	}
}

// Size returns the length of o in bytes.
func (o *Object) Size() int64 { return o.size }

// Resident returns how many of o's pages are in memory.
func (o *Object) Resident() int { return o.resident }

// Mapped reports whether o has a reference beyond the one it was made with.
func (o *Object) Mapped() bool { return o.refs > 1 }

// MappedWritable reports whether a shared mapping can write to o, or could after
// an mprotect.
func (o *Object) MappedWritable() bool { return o.mayWrite > 0 }

// Written reports whether the guest has written o in this run.
func (o *Object) Written() bool { return o.origin != policy.PristineFile }

// MarkWritten notes that the guest has written o. Programs that execute it are
// judged again at their next instruction from it.
func (o *Object) MarkWritten() {
	o.elf = nil
	if o.origin == policy.PristineFile {
		o.origin = policy.GuestFile
		o.revokeCode()
	}
}

// revokeCode makes every program that executes o fault on it again.
func (o *Object) revokeCode() {
	for _, m := range o.executors {
		m.space.withdraw(m.start, m.end, abi.ReadWriteExecute)
	}
}

// ReadAt copies from offset on to p. The count is short only at the end of o,
// or with an error if nothing could be read.
func (o *Object) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, unix.EINVAL
	}
	p = p[:max(0, min(int64(len(p)), o.size-offset))]
	done := 0
	for done < len(p) {
		at := offset + int64(done)
		f, err := o.pageToRead(at, len(p)-done)
		if err != nil {
			return partial(done, err)
		}
		done += copy(p[done:], f.bytes()[at%PageSize:])
	}
	return done, nil
}

// WriteAt copies p to o from offset on, and makes o longer if need be.
func (o *Object) WriteAt(p []byte, offset int64) (int, error) {
	if err := checkExtent(offset, int64(len(p))); err != nil || len(p) == 0 {
		return 0, err
	}
	o.MarkWritten()
	if offset > o.size {
		o.clearTail()
	}
	done := 0
	for done < len(p) {
		at := offset + int64(done)
		f, err := o.pageToWrite(at, at%PageSize == 0 && len(p)-done >= PageSize)
		if err != nil {
			return partial(done, err)
		}
		done += copy(f.bytes()[at%PageSize:], p[done:])
		o.size = max(o.size, offset+int64(done))
	}
	if o.dirty*PageSize >= writeBehind {
		o.writeBack()
	}
	return done, nil
}

// partial returns the result of a transfer that ended in an error: Linux reports
// progress, if there was any, and leaves the error for the next call.
func partial(done int, err error) (int, error) {
	if done > 0 {
		return done, nil
	}
	return 0, err
}

func checkExtent(offset, length int64) error {
	switch {
	case offset < 0 || length < 0:
		return unix.EINVAL
	case length > MaxObjectSize || offset > MaxObjectSize-length:
		return unix.EFBIG
	}
	return nil
}

// Truncate sets the size of o, within the bounds of a size. The caller does the
// same to the source.
func (o *Object) Truncate(size int64) {
	size = max(0, min(size, MaxObjectSize))
	o.MarkWritten()
	o.size = min(o.size, size)
	o.dropPages(Address(o.size).PageUp(), MaxObjectSize)
	o.clearTail()
	o.size, o.stored = size, min(o.stored, size)
}

// clearTail zeroes what the last page holds beyond the end of o.
func (o *Object) clearTail() { o.clearPart(o.size, o.size&^(PageSize-1)+PageSize) }

// Invalidate forgets what is cached of o, because the source has changed and now
// has the given size. The guest's own changes are written back first.
func (o *Object) Invalidate(size int64) {
	o.writeBack()
	o.dropPages(0, MaxObjectSize)
	o.size, o.stored, o.elf = size, size, nil
}

// Allocate makes sure that writing to an extent of an in-memory file cannot fail.
// It leaves the size as it is.
func (o *Object) Allocate(offset, length int64) error {
	if err := checkExtent(offset, length); err != nil || o.source != nil {
		return err
	}
	if length/PageSize > int64(system.cache.fileLimit-system.cache.filePages+o.resident) {
		return unix.ENOSPC
	}
	for at := offset &^ (PageSize - 1); at < offset+length; at += PageSize {
		if _, err := o.pageToMap(at); err != nil {
			return err
		}
	}
	return nil
}

// Punch zeroes an extent of o, and frees the whole pages in it.
func (o *Object) Punch(offset, length int64) error {
	if err := checkExtent(offset, length); err != nil {
		return err
	}
	o.MarkWritten()
	end := min(offset+length, o.size)
	if offset >= end {
		return nil
	}
	if o.source != nil {
		o.writeBack() // The pages that are dropped may be what gives the source its size.
		if err := o.source.Punch(offset, end-offset); err != nil {
			return err
		}
	}
	firstWhole := min(int64(Address(offset).PageUp()), end)
	afterWhole := max(end&^(PageSize-1), firstWhole)
	o.clearPart(offset, firstWhole)
	o.dropPages(Address(firstWhole), Address(afterWhole))
	o.clearPart(afterWhole, end)
	return nil
}

// clearPart zeroes the offsets from start to end, which lie in one page, if that is resident.
func (o *Object) clearPart(start, end int64) {
	if f := o.residentPage(start); f != noFrame && start < end {
		f.unseal()
		clear(f.bytes()[start%PageSize:][:end-start])
	}
}
