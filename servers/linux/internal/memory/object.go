package memory

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/unwind"
)

// A Source keeps a file's contents outside the guest. It is never behind its
// object, but for what programs have written through shared mappings.
//
// Only Refresh, Sync, Unmapped and a Fill that may wait can let other fibers run
// or call this package.
type Source interface {
	// Fill reads from offset on into the buffers, one after the other, and returns
	// how many bytes it got: fewer only where the file ends. It gets at most
	// MaxTransfer bytes of buffers.
	Fill(offset int64, buffers [][]byte, mayWait bool) (int, error)
	// Refresh brings the object up to date, if the source may have changed.
	Refresh()
	// Store writes, from offset on, the bytes in which now differs from before. It
	// keeps any error for Sync.
	Store(offset int64, now, before [][]byte)
	// Punch makes an extent read as zeroes, and leaves the size as it is.
	Punch(offset, length int64) error
	// Sync waits until what has been stored is on the disk.
	Sync() error
	// Unmapped is called when only the object's first reference is left. It must not wait.
	Unmapped()
}

// MaxTransfer is the most that a Source is asked to move at once.
const MaxTransfer = 1 << 20

// MaxObjectSize leaves room to round any offset up to a group.
const MaxObjectSize = math.MaxInt64 - MaxTransfer

// An Object holds the contents of a file or of shared memory. Bytes of its
// frames beyond its size are zero, unless a shared mapping wrote them or the source has grown.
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

	// stored is where the zeroes start that the guest has added by Truncate.
	stored int64
	// originals holds, by offset, how each dirty page was before programs wrote to
	// it, so that only the bytes which they changed go to the source.
	originals map[int64]frame
	// version counts the changes that make a read from the source out of date.
	version   uint64
	nextFill  int64 // where the last read from the source ended
	readAhead int

	elf *elfFile // what is known of the contents as an ELF file
}

// elfFile is what reports need to know of a program or library.
type elfFile struct {
	program        *Program      // nil if the object is none
	image          *unwind.Image // made at first need
	searched, isGo bool          // see RunsGo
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
	switch o.refs--; {
	case o.refs == 0:
		o.WriteBack()
		o.dropPages(0, MaxObjectSize)
	case o.refs == 1 && o.source != nil:
		o.source.Unmapped()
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

// HasWriters reports whether a shared mapping can write to o as it is.
func (o *Object) HasWriters() bool { return len(o.writers) > 0 }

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
	done := 0
	for at := offset; done < len(p) && at < o.size; at = offset + int64(done) {
		f, err := o.pageToRead(at, len(p)-done)
		if at >= o.size { // The source has turned out to be shorter.
			break
		}
		if err != nil {
			return partial(done, err)
		}
		done += copy(p[done:], f.bytes()[at%PageSize:min(PageSize, at%PageSize+o.size-at)])
	}
	return done, nil
}

// WriteAt copies p to o from offset on. It makes an in-memory object longer if need
// be. To one with a source it writes as a shared mapping does: see Overwrite.
func (o *Object) WriteAt(p []byte, offset int64) (int, error) {
	if err := checkExtent(offset, int64(len(p))); err != nil || len(p) == 0 {
		return 0, err
	}
	if o.source != nil && offset+int64(len(p)) > o.size {
		return 0, unix.EFBIG
	}
	o.MarkWritten()
	if offset > o.size {
		o.clearTail()
	}
	done := 0
	for done < len(p) {
		at := offset + int64(done)
		f, err := o.pageToWrite(at)
		if err != nil {
			return partial(done, err)
		}
		done += copy(f.bytes()[at%PageSize:], p[done:])
		o.size = max(o.size, offset+int64(done))
	}
	return done, nil
}

// Overwrite says that the source is being given p at offset. Pages that are
// resident take the bytes too; the others will be read when they are needed.
func (o *Object) Overwrite(p []byte, offset int64) {
	o.MarkWritten()
	if o.version++; offset > o.size {
		o.dropTail()
	}
	end := offset + int64(len(p))
	for at := offset; at < end && o.resident > 0; at = pageStart(at) + PageSize {
		o.editPage(at, func(page []byte) { copy(page, p[at-offset:]) })
	}
	o.size, o.stored = max(o.size, end), max(o.stored, end)
}

// Append says that count bytes are being added to the source. Only the source knows
// where they will land, since others may be appending too.
func (o *Object) Append(count int) {
	o.MarkWritten()
	o.dropTail()
	o.size += int64(count)
	o.stored, o.version = o.size, o.version+1
}

// dropTail drops a page that is partly beyond the end of o. Only the source knows
// what comes next.
func (o *Object) dropTail() {
	if o.residentPage(o.size) != noFrame {
		o.store(o.findCluster(o.size), onePage(slotOf(Address(o.size))))
		o.dropPages(Address(pageStart(o.size)), MaxObjectSize)
	}
}

// editPage calls edit with the rest of the page that holds an offset, if that is
// resident, and with the same part of its original, if it has one of its own.
func (o *Object) editPage(offset int64, edit func([]byte)) {
	f := o.residentPage(offset)
	if f == noFrame {
		return
	}
	switch original, dirty := o.originals[pageStart(offset)]; {
	case original != noFrame:
		edit(original.bytes()[offset%PageSize:])
	case dirty: // Its original is the frame of zeroes.
		o.store(o.findCluster(offset), onePage(slotOf(Address(offset))))
	}
	f.unseal()
	edit(f.bytes()[offset%PageSize:])
}

func pageStart(offset int64) int64 { return offset &^ (PageSize - 1) }

// NextData returns the first offset from offset on that is not in a hole, or the
// size. Only an in-memory object is known to have holes.
func (o *Object) NextData(offset int64) int64 {
	if o.source != nil {
		return offset
	}
	for c := o.clusters.after(Address(offset)); c != nil; c = o.clusters.after(c.end) {
		if pages := c.present & pagesBetween(c.start, Address(pageStart(offset)), c.end); pages != 0 {
			return min(max(offset, int64(c.start)+int64(pages.first())*PageSize), o.size)
		}
	}
	return o.size
}

// NextHole returns the first offset from offset on that is in a hole, or the size.
func (o *Object) NextHole(offset int64) int64 {
	if o.source != nil {
		return o.size
	}
	for offset < o.size && o.residentPage(offset) != noFrame {
		offset = pageStart(offset) + PageSize
	}
	return min(offset, o.size)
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
	o.shrink(min(o.size, size))
	o.size = size
}

// shrink makes o end at size, which is not beyond its end.
func (o *Object) shrink(size int64) {
	o.size, o.stored, o.version = size, min(o.stored, size), o.version+1
	o.dropPages(Address(size).PageUp(), MaxObjectSize)
	o.clearTail()
}

// clearTail zeroes what the last page holds beyond the end of o.
func (o *Object) clearTail() { o.clearPart(o.size, pageStart(o.size)+PageSize) }

// Invalidate forgets what is cached of o, because the source has changed and now
// has the given size. The guest's own changes are written back first.
func (o *Object) Invalidate(size int64) {
	o.WriteBack()
	o.dropPages(0, MaxObjectSize)
	o.size, o.stored, o.elf, o.version = size, size, nil, o.version+1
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
		o.WriteBack()
		o.version++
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
	if start < end {
		o.editPage(start, func(page []byte) { clear(page[:end-start]) })
	}
}
