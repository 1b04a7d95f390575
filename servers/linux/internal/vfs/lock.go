package vfs

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// LockKind says which of Linux's three kinds a lock is.
type LockKind uint8

// The kinds of lock. The first two conflict with each other; flock's stand apart.
const (
	ProcessLock LockKind = iota // F_SETLK: belongs to a descriptor table
	FileLock                    // F_OFD_SETLK: belongs to an open file
	WholeLock                   // flock: belongs to an open file
)

// ToEnd is the Last of a lock that covers all that a file may grow to.
const ToEnd = math.MaxInt64

// A Lock is a request for an advisory lock, or describes one that is held.
type Lock struct {
	Kind LockKind
	// Type is F_RDLCK, F_WRLCK or F_UNLCK.
	Type int16
	// First and Last are the bytes covered, both included.
	First, Last int64
	PID         int
}

// lockOwner has one of its fields set.
type lockOwner struct {
	table *Table
	file  *File
}

type lock struct {
	Lock
	owner lockOwner
}

// lockCost is the heap that a lock takes.
const lockCost = 128

// waitingFor records whom each table waits for, to find deadlocks.
var waitingFor map[*Table]*Table

func (f *File) lockFor(t *Table, request Lock) lock {
	if request.Kind == ProcessLock {
		return lock{request, lockOwner{table: t}}
	}
	return lock{request, lockOwner{file: f}}
}

func (l *lock) overlaps(other *lock) bool {
	return (l.Kind == WholeLock) == (other.Kind == WholeLock) && l.First <= other.Last && other.First <= l.Last
}

// conflict returns a lock of n that stands in the way of wanted, or nil. As in
// Linux, it is the lowest of those of the owner who has had one longest.
func (n *Node) conflict(wanted *lock) (first *lock) {
	if wanted.Type == unix.F_UNLCK {
		return nil
	}
	locks := n.extras().locks
	for i := range locks {
		held := &locks[i]
		if held.owner != wanted.owner && held.overlaps(wanted) && (held.Type == unix.F_WRLCK || wanted.Type == unix.F_WRLCK) &&
			(first == nil || held.owner == first.owner && held.First < first.First) {
			first = held
		}
	}
	return first
}

// TestLock returns a lock that stands in the way of a request made through t, or
// one of the type F_UNLCK. The caller holds f.
func (f *File) TestLock(t *Table, request Lock) (Lock, error) {
	wanted := f.lockFor(t, request)
	if held := f.Node.conflict(&wanted); held != nil {
		return held.Lock, nil
	}
	if r := f.Node.remote(); r != nil {
		return r.TestLock(f, request)
	}
	return Lock{Type: unix.F_UNLCK}, nil
}

// The host cannot be asked to wait for a lock in a way that a signal could end, so
// it is asked again and again, at intervals that grow from the one to the other.
const (
	firstLockPause   = time.Millisecond
	longestLockPause = 32 * time.Millisecond
)

// SetLock takes, changes or gives up a lock for a caller whose table is t, and who holds f.
func (f *File) SetLock(t *Table, request Lock, wait bool) error {
	n, wanted := f.Node, f.lockFor(t, request)
	splits := request.First > 0 && request.Last < ToEnd
	if (request.Type != unix.F_UNLCK || splits) && OpenBudget.Left() < 2*lockCost {
		return unix.ENOLCK
	}
	if request.Type == unix.F_UNLCK {
		Settled(func() { n.unlock(wanted) })
		return nil
	}
	for pause := firstLockPause; ; {
		holder, err := f.tryLock(&wanted)
		if !errors.Is(err, unix.EAGAIN) {
			return err
		}
		if request.Kind == WholeLock { // flock gives up the old lock, so two upgrades cannot deadlock.
			n.unlock(wanted)
		}
		switch {
		case !wait:
			return err
		case holder != nil:
			err = n.awaitUnlock(wanted.owner.table, holder.table)
		default:
			err, pause = sched.Sleep(sched.After(pause)), min(2*pause, longestLockPause)
		}
		if err != nil && !errors.Is(err, sched.ErrTimedOut) {
			return err
		}
	}
}

