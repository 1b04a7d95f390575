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
	counter := events.NewCounter(a[0].Uint32(), a[1].Int()&unix.EFD_SEMAPHORE != 0)
	return addAnonymous(t, "[eventfd]", a[1].Int()&^unix.EFD_SEMAPHORE, counter)
}

func sysTimerfdCreate(t *process.Thread, a *Args) (int, error) {
	switch a[0].Int() {
	case unix.CLOCK_REALTIME, unix.CLOCK_MONOTONIC, unix.CLOCK_BOOTTIME:
		return addAnonymous(t, "[timerfd]", a[1].Int(), events.NewAlarm(a[0].Int() == unix.CLOCK_REALTIME))
	}
	return 0, unix.EINVAL
}

func sysTimerfdSettime(t *process.Thread, a *Args) (int, error) {
	value, interval, err := fetchTimerSetting(t, a[2])
	if err != nil {
		return 0, err
	}
	if a[1].Int()&^(unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET) != 0 {
		return 0, unix.EINVAL
	}
	_, alarm, err := fileOfKind[*events.Alarm](t, a[0], unix.EINVAL)
	if err != nil {
		return 0, err
	}
	old := asItimerspec(alarm.Get())
	alarm.Set(value, interval, a[1].Int()&unix.TFD_TIMER_ABSTIME != 0)
	return 0, storeOptional(t, a[3], old)
}

func sysTimerfdGettime(t *process.Thread, a *Args) (int, error) {
	_, alarm, err := fileOfKind[*events.Alarm](t, a[0], unix.EINVAL)
	if err != nil {
		return 0, err
	}
	return 0, store(t, a[1], asItimerspec(alarm.Get()))
}
