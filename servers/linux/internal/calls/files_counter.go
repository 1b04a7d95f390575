package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() { register(pollSubject, counterCalls) }

var counterCalls = []Call{
	{Number: unix.SYS_EVENTFD2, Name: "eventfd2", Args: "n x", Handler: sysEventfd2},
	{Number: unix.SYS_TIMERFD_CREATE, Name: "timerfd_create", Args: "n x", Handler: sysTimerfdCreate},
	{Number: unix.SYS_TIMERFD_SETTIME, Name: "timerfd_settime", Args: "fd x p p", Handler: sysTimerfdSettime},
	{Number: unix.SYS_TIMERFD_GETTIME, Name: "timerfd_gettime", Args: "fd p", Handler: sysTimerfdGettime},
}

func sysEventfd2(t *process.Thread, a *Args) (int, error) {
	initial, flags := a[0].Uint32(), a[1].Int()
	counter := events.NewCounter(initial, flags&unix.EFD_SEMAPHORE != 0)
	return addAnonymous(t, "[eventfd]", flags&^unix.EFD_SEMAPHORE, counter)
}

func sysTimerfdCreate(t *process.Thread, a *Args) (int, error) {
	clock, flags := a[0].Int(), a[1].Int()
	switch clock {
	case unix.CLOCK_REALTIME, unix.CLOCK_MONOTONIC, unix.CLOCK_BOOTTIME:
		return addAnonymous(t, "[timerfd]", flags, events.NewAlarm(clock == unix.CLOCK_REALTIME))
	}
	return 0, unix.EINVAL
}

func sysTimerfdSettime(t *process.Thread, a *Args) (int, error) {
	fd, flags, setting, previous := a[0], a[1].Int(), a[2], a[3]
	value, interval, err := fetchTimerSetting(t, setting)
	if err != nil {
		return 0, err
	}
	if flags&^(unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET) != 0 {
		return 0, unix.EINVAL
	}
	_, alarm, err := fileOfKind[*events.Alarm](t, fd, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	old := asItimerspec(alarm.Get())
	alarm.Set(value, interval, flags&unix.TFD_TIMER_ABSTIME != 0)
	return 0, storeOptional(t, previous, old)
}

func sysTimerfdGettime(t *process.Thread, a *Args) (int, error) {
	fd, setting := a[0], a[1]
	_, alarm, err := fileOfKind[*events.Alarm](t, fd, unix.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, store(t, setting, asItimerspec(alarm.Get()))
}
