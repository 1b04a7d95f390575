package calls

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

const timeSubject = "Clocks and timers"

func init() { register(timeSubject, timeCalls) }

const timeIsTheHosts = "Always EPERM: the time of day is the host's."

var timeCalls = []Call{
	{Number: unix.SYS_CLOCK_GETTIME, Name: "clock_gettime", Args: "n p", Handler: sysClockGettime, Limits: "No alarm clocks."},
	{Number: unix.SYS_CLOCK_GETRES, Name: "clock_getres", Args: "n p", Handler: sysClockGetres},
	{Number: unix.SYS_GETTIMEOFDAY, Name: "gettimeofday", Args: "p p", Handler: sysGettimeofday},
	{Number: unix.SYS_CLOCK_SETTIME, Name: "clock_settime", Args: "n p", Handler: refuseUnder(policy.HostClock, "clock_settime", unix.EPERM),
		Limits: timeIsTheHosts},
	{Number: unix.SYS_SETTIMEOFDAY, Name: "settimeofday", Args: "p p", Handler: refuseUnder(policy.HostClock, "settimeofday", unix.EPERM),
		Limits: timeIsTheHosts},
	{Number: unix.SYS_ADJTIMEX, Name: "adjtimex", Args: "p", Handler: sysAdjtimex, Limits: onlyReads},
	{Number: unix.SYS_CLOCK_ADJTIME, Name: "clock_adjtime", Args: "n p", Handler: sysClockAdjtime, Limits: onlyReads},
	{Number: unix.SYS_NANOSLEEP, Name: "nanosleep", Args: "p p", Handler: sysNanosleep, Restart: RestartUnlessHandled},
	{Number: unix.SYS_CLOCK_NANOSLEEP, Name: "clock_nanosleep", Args: "n x p p", Handler: sysClockNanosleep, Restart: RestartUnlessHandled},
	{Number: unix.SYS_GETITIMER, Name: "getitimer", Args: "n p", Handler: sysGetitimer},
	{Number: unix.SYS_SETITIMER, Name: "setitimer", Args: "n p p", Handler: sysSetitimer},
	{Number: unix.SYS_TIMER_CREATE, Name: "timer_create", Args: "n p p", Handler: sysTimerCreate},
	{Number: unix.SYS_TIMER_SETTIME, Name: "timer_settime", Args: "n x p p", Handler: sysTimerSettime},
	{Number: unix.SYS_TIMER_GETTIME, Name: "timer_gettime", Args: "n p", Handler: sysTimerGettime},
	{Number: unix.SYS_TIMER_GETOVERRUN, Name: "timer_getoverrun", Args: "n", Handler: sysTimerGetoverrun},
	{Number: unix.SYS_TIMER_DELETE, Name: "timer_delete", Args: "n", Handler: sysTimerDelete},
}

func sysClockGettime(t *process.Thread, a *Args) (int, error) {
	id, result := a[0].Int(), a[1]
	clock, err := t.Clock(id)
	if err != nil {
		return 0, err
	}
	return 0, store(t, result, asTimespec(clock.Now()))
}

func sysClockGetres(t *process.Thread, a *Args) (int, error) {
	id, result := a[0].Int(), a[1]
	if _, err := t.Clock(id); err != nil {
		return 0, err
	}
	return 0, storeOptional(t, result, asTimespec(time.Nanosecond))
}

func sysGettimeofday(t *process.Thread, a *Args) (int, error) {
	result, zone := a[0], a[1]
	if err := storeOptional(t, result, asTimeval(process.Wall.Now())); err != nil {
		return 0, err
	}
	var utc struct{ MinutesWest, DaylightSaving int32 }
	return 0, storeOptional(t, zone, utc)
}

const onlyReads = "Only reads, and says that the clock is not synchronised. A change gives EPERM."

func sysAdjtimex(t *process.Thread, a *Args) (int, error) {
	return sysClockAdjtime(t, &Args{unix.CLOCK_REALTIME, a[0]})
}

func sysClockAdjtime(t *process.Thread, a *Args) (int, error) {
	const unknownError = 16_000_000 // microseconds: NTP_PHASE_LIMIT
	id, pointer := a[0].Int(), a[1]
	wanted, err := fetch[unix.Timex](t, pointer)
	_, unknown := t.Clock(id)
	switch {
	case err != nil || unknown != nil:
		return 0, cmp.Or(err, unknown)
	case id != unix.CLOCK_REALTIME:
		return 0, unix.EOPNOTSUPP
	case wanted.Modes != 0 && wanted.Modes != unix.ADJ_OFFSET_SS_READ:
		return 0, unix.EPERM
	}
	return unix.TIME_ERROR, store(t, pointer, unix.Timex{
		Modes: wanted.Modes, Maxerror: unknownError, Esterror: unknownError, Status: unix.STA_UNSYNC, Precision: 1,
		Time: asTimeval(process.Wall.Now()), Tick: process.Jiffy.Microseconds(),
	})
}

func sysNanosleep(t *process.Thread, a *Args) (int, error) {
	return sysClockNanosleep(t, &Args{unix.CLOCK_MONOTONIC, 0, a[0], a[1]})
}

