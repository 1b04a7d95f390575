package hostfs

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Package vfs decides between the guest's own programs. This file has the host hold
// the sum of their locks, so that those bind its programs and other runs too. Taking
// a lock drops the file's cache, and giving one up comes after all that was written.

// hostLocks is what the host holds on one file for the guest.
type hostLocks struct {
	// records has the record locks and whole has flock's, or they are nil.
	records, whole *handle
	// exclusive says that the record locks have been raised to one that keeps
	// everybody else out. See ShareWrites.
	exclusive bool
}

// everything is the lock that keeps everybody else out.
var everything = vfs.Lock{Type: unix.F_WRLCK, Last: vfs.ToEnd}

func (n *node) heldLocks() *hostLocks {
	if n.locks == nil {
		n.locks = new(hostLocks)
	}
	return n.locks
}

func lockRequest(h *handle, l vfs.Lock) *hostlink.Lock {
	return &hostlink.Lock{OnFile: h.file(), Range: hostlink.Range{Type: l.Type, First: l.First, Last: l.Last}, Whole: l.Kind == vfs.WholeLock}
}

// lockable returns a handle of f that can have locks, held.
func (n *node) lockable(f *vfs.File) (*handle, error) {
	if h := handleOf(f); h != nil {
		return h.hold(), nil
	}
	request, reply := &hostlink.Open{Target: n.self(), Access: hostlink.Access{Read: true}}, new(hostlink.Opened)
	if _, err := n.ask(f.Location, request, &request.Target, reply); err != nil {
		return nil, err
	}
	return n.install(reply.Handle, reads), nil
}

// isLockable reports whether the host can lock n. A FIFO is the guest's own affair.
func (n *node) isLockable() bool { return n.IsRegular() || n.IsDir() }

func (n *node) Lock(f *vfs.File, request vfs.Lock) error {
	if !n.isLockable() {
		return nil
	}
	held := n.heldLocks()
	holder := &held.records
	if request.Kind == vfs.WholeLock {
		holder = &held.whole
	} else if held.exclusive {
		return nil
	}
	if *holder == nil {
		h, err := n.lockable(f)
		if err != nil {
			return err
		}
		*holder = h
	}
	switch {
	case request.Kind == vfs.WholeLock:
		return n.acquire(held.whole, request)
	case n.Data != nil && n.Data.HasWriters():
		return n.keepOthersOut()
	case request.Type == unix.F_RDLCK && !held.records.has(reads):
		return unix.ENOLCK
	case request.Type == unix.F_WRLCK:
		if err := n.moveRecordsTo(handleOf(f)); err != nil {
			return err
		}
	}
	return n.acquire(held.records, request)
}

// acquire takes a lock through h, and then trusts nothing that was cached before.
func (n *node) acquire(h *handle, request vfs.Lock) error {
	defer h.hold().release()
	if n.Data != nil {
		n.Data.WriteBack() // A lock that is being lowered lets others read.
	}
	a := answer{new(hostlink.Found), n.fs.now(), true}
	if err := n.fs.call(lockRequest(h, request), a.Found); err != nil {
		return err
	}
	if n.IsDir() {
		n.dropNames(true)
	}
	n.distrust()
	n.relearn(a, sched.After(trustTime))
	return nil
}

// moveRecordsTo has a handle that writes take over the record locks, unless theirs
// writes too. Linux gives a write lock only to such a descriptor. All that there are
// so far are read locks, so the two handles do not stand in each other's way.
func (n *node) moveRecordsTo(writer *handle) error {
	old := n.locks.records
	if old.has(writes) {
		return nil
	}
	var failure error
	for _, l := range n.Locks(false) {
		if l.Type == unix.F_RDLCK {
			n.start(lockRequest(writer, l), nil, func(err error) { failure = errors.Join(failure, err) })
		}
	}
	defer writer.hold().release()
	defer old.hold().release()
	if n.Settle(); failure != nil || n.locks.records != old {
		n.startUnlock(writer, everything)
		return unix.ENOLCK
	}
	n.locks.records = writer.hold()
	n.startUnlock(old, everything)
	old.release()
	n.Unlock(everything) // what was given up meanwhile
	return nil
}

