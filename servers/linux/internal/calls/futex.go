package calls

import (
	"cmp"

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
		Limits: "Only the PI locks wake their waiters in order of priority."},
	{Number: unix.SYS_FUTEX_WAITV, Name: "futex_waitv", Args: "p n x p n", Handler: sysFutexWaitv},
	{Number: unix.SYS_SET_ROBUST_LIST, Name: "set_robust_list", Args: "p l", Handler: sysSetRobustList},
	{Number: unix.SYS_GET_ROBUST_LIST, Name: "get_robust_list", Args: "n p p", Handler: sysGetRobustList},
}

// The operations of futex, and their two flags.
const (
	futexWait          = 0
	futexWake          = 1
	futexRequeue       = 3
	futexCmpRequeue    = 4
	futexWakeOp        = 5
	futexLockPI        = 6
	futexUnlockPI      = 7
	futexTryLockPI     = 8
	futexWaitBitset    = 9
	futexWakeBitset    = 10
	futexWaitRequeuePI = 11
	futexCmpRequeuePI  = 12
	futexLockPI2       = 13

	futexPrivate  = 128
	futexRealtime = 256
)

// futexRequest holds the arguments of futex, under the names of futex(2).
type futexRequest struct {
	t                 *process.Thread
	op                int
	private, realtime bool
	address, address2 abi.Address
	value             Arg
	// timeout is a count, val2, for the operations that do not wait.
	timeout Arg
	value3  uint32
}

func sysFutex(t *process.Thread, a *Args) (int, error) {
	flags := a[1].Int()
	r := futexRequest{
		t: t, op: flags &^ (futexPrivate | futexRealtime), private: flags&futexPrivate != 0, realtime: flags&futexRealtime != 0,
		address: a[0].Address(), value: a[2], timeout: a[3], address2: a[4].Address(), value3: a[5].Uint32(),
	}
	deadline, err := r.deadline()
	bits := futex.MatchAny
	switch {
	case err != nil:
		return 0, err
	case r.realtime && r.op != futexWaitBitset && r.op != futexLockPI2 && r.op != futexWaitRequeuePI:
		return 0, unix.ENOSYS
	case r.op == futexWaitBitset || r.op == futexWakeBitset:
		if bits = futex.Bitset(r.value3); bits == 0 {
			return 0, unix.EINVAL
		}
	}
	word, err := r.find(r.address)
	if err != nil {
		return 0, err
	}
	switch r.op {
	case futexWait, futexWaitBitset:
		if err := expectFutex(t, word, r.value.Uint32()); err != nil {
			return 0, err
		}
		return 0, process.Futexes.Wait(word.Key, bits, deadline)
	case futexWake, futexWakeBitset:
		return wakeFutex(word, bits, r.value.Int()), nil
	case futexLockPI, futexLockPI2, futexTryLockPI:
		return 0, t.LockFutex(word, r.op != futexTryLockPI, deadline)
	case futexUnlockPI:
		return 0, t.UnlockFutex(word)
	case futexRequeue, futexCmpRequeue, futexCmpRequeuePI, futexWakeOp, futexWaitRequeuePI:
		return r.serveWithSecond(word, deadline)
	}
	return 0, unix.ENOSYS
}

func (r *futexRequest) find(address abi.Address) (process.Futex, error) {
	key, err := r.t.FutexKey(address, r.private)
	return process.Futex{Address: address, Key: key}, err
}

// deadline reads the time-out of an operation that has one.
func (r *futexRequest) deadline() (sched.Time, error) {
	const waiting = 1<<futexWait | 1<<futexWaitBitset | 1<<futexLockPI | 1<<futexLockPI2 | 1<<futexWaitRequeuePI
	if r.timeout.Address() == null || uint64(waiting)>>uint(r.op)&1 == 0 {
		return sched.Never, nil
	}
	timeout, err := fetchDuration(r.t, r.timeout)
	switch {
	case err != nil:
		return 0, err
	case r.op == futexWait:
		return r.t.Deadline(r.t.WithSlack(timeout)), nil
	case r.realtime || r.op == futexLockPI:
		return r.t.DeadlineAt(sched.AtWall(timeout)), nil
	}
	return r.t.DeadlineAt(sched.Time(timeout)), nil
}

// expectFutex returns EAGAIN unless a word has a value.
func expectFutex(t *process.Thread, word process.Futex, value uint32) error {
	found, err := t.Memory.Load32(word.Address)
	if err == nil && found != value {
		return unix.EAGAIN
	}
	return err
}

