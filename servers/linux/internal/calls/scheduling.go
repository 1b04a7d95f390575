package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() { register(resourceSubject, schedulingCalls) }

const (
	keptOnly     = "Kept and reported; all threads share the processor equally."
	noRealTime   = "No real-time policies: EPERM."
	oneProcessor = "There is one processor."
)

var schedulingCalls = []Call{
	{Number: unix.SYS_SCHED_YIELD, Name: "sched_yield", Handler: sysSchedYield},
	{Number: unix.SYS_GETPRIORITY, Name: "getpriority", Args: "n n", Handler: sysGetpriority},
	{Number: unix.SYS_SETPRIORITY, Name: "setpriority", Args: "n n n", Handler: sysSetpriority, Limits: keptOnly},
	{Number: unix.SYS_IOPRIO_GET, Name: "ioprio_get", Args: "n n", Handler: sysIoprioGet},
	{Number: unix.SYS_IOPRIO_SET, Name: "ioprio_set", Args: "n n x", Handler: sysIoprioSet, Limits: "Kept and reported only."},
	{Number: unix.SYS_SCHED_GETSCHEDULER, Name: "sched_getscheduler", Args: "n", Handler: sysGetscheduler},
	{Number: unix.SYS_SCHED_SETSCHEDULER, Name: "sched_setscheduler", Args: "n n p", Handler: sysSetscheduler, Limits: noRealTime},
	{Number: unix.SYS_SCHED_GETPARAM, Name: "sched_getparam", Args: "n p", Handler: sysGetparam},
	{Number: unix.SYS_SCHED_SETPARAM, Name: "sched_setparam", Args: "n p", Handler: sysSetparam},
	{Number: unix.SYS_SCHED_GET_PRIORITY_MIN, Name: "sched_get_priority_min", Args: "n", Handler: realTimePriority(1)},
	{Number: unix.SYS_SCHED_GET_PRIORITY_MAX, Name: "sched_get_priority_max", Args: "n", Handler: realTimePriority(maxRealTimePriority)},
	{Number: unix.SYS_SCHED_RR_GET_INTERVAL, Name: "sched_rr_get_interval", Args: "n p", Handler: sysGetInterval},
	{Number: unix.SYS_SCHED_GETAFFINITY, Name: "sched_getaffinity", Args: "n n p", Handler: sysGetaffinity, Limits: oneProcessor},
	{Number: unix.SYS_SCHED_SETAFFINITY, Name: "sched_setaffinity", Args: "n n p", Handler: sysSetaffinity, Limits: oneProcessor},
	{Number: unix.SYS_GETCPU, Name: "getcpu", Args: "p p", Handler: sysGetcpu},
}

const (
	minNice, maxNice    = -20, 19
	niceBias            = 20 // getpriority and RLIMIT_NICE count down from it
	maxRealTimePriority = 99
	processorMaskSize   = 8
	timeSlice           = 10 * time.Millisecond // the kernel's
)

func sysSchedYield(t *process.Thread, _ *Args) (int, error) {
	t.Yield()
	return 0, nil
}

