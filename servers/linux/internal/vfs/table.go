package vfs

import (
	"iter"
	"slices"

	"golang.org/x/sys/unix"
)

// MaxDescriptors bounds every table, whatever RLIMIT_NOFILE says: fs.nr_open.
const MaxDescriptors = 1 << 20

// A Table maps descriptors to open files. CLONE_FILES shares one.
type Table struct {
	slots      []descriptor
	lowestFree int // no descriptor below it is free
	references int
}

type descriptor struct {
	file        *File
	closeOnExec bool
}

// descriptorCost is the heap that one slot of a table takes.
const descriptorCost = 16

// NewTable returns an empty table with one reference.
func NewTable() *Table { return &Table{references: 1} }

// Hold adds a reference and returns t.
func (t *Table) Hold() *Table {
	t.references++
	return t
}

// Release drops a reference, and closes every descriptor with the last. It does
// not wait for the host: see Settled.
func (t *Table) Release() {
	if t.references--; t.references == 0 {
		t.closeRange(0, MaxDescriptors)
		OpenBudget.Refund(len(t.slots) * descriptorCost)
		t.slots = nil
	}
}

// Fork returns a copy of t with one reference, or ENOMEM.
func (t *Table) Fork() (*Table, error) {
	used := len(t.slots)
	for used > 0 && t.slots[used-1].file == nil {
		used--
	}
	if !OpenBudget.Take(used * descriptorCost) {
		return nil, unix.ENOMEM
	}
	child := &Table{slots: slices.Clone(t.slots[:used]), lowestFree: min(t.lowestFree, used), references: 1}
	for _, f := range child.All() {
		f.Hold()
	}
	return child, nil
}

// Unshare trades a reference to t for a table that nobody else holds, as exec
// does. On an error the caller still holds t.
func (t *Table) Unshare() (*Table, error) {
	if t.references == 1 {
		return t, nil
	}
	own, err := t.Fork()
	if err == nil {
		t.Release()
	}
	return own, err
}

// CloseOnExec closes the descriptors that are marked so. It does not wait for the
// host: see Settled.
func (t *Table) CloseOnExec() {
	for fd := range t.slots {
		if t.slots[fd].closeOnExec {
			t.closeRange(fd, fd)
		}
	}
}

// Size returns the number of slots in t; every descriptor is below it.
func (t *Table) Size() int { return len(t.slots) }

// All yields the descriptors and their files in order.
func (t *Table) All() iter.Seq2[int, *File] {
	return func(yield func(int, *File) bool) {
		for fd, slot := range t.slots {
			if slot.file != nil && !yield(fd, slot.file) {
				return
			}
		}
	}
}

// GetAny returns the file of a descriptor, even one opened with O_PATH. It
// adds no reference: a caller that waits must hold the file meanwhile.
func (t *Table) GetAny(fd int) (*File, error) {
	if uint(fd) >= uint(len(t.slots)) || t.slots[fd].file == nil {
		return nil, unix.EBADF
	}
	return t.slots[fd].file, nil
}

// Get is GetAny for the calls that O_PATH does not allow.
func (t *Table) Get(fd int) (*File, error) {
	if uint(fd) < uint(len(t.slots)) {
		if f := t.slots[fd].file; f != nil && !f.IsPath() {
			return f, nil
		}
	}
	return nil, unix.EBADF
}

// DescriptorLimit returns the number that the caller's descriptors stay below.
func DescriptorLimit(c Caller) int { return int(min(c.Limit(unix.RLIMIT_NOFILE), MaxDescriptors)) }

// Free returns the lowest free descriptor from lowest on, or EMFILE.
func (t *Table) Free(c Caller, lowest int) (int, error) {
	fd := max(lowest, t.lowestFree)
	for fd < len(t.slots) && t.slots[fd].file != nil {
		fd++
	}
	if lowest <= t.lowestFree {
		t.lowestFree = fd
	}
	if fd >= DescriptorLimit(c) {
		return 0, unix.EMFILE
	}
	return fd, nil
}

// Add gives f the lowest free descriptor. It takes over the caller's reference
// to f, even when it fails, as do AddFrom and Set.
func (t *Table) Add(c Caller, f *File, closeOnExec bool) (int, error) {
	return t.AddFrom(c, 0, f, closeOnExec)
}

// AddFrom gives f the lowest free descriptor from lowest on.
func (t *Table) AddFrom(c Caller, lowest int, f *File, closeOnExec bool) (int, error) {
	fd, err := t.Free(c, lowest)
	if err != nil {
		f.Release()
		return 0, err
	}
	return fd, t.Set(fd, f, closeOnExec)
}

// Set gives f the descriptor fd, which is in range, and closes what had it.
func (t *Table) Set(fd int, f *File, closeOnExec bool) error {
	if more := fd + 1 - len(t.slots); more > 0 {
		if !OpenBudget.Take(more * descriptorCost) {
			f.Release()
			return unix.ENOMEM
		}
		t.slots = append(t.slots, make([]descriptor, more)...)
	}
	old := t.slots[fd].file
	t.slots[fd] = descriptor{f, closeOnExec}
	if old != nil {
		Settled(func() { t.retire(old) }) // dup2 tells no error of the closing.
	}
	return nil
}

// Close closes a descriptor. An error other than EBADF means that data did not
// reach the host; the descriptor is closed all the same.
func (t *Table) Close(fd int) error {
	f, err := t.GetAny(fd)
	if err != nil {
		return err
	}
	t.CloseRange(fd, fd)
	if late, ok := f.Ops.(LateFailer); ok {
		return late.FailureAtClose()
	}
	return nil
}

// CloseRange closes the descriptors from first to last.
func (t *Table) CloseRange(first, last int) { Settled(func() { t.closeRange(first, last) }) }

func (t *Table) closeRange(first, last int) {
	for fd := first; fd <= last && fd < len(t.slots); fd++ {
		if f := t.slots[fd].file; f != nil {
			t.slots[fd], t.lowestFree = descriptor{}, min(t.lowestFree, fd)
			t.retire(f)
		}
	}
}

// retire gives up the reference of a descriptor that has been closed.
func (t *Table) retire(f *File) {
	_ = f.Ops.Sync(f, false) // It only starts the data on its way.
	if !f.IsPath() {
		f.DropLocks(t)
	}
	f.Release()
}

// ClosesOnExec reports whether the open descriptor fd has FD_CLOEXEC.
func (t *Table) ClosesOnExec(fd int) bool { return t.slots[fd].closeOnExec }

// SetCloseOnExec sets FD_CLOEXEC of the open descriptor fd.
func (t *Table) SetCloseOnExec(fd int, on bool) { t.slots[fd].closeOnExec = on }