// tryLock takes a lock, or gives EAGAIN and, if the guest has it, who stands in the way.
func (f *File) tryLock(wanted *lock) (holder *lockOwner, err error) {
	n, extra := f.Node, f.Node.extras()
	extra.locking.lock()
	defer extra.locking.unlock()
	if held := n.conflict(wanted); held != nil {
		return new(held.owner), unix.EAGAIN
	}
	if r := n.remote(); r != nil {
		extra.pending = &wanted.Lock
		err = r.Lock(f, wanted.Lock)
		if extra.pending = nil; err != nil {
			r.Unlock(wanted.Lock) // What was given up meanwhile has been kept for this lock's sake.
			return nil, err
		}
	}
	n.applyLock(wanted)
	return nil, nil
}

// unlock takes an extent from the locks of its owner, if that has any.
func (n *Node) unlock(extent lock) {
	if n.extra == nil || !slices.ContainsFunc(n.extra.locks, func(held lock) bool { return held.owner == extent.owner && held.overlaps(&extent) }) {
		return
	}
	extent.Type = unix.F_UNLCK
	n.applyLock(&extent)
	if r := n.remote(); r != nil {
		r.Unlock(extent.Lock)
	}
}

// Locks returns, from the lowest on, the locks that the guest's programs hold on n
// or are being granted: those of flock, or else the record locks.
func (n *Node) Locks(whole bool) (locks []Lock) {
	extra := n.extras()
	for _, held := range extra.locks {
		locks = append(locks, held.Lock)
	}
	if extra.pending != nil {
		locks = append(locks, *extra.pending)
	}
	locks = slices.DeleteFunc(locks, func(l Lock) bool { return (l.Kind == WholeLock) != whole })
	slices.SortFunc(locks, func(a, b Lock) int { return cmp.Compare(a.First, b.First) })
	return locks
}

// awaitUnlock waits for a change in the locks of n. waiter and holder are nil
// unless they are tables.
func (n *Node) awaitUnlock(waiter, holder *Table) error {
	if waiter != nil && holder != nil {
		for t := holder; t != nil; t = waitingFor[t] {
			if t == waiter {
				return unix.EDEADLK
			}
		}
		if waitingFor == nil {
			waitingFor = make(map[*Table]*Table)
		}
		waitingFor[waiter] = holder
		defer delete(waitingFor, waiter)
	}
	return n.extra.unlock.Wait(sched.Never)
}

// applyLock makes wanted the state of its range for its owner, splitting and
// merging the owner's other locks.
func (n *Node) applyLock(wanted *lock) {
	extra := n.extras()
	merged := *wanted
	var kept []lock
	for _, held := range extra.locks {
		mine := held.owner == wanted.owner && held.Kind == wanted.Kind
		switch {
		case mine && held.Type == wanted.Type && held.First-1 <= wanted.Last && wanted.First-1 <= held.Last:
			merged.First, merged.Last = min(merged.First, held.First), max(merged.Last, held.Last)
		case mine && held.overlaps(wanted):
			if before := held; held.First < wanted.First {
				before.Last = wanted.First - 1
				kept = append(kept, before)
			}
			if after := held; held.Last > wanted.Last {
				after.First = wanted.Last + 1
				kept = append(kept, after)
			}
		default:
			kept = append(kept, held)
		}
	}
	if wanted.Type != unix.F_UNLCK {
		kept = append(kept, merged)
	}
	extra.setLocks(kept)
}

// DropLocks gives up the locks that the process whose table is t has on f's node.
func (f *File) DropLocks(t *Table) { f.Node.dropLocks(lockOwner{table: t}) }

// dropLocks gives up all the locks that owner has on n.
func (n *Node) dropLocks(owner lockOwner) {
	switch {
	case n.extra == nil:
	case owner.table != nil:
		n.unlock(lock{Lock{Kind: ProcessLock, Last: ToEnd}, owner})
	default:
		n.unlock(lock{Lock{Kind: FileLock, Last: ToEnd}, owner})
		n.unlock(lock{Lock{Kind: WholeLock, Last: ToEnd}, owner})
	}
}

func (e *extra) setLocks(locks []lock) {
	OpenBudget.Force((len(locks) - len(e.locks)) * lockCost)
	e.locks = locks
	e.unlock.WakeAll()
}