// wakeFutex wakes up to limit waiters, and like Linux at least one.
func wakeFutex(word process.Futex, bits futex.Bitset, limit int) int {
	return process.Futexes.Wake(word.Key, bits, max(limit, 1))
}

// serveWithSecond serves the operations on two futexes.
func (r *futexRequest) serveWithSecond(first process.Futex, deadline sched.Time) (int, error) {
	second, err := r.find(r.address2)
	toWake, toMove := r.value.Int(), r.timeout.Int()
	switch {
	case err != nil:
		return 0, err
	case r.op == futexWakeOp:
		return r.wakeOp(first, second)
	case (r.op == futexWaitRequeuePI || r.op == futexCmpRequeuePI) && first.Key == second.Key:
		return 0, unix.EINVAL
	case r.op == futexWaitRequeuePI:
		if err := expectFutex(r.t, first, r.value.Uint32()); err != nil {
			return 0, err
		}
		return 0, r.t.AwaitRequeue(first, second, deadline)
	case toWake < 0 || toMove < 0 || r.op == futexCmpRequeuePI && toWake != 1:
		return 0, unix.EINVAL
	case r.op != futexRequeue:
		if err := expectFutex(r.t, first, r.value3); err != nil {
			return 0, err
		}
	}
	if r.op == futexCmpRequeuePI {
		return process.Requeue(first, second, toWake+toMove)
	}
	woken := process.Futexes.Wake(first.Key, futex.MatchAny, toWake)
	return woken + process.Futexes.Requeue(first.Key, second.Key, toMove), nil
}

func (r *futexRequest) wakeOp(first, second process.Futex) (int, error) {
	operation, ok := futex.DecodeOperation(r.value3)
	if !ok {
		return 0, unix.ENOSYS
	}
	old, err := r.t.UpdateFutex(second.Address, operation.Apply)
	if err != nil {
		return 0, err
	}
	woken := wakeFutex(first, futex.MatchAny, r.value.Int())
	if operation.Holds(old) {
		woken += wakeFutex(second, futex.MatchAny, r.timeout.Int())
	}
	return woken, nil
}

// awaitedFutex is struct futex_waitv.
type awaitedFutex struct {
	Value           uint64
	Address         abi.Address
	Flags, Reserved uint32
}

func sysFutexWaitv(t *process.Thread, a *Args) (int, error) {
	const maxCount, size32 = 128, 2 // FUTEX_WAITV_MAX, FUTEX_32
	list, count, flags, timeout, clock := a[0].Address(), a[1].Uint32(), a[2].Uint32(), a[3], a[4].Int()
	if flags != 0 || count == 0 || count > maxCount || list == null ||
		timeout.Address() != null && clock != unix.CLOCK_MONOTONIC && clock != unix.CLOCK_REALTIME {
		return 0, unix.EINVAL
	}
	r := futexRequest{t: t, op: futexWaitBitset, timeout: timeout, realtime: clock == unix.CLOCK_REALTIME}
	deadline, err := r.deadline()
	awaited, keys := make([]awaitedFutex, count), make([]memory.FutexKey, count)
	err = cmp.Or(err, memory.GetSlice(t.Memory, list, awaited))
	for i := 0; i < len(awaited) && err == nil; i++ {
		if w := &awaited[i]; w.Flags&^futexPrivate != size32 || w.Reserved != 0 {
			err = unix.EINVAL
		} else {
			keys[i], err = t.FutexKey(w.Address, w.Flags&futexPrivate != 0)
		}
	}
	for i := 0; i < len(awaited) && err == nil; i++ {
		err = expectFutex(t, process.Futex{Address: awaited[i].Address}, uint32(awaited[i].Value))
	}
	if err != nil {
		return 0, err
	}
	return process.Futexes.WaitAny(keys, deadline)
}

func sysSetRobustList(t *process.Thread, a *Args) (int, error) {
	head, size := a[0].Address(), a[1].Uint64()
	if size != t.RobustHeadSize() {
		return 0, unix.EINVAL
	}
	t.RobustList = head
	return 0, nil
}

func sysGetRobustList(t *process.Thread, a *Args) (int, error) {
	id, head, size := a[0].ID(), a[1], a[2]
	owner, err := threadOrSelf(t, id)
	switch {
	case err != nil:
		return 0, err
	case !t.MayInspect(owner):
		return 0, unix.EPERM
	}
	if err := store(t, size, unsignedLong(t.RobustHeadSize())); err != nil {
		return 0, err
	}
	return 0, store(t, head, owner.RobustList)
}