// ShareWrites refuses to map a file shared and writable, if the guest has a record
// lock on it and so has somebody outside.
//
// Programs that do both use the file as shared memory, as SQLite's WAL mode and LMDB
// do, and memory cannot be shared with the host. So whoever is first keeps the others
// out, until the guest's last record lock on the file has gone.
func (n *node) ShareWrites() error {
	if n.locks == nil || n.locks.records == nil || n.locks.exclusive {
		return nil
	}
	err := n.keepOthersOut()
	if errors.Is(err, unix.EAGAIN) && !n.fs.toldOfSharedMemory {
		n.fs.toldOfSharedMemory = true
		n.fs.link.Log(hostlink.TopicNotice, n.mappingWriter().opened.Path()+
			": not mapped, since a program outside this run has it locked, and memory cannot be shared with that")
	}
	return err
}

func (n *node) keepOthersOut() error {
	if err := n.moveRecordsTo(n.mappingWriter()); err != nil || n.locks.records == nil {
		return err
	}
	h := n.locks.records
	err := n.acquire(h, everything)
	n.locks.exclusive = err == nil && n.locks.records == h
	return err
}

func (n *node) TestLock(f *vfs.File, request vfs.Lock) (_ vfs.Lock, err error) {
	if !n.isLockable() || n.heldLocks().exclusive {
		return vfs.Lock{Type: unix.F_UNLCK}, nil
	}
	// The handle that has the guest's locks does not see them as in the way.
	h := n.locks.records
	if h != nil {
		h.hold()
	} else if h, err = n.lockable(f); err != nil {
		return vfs.Lock{}, err
	}
	defer h.release()
	var held hostlink.Range
	err = n.fs.call(&hostlink.TestLock{OnFile: h.file(), Range: lockRequest(h, request).Range}, &held)
	return vfs.Lock{Type: held.Type, First: held.First, Last: held.Last, PID: -1}, err
}

func (n *node) Unlock(extent vfs.Lock) {
	held, whole := n.heldLocks(), extent.Kind == vfs.WholeLock
	holder := &held.records
	if whole {
		holder = &held.whole
	}
	h, left := *holder, n.Locks(whole)
	switch {
	case h == nil:
	case len(left) == 0:
		*holder, held.exclusive = nil, held.exclusive && whole
		n.startUnlock(h, vfs.Lock{Kind: extent.Kind, Last: vfs.ToEnd})
		h.release()
	case !whole && !held.exclusive:
		for _, gap := range gaps(extent, left) {
			n.startUnlock(h, gap)
		}
	}
}

// gaps returns the parts of an extent that none of locks covers. They are in order.
func gaps(extent vfs.Lock, locks []vfs.Lock) (parts []vfs.Lock) {
	for _, l := range locks {
		if l.First > extent.Last {
			break
		}
		if l.First > extent.First {
			parts = append(parts, vfs.Lock{First: extent.First, Last: l.First - 1})
		}
		if l.Last >= extent.Last {
			return parts
		}
		extent.First = max(extent.First, l.Last+1)
	}
	return append(parts, extent)
}

// startUnlock queues the request that unlocks an extent, behind all that has been written.
func (n *node) startUnlock(h *handle, extent vfs.Lock) {
	if n.Data != nil {
		n.Data.WriteBack()
	}
	extent.Type = unix.F_UNLCK
	done := func(error) {} // Closing the handle unlocks it in any case.
	if !h.has(writes) {    // Its closing would not wait in the file's lane.
		h.hold()
		done = func(error) { h.release() }
	}
	n.start(lockRequest(h, extent), nil, done)
	vfs.SettleAfterwards(n)
}
