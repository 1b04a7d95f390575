package calls

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/futex"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

func init() { register("Futexes", futexCalls) }

var futexCalls = []Call{
	{Number: unix.SYS_FUTEX, Name: "futex", Args: "p x n p p x", Handler: sysFutex,
		Limits: "The PI locks work, with no priority to inherit; one that is not robust stays locked if its owner dies. No `REQUEUE_PI`: ENOSYS."},
	{Number: unix.SYS_SET_ROBUST_LIST, Name: "set_robust_list", Args: "p l", Handler: sysSetRobustList},
	{Number: unix.SYS_GET_ROBUST_LIST, Name: "get_robust_list", Args: "n p p", Handler: sysGetRobustList},
}

// The operations of futex, and their two flags.
const (
	futexWait       = 0
	futexWake       = 1
	futexRequeue    = 3
	futexCmpRequeue = 4
	futexWakeOp     = 5
	futexLockPI     = 6
	futexUnlockPI   = 7
	futexTryLockPI  = 8
	futexWaitBitset = 9
	futexWakeBitset = 10
	futexLockPI2    = 13

	futexPrivate  = 128
	futexRealtime = 256
)

// futexWord is a futex as one thread names it.
type futexWord struct {
	thread  *process.Thread
	address abi.Address
	key     memory.FutexKey
}

func findFutex(t *process.Thread, address Arg, flags int) (futexWord, error) {
	key, err := t.FutexKey(address.Address(), flags&futexPrivate != 0)
	return futexWord{t, address.Address(), key}, err
}

func sysFutex(t *process.Thread, a *Args) (int, error) {
	flags := a[1].Int()
	op := flags &^ (futexPrivate | futexRealtime)
	if flags&futexRealtime != 0 && op != futexWaitBitset && op != futexLockPI2 {
		return 0, unix.ENOSYS
	}
	deadline, err := futexDeadline(t, op, flags, a[3])
	if err != nil {
		return 0, err
	}
	word, err := findFutex(t, a[0], flags)
	if err != nil {
		return 0, err
	}
	bits := futex.MatchAny
	if op == futexWaitBitset || op == futexWakeBitset {
		if bits = futex.Bitset(a[5].Uint32()); bits == 0 {
			return 0, unix.EINVAL
		}
	}
	switch op {
	case futexWait, futexWaitBitset:
		if err := word.expect(a[2].Uint32()); err != nil {
			return 0, err
		}
		return 0, process.Futexes.Wait(word.key, bits, deadline)
	case futexWake, futexWakeBitset:
		return word.wake(bits, a[2].Int()), nil
	case futexRequeue, futexCmpRequeue, futexWakeOp:
		second, err := findFutex(t, a[4], flags)
		if err != nil {
			return 0, err
		}
		if op == futexWakeOp {
			return word.wakeOp(second, a[2].Int(), a[3].Int(), a[5].Uint32())
		}
		return word.requeue(second, a, op == futexCmpRequeue)
	case futexLockPI, futexLockPI2, futexTryLockPI:
		return 0, word.lock(deadline, op != futexTryLockPI)
	case futexUnlockPI:
		return 0, word.unlock()
	}
	return 0, unix.ENOSYS
}

// futexDeadline reads the time-out of an operation that has one.
func futexDeadline(t *process.Thread, op, flags int, pointer Arg) (sched.Time, error) {
	if pointer.Address() == null || op != futexWait && op != futexWaitBitset && op != futexLockPI && op != futexLockPI2 {
		return sched.Never, nil
	}
	timeout, err := fetchDuration(t, pointer)
	switch {
	case err != nil:
		return 0, err
	case op == futexWait:
		return t.Deadline(t.WithSlack(timeout)), nil
	case op == futexLockPI:
		return sched.AtWall(timeout), nil
	case flags&futexRealtime != 0:
		return t.DeadlineAt(sched.AtWall(timeout)), nil
	}
	return t.DeadlineAt(sched.Time(timeout)), nil
}