func sysClockNanosleep(t *process.Thread, a *Args) (int, error) {
	id, flags, request, remaining := a[0].Int(), a[1].Int(), a[2], a[3]
	clock, err := clockToWaitOn(t, id)
	switch {
	case err != nil:
		return 0, err
	case id == unix.CLOCK_THREAD_CPUTIME_ID:
		return 0, unix.EOPNOTSUPP
	case clock.IsOf(t): // It would stand still.
		return 0, unix.EINVAL
	}
	end, err := fetchDuration(t, request)
	if err != nil {
		return 0, err
	}
	if flags&unix.TIMER_ABSTIME != 0 {
		return 0, clock.SleepUntil(end)
	}
	length := end
	end = t.ReadingAfter(clock, t.WithSlack(length))
	interruption := clock.SleepUntil(end)
	if interruption != nil {
		if err := storeOptional(t, remaining, asTimespec(min(max(end-clock.Now(), 0), length))); err != nil {
			return 0, err
		}
	}
	return 0, interruption
}

func asItimerval(timer *process.Timer) unix.Itimerval {
	left, interval := timer.Get()
	if left != 0 {
		left = max(left, time.Microsecond) // Zero would say that it is off.
	}
	return unix.Itimerval{Interval: asTimeval(interval), Value: asTimeval(left)}
}

func sysGetitimer(t *process.Thread, a *Args) (int, error) {
	which, result := a[0].Int(), a[1]
	timer, err := t.Process.IntervalTimer(which)
	if err != nil {
		return 0, err
	}
	return 0, store(t, result, asItimerval(timer))
}

func sysSetitimer(t *process.Thread, a *Args) (_ int, err error) {
	which, settingAt, previous := a[0].Int(), a[1], a[2]
	var setting unix.Itimerval
	if settingAt.Address() != null {
		if setting, err = fetch[unix.Itimerval](t, settingAt); err != nil {
			return 0, err
		}
	}
	value, badValue := joinDuration(setting.Value.Sec, setting.Value.Usec, time.Microsecond)
	interval, badInterval := joinDuration(setting.Interval.Sec, setting.Interval.Usec, time.Microsecond)
	timer, err := t.Process.IntervalTimer(which)
	if badValue != nil || badInterval != nil || err != nil {
		return 0, unix.EINVAL
	}
	old := asItimerval(timer)
	timer.Set(value, interval, false)
	return 0, storeOptional(t, previous, old)
}

// sigevent is the part of struct sigevent that the kernel reads.
type sigevent struct {
	Value  uint64
	Signal signals.Signal
	Notify int32
	Thread int32
}

// The SIGEV_ ways to notify.
const (
	notifySignal   = 0
	notifyNone     = 1
	notifyThread   = 2 // libc starts the thread; to the kernel it is a signal
	notifyThreadID = 4
)

func fetchTimerEvent(t *process.Thread, pointer Arg) (process.TimerEvent, error) {
	if pointer.Address() == null {
		return process.TimerEvent{Signal: signals.Alarm}, nil
	}
	e, err := fetch[sigevent](t, pointer)
	event := process.TimerEvent{Signal: e.Signal, Value: &e.Value}
	switch {
	case err != nil || e.Notify == notifyNone:
		return process.TimerEvent{}, err
	case !e.Signal.Valid():
	case e.Notify == notifySignal || e.Notify == notifyThread:
		return event, nil
	case e.Notify == notifyThreadID:
		if event.Target = process.FindThread(process.ID(e.Thread)); event.Target != nil && event.Target.Process == t.Process {
			return event, nil
		}
	}
	return event, unix.EINVAL
}

// clockToWaitOn returns the clock with an ID, if it is one that timers can go by.
func clockToWaitOn(t *process.Thread, id int) (process.Clock, error) {
	switch id {
	case unix.CLOCK_MONOTONIC_RAW, unix.CLOCK_REALTIME_COARSE, unix.CLOCK_MONOTONIC_COARSE, unix.CLOCK_REALTIME_ALARM, unix.CLOCK_BOOTTIME_ALARM:
		return process.Clock{}, unix.EOPNOTSUPP
	}
	return t.Clock(id)
}

func sysTimerCreate(t *process.Thread, a *Args) (int, error) {
	clockID, eventAt, result := a[0].Int(), a[1], a[2]
	clock, err := clockToWaitOn(t, clockID)
	if err != nil {
		return 0, err
	}
	event, err := fetchTimerEvent(t, eventAt)
	if err != nil {
		return 0, err
	}
	id, err := t.Process.CreateTimer(clock, event)
	if err != nil {
		return 0, err
	}
	if err = store(t, result, id); err != nil {
		_ = t.Process.DeleteTimer(id) // It was just made.
	}
	return 0, err
}

func sysTimerSettime(t *process.Thread, a *Args) (int, error) {
	id, flags, setting, previous := a[0].Int(), a[1].Int(), a[2], a[3]
	if setting.Address() == null {
		return 0, unix.EINVAL
	}
	value, interval, err := fetchTimerSetting(t, setting)
	if err != nil {
		return 0, err
	}
	timer, err := t.Process.Timer(process.TimerID(id))
	if err != nil {
		return 0, err
	}
	old := asItimerspec(timer.Get())
	timer.Set(value, interval, flags&unix.TIMER_ABSTIME != 0)
	return 0, storeOptional(t, previous, old)
}

func sysTimerGettime(t *process.Thread, a *Args) (int, error) {
	id, result := a[0].Int(), a[1]
	timer, err := t.Process.Timer(process.TimerID(id))
	if err != nil {
		return 0, err
	}
	return 0, store(t, result, asItimerspec(timer.Get()))
}

func sysTimerGetoverrun(t *process.Thread, a *Args) (int, error) {
	timer, err := t.Process.Timer(process.TimerID(a[0].Int()))
	if err != nil {
		return 0, err
	}
	return timer.Overruns(), nil
}

func sysTimerDelete(t *process.Thread, a *Args) (int, error) {
	return 0, t.Process.DeleteTimer(process.TimerID(a[0].Int()))
}