// selectThreads returns the threads that getpriority's two arguments name.
func selectThreads(t *process.Thread, which int, who Arg) (selected []*process.Thread, err error) {
	if which == unix.PRIO_PROCESS {
		one, err := threadOrSelf(t, who.ID())
		return []*process.Thread{one}, err
	}
	if which != unix.PRIO_PGRP && which != unix.PRIO_USER {
		return nil, unix.EINVAL
	}
	idOf := func(t *process.Thread) uint32 {
		if which == unix.PRIO_PGRP {
			return uint32(t.ProcessGroup())
		}
		return t.Identity.User.Real
	}
	id := who.Uint32()
	if id == 0 {
		id = idOf(t)
	}
	for _, p := range process.All() {
		if idOf(p.Leader) == id {
			selected = append(selected, p.Threads()...)
		}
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
	nice := maxNice
	for _, other := range selected {
		nice = min(nice, other.Nice)
	}
	return niceBias - nice, nil
}

func sysSetpriority(t *process.Thread, a *Args) (int, error) {
	selected, err := selectThreads(t, a[0].Int(), a[1])
	if err != nil {
		return 0, err
	}
	nice := min(max(a[2].Int(), minNice), maxNice)
	for _, other := range selected {
		switch {
		case !t.Identity.Controls(other.Identity):
			err = unix.EPERM
		case nice < other.Nice && !t.Identity.Can(unix.CAP_SYS_NICE) && uint64(niceBias-nice) > other.Limit(unix.RLIMIT_NICE):
			err = unix.EACCES
		default:
			other.Nice = nice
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
	const classShift, classRealTime, classIdle = 13, 1, 3
	selected, err := selectThreads(t, a[0].Int()-ioprioWhoOffset, a[1])
	if err != nil {
		return 0, err
	}
	class := a[2].Uint32() >> classShift
	if class > classIdle {
		return 0, unix.EINVAL
	}
	for _, other := range selected {
		if !t.Identity.Controls(other.Identity) || class == classRealTime && !t.Identity.Can(unix.CAP_SYS_NICE) {
			return 0, unix.EPERM
		}
		other.IOPriority = a[2].Int()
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

func sysGetscheduler(t *process.Thread, a *Args) (int, error) {
	other, err := scheduledThread(t, a[0])
	if err != nil {
		return 0, err
	}
	return other.Policy, nil
}

func isRealTime(policy int) bool { return policy == unix.SCHED_FIFO || policy == unix.SCHED_RR }

func isTimeSharing(policy int) bool {
	return policy == unix.SCHED_NORMAL || policy == unix.SCHED_BATCH || policy == unix.SCHED_IDLE
}

func sysSetscheduler(t *process.Thread, a *Args) (int, error) {
	const resetOnFork = 0x40000000 // SCHED_RESET_ON_FORK; there is nothing to reset
	if a[2].Address() == null {
		return 0, unix.EINVAL
	}
	priority, err := fetch[int32](t, a[2])
	if err != nil {
		return 0, err
	}
	other, err := scheduledThread(t, a[0])
	switch policy := a[1].Int() &^ resetOnFork; {
	case err != nil:
		return 0, err
	case isRealTime(policy) && priority >= 1 && priority <= maxRealTimePriority:
		return 0, unix.EPERM
	case !isTimeSharing(policy) || priority != 0:
		return 0, unix.EINVAL
	case !t.Identity.Controls(other.Identity):
		return 0, unix.EPERM
	default:
		other.Policy = policy
		return 0, nil
	}
}

func sysGetparam(t *process.Thread, a *Args) (int, error) {
	if a[1].Address() == null {
		return 0, unix.EINVAL
	}
	if _, err := scheduledThread(t, a[0]); err != nil {
		return 0, err
	}
	return 0, store(t, a[1], int32(0))
}

func sysSetparam(t *process.Thread, a *Args) (int, error) {
	policy, err := sysGetscheduler(t, a)
	if err != nil {
		return 0, err
	}
	return sysSetscheduler(t, &Args{a[0], Arg(policy), a[1]})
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
	if _, err := scheduledThread(t, a[0]); err != nil {
		return 0, err
	}
	return 0, store(t, a[1], asTimespec(timeSlice))
}

func sysGetaffinity(t *process.Thread, a *Args) (int, error) {
	if size := a[1].Uint32(); size == 0 || size%processorMaskSize != 0 {
		return 0, unix.EINVAL
	}
	if _, err := threadOrSelf(t, a[0].ID()); err != nil {
		return 0, err
	}
	return processorMaskSize, store(t, a[2], uint64(1))
}

func sysSetaffinity(t *process.Thread, a *Args) (int, error) {
	if _, err := threadOrSelf(t, a[0].ID()); err != nil {
		return 0, err
	}
	if a[1].Uint32() == 0 {
		return 0, unix.EINVAL
	}
	firstEight, err := fetch[byte](t, a[2])
	if err == nil && firstEight&1 == 0 {
		err = unix.EINVAL
	}
	return 0, err
}

func sysGetcpu(t *process.Thread, a *Args) (int, error) {
	if err := storeOptional(t, a[0], uint32(0)); err != nil {
		return 0, err
	}
	return 0, storeOptional(t, a[1], uint32(0))
}
