package process

import (
	"errors"
	"slices"
	"sort"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// This file has the futexes that inherit priority: the owner of one runs at the
// priority of its most urgent waiter, and hands it straight to that waiter.
//
// The word in the program's memory says who the owner is:
//
//	    31        30      29         0
//	| waiters | owner died | owner's ID |
//
// The program locks and unlocks a word without waiters by itself. A piLock exists
// only while somebody waits.

// inheritance is what a thread has to do with these futexes.
type inheritance struct {
	// urgency is the real-time priority at which it runs, or 0.
	urgency     int
	ownedLocks  roster[*piLock]
	awaitedLock *piLock
}

type piLock struct {
	key     memory.FutexKey
	owner   *Thread
	inOwner int         // its place among the owner's locks
	waiters []*piWaiter // the most urgent first, and then the oldest
}

// A Futex is a word as one thread names it.
type Futex struct {
	Address abi.Address
	Key     memory.FutexKey
}

type piWaiter struct {
	thread *Thread
	Futex
	granted bool
}

var (
	piLocks = map[memory.FutexKey]*piLock{}
	// requeueable holds those who wait on an ordinary futex to be moved to a lock.
	requeueable = map[memory.FutexKey][]*piWaiter{}
)

func ownerOf(word uint32) ID { return ID(word & futexOwnerMask) }

func (t *Thread) inheritedUrgency() (urgency int) {
	for _, l := range t.ownedLocks.members {
		urgency = max(urgency, l.waiters[0].thread.urgency)
	}
	return urgency
}

func moreUrgent(a, b *piWaiter) int { return b.thread.urgency - a.thread.urgency }

func (l *piLock) sortWaiters() { slices.SortStableFunc(l.waiters, moreUrgent) }

// LockFutex is FUTEX_LOCK_PI or, unless it may wait, FUTEX_TRYLOCK_PI.
func (t *Thread) LockFutex(f Futex, mayWait bool, deadline sched.Time) error {
	w := &piWaiter{thread: t, Futex: f}
	if err := w.claim(mayWait); err != nil {
		return err
	}
	err := w.await(deadline)
	if errors.Is(err, sched.ErrInterrupted) {
		t.AlwaysRestart()
	}
	return err
}

// claim gives w its futex if that is free, and otherwise makes it a waiter.
func (w *piWaiter) claim(mayWait bool) error {
	t, l := w.thread, piLocks[w.Key]
	old, err := t.UpdateFutex(w.Address, func(word uint32) uint32 {
		switch owner := ownerOf(word); {
		case owner == 0 && l == nil:
			return word&futexOwnerDied | uint32(t.ID)
		case owner == t.ID:
			return word
		}
		return word | futexWaiters
	})
	owner := threads[ownerOf(old)]
	switch {
	case err != nil:
		return err
	case ownerOf(old) == 0 && l == nil:
		w.granted = true
		return nil
	case owner == t:
		return unix.EDEADLK
	case l != nil && l.owner != owner: // The program has scribbled on the word.
		return unix.EINVAL
	case owner == nil || owner.Memory == nil:
		return unix.ESRCH
	case !mayWait:
		return unix.EAGAIN
	}
	for next := owner.awaitedLock; next != nil; next = next.owner.awaitedLock {
		if next.owner == t {
			return unix.EDEADLK
		}
	}
	if l == nil {
		l = &piLock{key: w.Key, owner: owner}
		piLocks[w.Key] = l
		owner.ownedLocks.add(l, &l.inOwner)
	}
	place := sort.Search(len(l.waiters), func(i int) bool { return moreUrgent(w, l.waiters[i]) < 0 })
	l.waiters, t.awaitedLock = slices.Insert(l.waiters, place, w), l
	owner.updateScheduling()
	return nil
}

// await waits until w has been given its futex, which wins over other causes.
func (w *piWaiter) await(deadline sched.Time) (err error) {
	for err == nil && !w.granted {
		err = sched.Sleep(deadline)
	}
	if w.granted {
		return nil
	}
	if l := w.thread.awaitedLock; l != nil {
		l.removeWaiter(slices.Index(l.waiters, w))
		l.owner.updateScheduling()
	}
	return err
}

// removeWaiter takes one out, and forgets l if that was the last.
func (l *piLock) removeWaiter(place int) {
	l.waiters[place].thread.awaitedLock = nil
	if place == 0 { // A long queue drains in linear time.
		l.waiters[0], l.waiters = nil, l.waiters[1:]
	} else {
		l.waiters = slices.Delete(l.waiters, place, place+1)
	}
	if len(l.waiters) == 0 {
		delete(piLocks, l.key)
		l.owner.ownedLocks.remove(l.inOwner)
	}
}

// handOver makes the first waiter the owner of l, with some flags in the word.
func (l *piLock) handOver(flags uint32) {
	old, w := l.owner, l.waiters[0]
	// If the waiter has unmapped the word, only it can come to harm by that.
	_, _ = w.thread.UpdateFutex(w.Address, func(uint32) uint32 { return flags | futexWaiters | uint32(w.thread.ID) })
	if l.removeWaiter(0); len(l.waiters) > 0 {
		old.ownedLocks.remove(l.inOwner)
		l.owner = w.thread
		l.owner.ownedLocks.add(l, &l.inOwner)
	}
	w.granted = true
	w.thread.fiber.Wake()
	w.thread.updateScheduling()
	old.updateScheduling()
}

// UnlockFutex is FUTEX_UNLOCK_PI.
func (t *Thread) UnlockFutex(f Futex) error {
	l := piLocks[f.Key]
	old, err := t.UpdateFutex(f.Address, func(word uint32) uint32 {
		if ownerOf(word) == t.ID && l == nil {
			return 0
		}
		return word
	})
	switch {
	case err != nil:
		return err
	case ownerOf(old) != t.ID:
		return unix.EPERM
	case l != nil && l.owner != t:
		return unix.EINVAL
	case l != nil:
		l.handOver(0)
	}
	return nil
}

// handOverLocks gives the locks of a thread that is ending to their waiters.
func (t *Thread) handOverLocks() {
	for len(t.ownedLocks.members) > 0 {
		t.ownedLocks.members[0].handOver(futexOwnerDied)
	}
}

// AwaitRequeue is FUTEX_WAIT_REQUEUE_PI: it waits on one futex until it has been
// moved to a lock, and then for the lock.
func (t *Thread) AwaitRequeue(on, lock Futex, deadline sched.Time) error {
	w := &piWaiter{thread: t, Futex: lock}
	requeueable[on.Key] = append(requeueable[on.Key], w)
	err := w.await(deadline)
	if place := slices.Index(requeueable[on.Key], w); place >= 0 {
		keepRequeueable(on.Key, slices.Delete(requeueable[on.Key], place, place+1))
		t.AlwaysRestart()
	} else if errors.Is(err, sched.ErrInterrupted) { // It cannot go back to the first futex.
		return unix.EAGAIN
	}
	return err
}

// Requeue is FUTEX_CMP_REQUEUE_PI. It moves up to limit waiters to a lock, and returns their number.
func Requeue(from, lock Futex, limit int) (moved int, err error) {
	waiters := requeueable[from.Key]
	slices.SortStableFunc(waiters, moreUrgent)
	for ; moved < min(limit, len(waiters)); moved++ {
		w := waiters[moved]
		if w.Key != lock.Key {
			err = unix.EINVAL
		} else if err = w.claim(true); w.granted {
			w.thread.fiber.Wake()
		}
		if err != nil {
			break
		}
	}
	keepRequeueable(from.Key, waiters[moved:])
	return moved, err
}

func keepRequeueable(key memory.FutexKey, waiters []*piWaiter) {
	if requeueable[key] = waiters; len(waiters) == 0 {
		delete(requeueable, key)
	}
}
