package calls

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() { register(resourceSubject, schedulingCalls) }

const (
	byTurns  = "A nice value sets the length of a thread's turn, from 0.1 to 100 ms."
	realTime = "Eleven real-time priorities can differ at one time; lower ones are equal. They are never throttled. `SCHED_FIFO` takes turns of 100 ms, like `SCHED_RR`. No `SCHED_DEADLINE`: EPERM."
)

var schedulingCalls = []Call{
	{Number: unix.SYS_SCHED_YIELD, Name: "sched_yield", Handler: sysSchedYield},
	{Number: unix.SYS_GETPRIORITY, Name: "getpriority", Args: "n n", Handler: sysGetpriority},
	{Number: unix.SYS_SETPRIORITY, Name: "setpriority", Args: "n n n", Handler: sysSetpriority, Limits: byTurns},
	{Number: unix.SYS_IOPRIO_GET, Name: "ioprio_get", Args: "n n", Handler: sysIoprioGet},
	{Number: unix.SYS_IOPRIO_SET, Name: "ioprio_set", Args: "n n x", Handler: sysIoprioSet, Limits: "Kept and reported only."},
	{Number: unix.SYS_SCHED_GETSCHEDULER, Name: "sched_getscheduler", Args: "n", Handler: sysGetscheduler},
	{Number: unix.SYS_SCHED_SETSCHEDULER, Name: "sched_setscheduler", Args: "n n p", Handler: sysSetscheduler, Limits: realTime},
	{Number: unix.SYS_SCHED_GETPARAM, Name: "sched_getparam", Args: "n p", Handler: sysGetparam},
	{Number: unix.SYS_SCHED_SETPARAM, Name: "sched_setparam", Args: "n p", Handler: sysSetparam, Limits: realTime},
	{Number: unix.SYS_SCHED_GETATTR, Name: "sched_getattr", Args: "n p n x", Handler: sysGetattr},
	{Number: unix.SYS_SCHED_SETATTR, Name: "sched_setattr", Args: "n p x", Handler: sysSetattr, Limits: realTime},
	{Number: unix.SYS_SCHED_GET_PRIORITY_MIN, Name: "sched_get_priority_min", Args: "n", Handler: realTimePriority(1)},
	{Number: unix.SYS_SCHED_GET_PRIORITY_MAX, Name: "sched_get_priority_max", Args: "n", Handler: realTimePriority(process.MaxRealTime)},
	{Number: unix.SYS_SCHED_RR_GET_INTERVAL, Name: "sched_rr_get_interval", Args: "n p", Handler: sysGetInterval},
}

// niceBias is what getpriority and RLIMIT_NICE count down from.
const niceBias = 20

func sysSchedYield(t *process.Thread, _ *Args) (int, error) {
	t.Yield()
	return 0, nil
}

// selectThreads returns the threads that getpriority's two arguments name.
func selectThreads(t *process.Thread, which int, who Arg) (selected []*process.Thread, err error) {
	switch which {
	case unix.PRIO_PROCESS:
		one, err := threadOrSelf(t, who.ID())
		return []*process.Thread{one}, err
	case unix.PRIO_PGRP:
		if g := process.FindGroup(cmp.Or(who.ID(), t.Process.Group().ID)); g != nil {
			for _, p := range g.Members() {
				selected = append(selected, p.Threads()...)
			}
		}
	case unix.PRIO_USER:
		for _, p := range process.All() {
			if p.Leader.Identity.User.Real == cmp.Or(who.Uint32(), t.Identity.User.Real) {
				selected = append(selected, p.Threads()...)
			}
		}
	default:
		return nil, unix.EINVAL
	}
	if selected == nil {
		return nil, unix.ESRCH
	}
	return selected, nil
}

func sysGetpriority(t *process.Thread, a *Args) (int, error) {
	selected, err := selectThreads(t, a[0].Int(), a[1])
	if err != nil {
		return 0, err
	}
	nice := process.MaxNice
	for _, other := range selected {
		nice = min(nice, other.Nice)
	}
	return niceBias - nice, nil
}

func clampNice(nice int) int { return min(max(nice, process.MinNice), process.MaxNice) }

// withinNiceLimit reports whether RLIMIT_NICE lets a thread have a nice value.
func withinNiceLimit(t *process.Thread, nice int) bool {
	return uint64(niceBias-nice) <= t.Limit(unix.RLIMIT_NICE)
}

