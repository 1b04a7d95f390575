package vfs

import (
	"math"
	"slices"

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

// conflict returns a lock of n that stands in the way of wanted, or nil.
func (n *Node) conflict(wanted *lock) *lock {
	if wanted.Type == unix.F_UNLCK {
		return nil
	}
	locks := n.extras().locks
	for i := range locks {
		held := &locks[i]
		if held.owner != wanted.owner && held.overlaps(wanted) && (held.Type == unix.F_WRLCK || wanted.Type == unix.F_WRLCK) {
			return held
		}
	}
	return nil
}

// TestLock returns a lock that stands in the way of a request made through t.
func (f *File) TestLock(t *Table, request Lock) (Lock, bool) {
	wanted := f.lockFor(t, request)
	if held := f.Node.conflict(&wanted); held != nil {
		return held.Lock, true
	}
	return Lock{}, false
}

// SetLock takes, changes or gives up a lock for a caller whose table is t.
func (f *File) SetLock(t *Table, request Lock, wait bool) error {
	defer f.Hold().Release()
	n, wanted := f.Node, f.lockFor(t, request)
	if request.Kind == WholeLock && n.conflict(&wanted) != nil {
		// flock gives up the old lock first, so two upgrades cannot deadlock.
		unlock := wanted
		unlock.Type = unix.F_UNLCK
		n.applyLock(&unlock)
	}
	for held := n.conflict(&wanted); held != nil; held = n.conflict(&wanted) {
		if !wait {
			return unix.EAGAIN
		}
		if err := n.awaitUnlock(wanted.owner.table, held.owner.table); err != nil {
			return err
		}
	}
	splits := request.First > 0 && request.Last < ToEnd
	if (request.Type != unix.F_UNLCK || splits) && OpenBudget.Left() < 2*lockCost {
		return unix.ENOLCK
	}
	n.applyLock(&wanted)
	return nil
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
	if n.extra != nil && len(n.extra.locks) > 0 {
		n.extra.setLocks(slices.DeleteFunc(n.extra.locks, func(l lock) bool { return l.owner == owner }))
	}
}

func (e *extra) setLocks(locks []lock) {
	OpenBudget.Force((len(locks) - len(e.locks)) * lockCost)
	e.locks = locks
	e.unlock.WakeAll()
}