func (w futexWord) expect(value uint32) error {
	found, err := w.thread.Memory.Load32(w.address)
	if err == nil && found != value {
		return unix.EAGAIN
	}
	return err
}

// wake wakes up to limit waiters, and like Linux at least one.
func (w futexWord) wake(bits futex.Bitset, limit int) int {
	return process.Futexes.Wake(w.key, bits, max(limit, 1))
}

func (w futexWord) requeue(to futexWord, a *Args, compare bool) (int, error) {
	toWake, toMove := a[2].Int(), a[3].Int()
	if toWake < 0 || toMove < 0 {
		return 0, unix.EINVAL
	}
	if compare {
		if err := w.expect(a[5].Uint32()); err != nil {
			return 0, err
		}
	}
	woken := process.Futexes.Wake(w.key, futex.MatchAny, toWake)
	return woken + process.Futexes.Requeue(w.key, to.key, toMove), nil
}

func (w futexWord) wakeOp(second futexWord, limit, secondLimit int, encoded uint32) (int, error) {
	operation, ok := futex.DecodeOperation(encoded)
	if !ok {
		return 0, unix.ENOSYS
	}
	old, err := w.thread.UpdateFutex(second.address, operation.Apply)
	if err != nil {
		return 0, err
	}
	woken := w.wake(futex.MatchAny, limit)
	if operation.Holds(old) {
		woken += second.wake(futex.MatchAny, secondLimit)
	}
	return woken, nil
}

// lock takes a futex that holds the ID of its owner.
func (w futexWord) lock(deadline sched.Time, wait bool) error {
	t := w.thread
	for {
		mine := uint32(t.ID)
		if process.Futexes.Waiting(w.key) {
			mine |= process.FutexWaiters
		}
		old, err := t.UpdateFutex(w.address, func(word uint32) uint32 {
			if word&process.FutexOwnerMask == 0 {
				return word&process.FutexOwnerDied | mine
			}
			return word | process.FutexWaiters
		})
		switch owner := process.ID(old & process.FutexOwnerMask); {
		case err != nil || owner == 0:
			return err
		case owner == t.ID:
			return unix.EDEADLK
		case process.FindThread(owner) == nil:
			return unix.ESRCH
		case !wait:
			return unix.EAGAIN
		}
		if err := process.Futexes.Wait(w.key, futex.MatchAny, deadline); err != nil {
			if errors.Is(err, sched.ErrInterrupted) {
				t.AlwaysRestart()
			}
			return err
		}
	}
}

// unlock frees a futex that holds the ID of its owner. While others wait, the
// word is never zero, so that whoever takes it next has to come here.
func (w futexWord) unlock() error {
	var free uint32
	if process.Futexes.Waiting(w.key) {
		free = process.FutexWaiters
	}
	owned := func(word uint32) bool { return process.ID(word&process.FutexOwnerMask) == w.thread.ID }
	old, err := w.thread.UpdateFutex(w.address, func(word uint32) uint32 {
		if owned(word) {
			return free
		}
		return word
	})
	switch {
	case err != nil:
		return err
	case !owned(old):
		return unix.EPERM
	}
	w.wake(futex.MatchAny, 1)
	return nil
}

func sysSetRobustList(t *process.Thread, a *Args) (int, error) {
	if a[1] != process.RobustHeadSize {
		return 0, unix.EINVAL
	}
	t.RobustList = a[0].Address()
	return 0, nil
}

func sysGetRobustList(t *process.Thread, a *Args) (int, error) {
	owner, err := threadOrSelf(t, a[0].ID())
	switch {
	case err != nil:
		return 0, err
	case !t.MayInspect(owner):
		return 0, unix.EPERM
	}
	if err := store(t, a[2], uint64(process.RobustHeadSize)); err != nil {
		return 0, err
	}
	return 0, store(t, a[1], owner.RobustList)
}