func sysSetpriority(t *process.Thread, a *Args) (int, error) {
	selected, err := selectThreads(t, a[0].Int(), a[1])
	if err != nil {
		return 0, err
	}
	nice := clampNice(a[2].Int())
	for _, other := range selected {
		switch wanted := other.Scheduling; {
		case !t.Identity.Controls(other.Identity):
			err = unix.EPERM
		case nice < other.Nice && !t.Identity.Can(unix.CAP_SYS_NICE) && !withinNiceLimit(other, nice):
			err = unix.EACCES
		default:
			wanted.Nice = nice
			other.Schedule(wanted)
		}
	}
	return 0, err
}

// ioprioWhoOffset is how far IOPRIO_WHO_PROCESS and the rest lie above PRIO_PROCESS.
const ioprioWhoOffset = 1

func sysIoprioGet(t *process.Thread, a *Args) (int, error) {
	selected, err := selectThreads(t, a[0].Int()-ioprioWhoOffset, a[1])
	if err != nil {
		return 0, err
	}
	return selected[0].IOPriority, nil
}

func sysIoprioSet(t *process.Thread, a *Args) (int, error) {
	const classShift, classNone, classRealTime, classIdle, levels = 13, 0, 1, 3, 8
	which, who, priority := a[0].Int(), a[1], a[2].Uint32()
	switch class, level := priority>>classShift, priority%(1<<classShift); {
	case class == classRealTime && !t.Identity.Can(unix.CAP_SYS_NICE) && !t.Identity.Can(unix.CAP_SYS_ADMIN):
		return 0, unix.EPERM
	case class > classIdle, class == classNone && level != 0, class != classIdle && level >= levels:
		return 0, unix.EINVAL
	}
	selected, err := selectThreads(t, which-ioprioWhoOffset, who)
	if err != nil {
		return 0, err
	}
	for _, other := range selected {
		if !t.Identity.Controls(other.Identity) {
			return 0, unix.EPERM
		}
		other.IOPriority = int(priority)
	}
	return 0, nil
}

// scheduledThread is threadOrSelf as the sched_ calls have it.
func scheduledThread(t *process.Thread, id Arg) (*process.Thread, error) {
	if id.ID() < 0 {
		return nil, unix.EINVAL
	}
	return threadOrSelf(t, id.ID())
}

func isRealTime(policy int) bool { return policy == unix.SCHED_FIFO || policy == unix.SCHED_RR }

func isTimeSharing(policy int) bool {
	return policy == unix.SCHED_NORMAL || policy == unix.SCHED_BATCH || policy == unix.SCHED_IDLE
}

// schedule changes how other is scheduled, if that is valid and t may.
func schedule(t, other *process.Thread, wanted process.Scheduling) error {
	valid := isTimeSharing(wanted.Policy) && wanted.RealTime == 0 ||
		isRealTime(wanted.Policy) && wanted.RealTime >= 1 && wanted.RealTime <= process.MaxRealTime
	switch {
	case !valid:
		return unix.EINVAL
	case !t.Identity.Controls(other.Identity), needsPrivilege(other, wanted) && !t.Identity.Can(unix.CAP_SYS_NICE):
		return unix.EPERM
	}
	other.Schedule(wanted)
	return nil
}

// needsPrivilege reports whether a change gives t more than its limits allow, as sched(7) lists.
func needsPrivilege(t *process.Thread, wanted process.Scheduling) bool {
	ceiling := t.Limit(unix.RLIMIT_RTPRIO)
	leavesIdle := t.Policy == unix.SCHED_IDLE && wanted.Policy != unix.SCHED_IDLE
	return (wanted.Nice < t.Nice || leavesIdle) && !withinNiceLimit(t, wanted.Nice) ||
		isRealTime(wanted.Policy) && wanted.Policy != t.Policy && ceiling == 0 ||
		wanted.RealTime > t.RealTime && uint64(wanted.RealTime) > ceiling ||
		t.ResetOnFork && !wanted.ResetOnFork
}

func sysGetscheduler(t *process.Thread, a *Args) (int, error) {
	other, err := scheduledThread(t, a[0])
	if err != nil {
		return 0, err
	}
	return other.Policy | unix.SCHED_RESET_ON_FORK*oneIf(other.ResetOnFork), nil
}

// fetchParameters returns a thread, and its scheduling with the priority of a struct sched_param.
func fetchParameters(t *process.Thread, id, pointer Arg) (other *process.Thread, wanted process.Scheduling, err error) {
	if pointer.Address() == null || id.ID() < 0 {
		return nil, wanted, unix.EINVAL
	}
	priority, err := fetch[int32](t, pointer)
	if err == nil {
		other, err = scheduledThread(t, id)
	}
	if err == nil {
		wanted = other.Scheduling
		wanted.RealTime = int(priority)
	}
	return other, wanted, err
}

func sysSetscheduler(t *process.Thread, a *Args) (int, error) {
	id, policy, parameters := a[0], a[1].Int(), a[2]
	other, wanted, err := fetchParameters(t, id, parameters)
	if err != nil {
		return 0, err
	}
	wanted.Policy, wanted.ResetOnFork = policy&^unix.SCHED_RESET_ON_FORK, policy&unix.SCHED_RESET_ON_FORK != 0
	return 0, schedule(t, other, wanted)
}

func sysSetparam(t *process.Thread, a *Args) (int, error) {
	other, wanted, err := fetchParameters(t, a[0], a[1])
	if err != nil {
		return 0, err
	}
	return 0, schedule(t, other, wanted)
}

func sysGetparam(t *process.Thread, a *Args) (int, error) {
	id, pointer := a[0], a[1]
	if pointer.Address() == null {
		return 0, unix.EINVAL
	}
	other, err := scheduledThread(t, id)
	if err != nil {
		return 0, err
	}
	return 0, store(t, pointer, int32(other.RealTime))
}

// schedulingAttributes is the first version of struct sched_attr.
type schedulingAttributes struct {
	Size, Policy uint32
	Flags        uint64
	Nice         int32
	Priority     uint32
	_            [3]uint64 // for SCHED_DEADLINE
}

// The sizes of struct sched_attr: without the hints of utilisation, and with them.
const (
	firstAttributesSize = 48
	attributesSize      = 56
)

func sysGetattr(t *process.Thread, a *Args) (int, error) {
	id, pointer, size, flags := a[0], a[1], a[2].Uint32(), a[3].Uint32()
	if pointer.Address() == null || size < firstAttributesSize || size > abi.PageSize || flags != 0 {
		return 0, unix.EINVAL
	}
	other, err := scheduledThread(t, id)
	if err != nil {
		return 0, err
	}
	attributes := schedulingAttributes{
		Size: min(size, attributesSize), Policy: uint32(other.Policy), Flags: uint64(oneIf(other.ResetOnFork)), Priority: uint32(other.RealTime),
	}
	if other.RealTime == 0 {
		attributes.Nice = int32(other.Nice)
	}
	return 0, cmp.Or(t.Memory.Write(pointer.Address(), make([]byte, attributes.Size)), store(t, pointer, attributes))
}

func sysSetattr(t *process.Thread, a *Args) (int, error) {
	id, pointer, flags := a[0], a[1], a[2].Uint32()
	if pointer.Address() == null || id.ID() < 0 || flags != 0 {
		return 0, unix.EINVAL
	}
	given, err := fetch[schedulingAttributes](t, pointer)
	if err == nil {
		_, err = fetchExtension(t, pointer, uint64(cmp.Or(given.Size, firstAttributesSize)), firstAttributesSize, attributesSize)
	}
	if errno := errnoOf(err, 0); errno == unix.EINVAL || errno == unix.E2BIG {
		return 0, cmp.Or(store(t, pointer, uint32(attributesSize)), error(unix.E2BIG))
	}
	other, missing := scheduledThread(t, id)
	switch {
	case err != nil || missing != nil:
		return 0, cmp.Or(err, missing)
	case given.Flags&^unix.SCHED_FLAG_ALL != 0:
		return 0, unix.EINVAL
	case given.Flags&unix.SCHED_FLAG_UTIL_CLAMP != 0:
		return 0, unix.EOPNOTSUPP
	case given.Policy == unix.SCHED_DEADLINE:
		return 0, unix.EPERM
	}
	wanted := other.Scheduling
	if given.Flags&unix.SCHED_FLAG_KEEP_POLICY == 0 {
		wanted.Policy, wanted.ResetOnFork = int(given.Policy), given.Flags&unix.SCHED_FLAG_RESET_ON_FORK != 0
	}
	if given.Flags&unix.SCHED_FLAG_KEEP_PARAMS == 0 {
		if wanted.RealTime = int(given.Priority); wanted.Policy == unix.SCHED_NORMAL || wanted.Policy == unix.SCHED_BATCH {
			wanted.Nice = clampNice(int(given.Nice))
		}
	}
	return 0, schedule(t, other, wanted)
}

// realTimePriority answers with a bound that only the real-time policies have.
func realTimePriority(bound int) Handler {
	return func(_ *process.Thread, a *Args) (int, error) {
		switch policy := a[0].Int(); {
		case isRealTime(policy):
			return bound, nil
		case isTimeSharing(policy) || policy == unix.SCHED_DEADLINE:
			return 0, nil
		}
		return 0, unix.EINVAL
	}
}

func sysGetInterval(t *process.Thread, a *Args) (int, error) {
	id, interval := a[0], a[1]
	other, err := scheduledThread(t, id)
	if err != nil {
		return 0, err
	}
	return 0, store(t, interval, asTimespec(other.Turn()))
}
