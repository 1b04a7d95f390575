package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

func init() {
	register(processSubject, legacyProcessCalls)
	register(signalSubject, legacySignalCalls)
	register(timeSubject, legacyTimeCalls)
}

var legacyProcessCalls = []Call{
	{Number: onAMD64(57), Name: "fork", Handler: sysFork},
	{Number: onAMD64(58), Name: "vfork", Handler: sysVfork},
	{Number: onAMD64(111), Name: "getpgrp", Handler: sysGetpgrp},
}

var legacySignalCalls = []Call{
	{Number: onAMD64(34), Name: "pause", Handler: sysPause, Restart: RestartUnlessHandled},
	{Number: onAMD64(282), Name: "signalfd", Args: "fd p l", Handler: sysSignalfd},
}

var legacyTimeCalls = []Call{
	{Number: onAMD64(37), Name: "alarm", Args: "n", Handler: sysAlarm},
	{Number: onAMD64(201), Name: "time", Args: "p", Handler: sysTime},
}

func sysFork(t *process.Thread, _ *Args) (int, error) {
	return cloneArguments(t, Arg(unix.SIGCHLD), 0, 0, 0, 0)
}

func sysVfork(t *process.Thread, _ *Args) (int, error) {
	return cloneArguments(t, unix.CLONE_VM|unix.CLONE_VFORK|Arg(unix.SIGCHLD), 0, 0, 0, 0)
}

func sysGetpgrp(t *process.Thread, _ *Args) (int, error) { return t.ProcessGroup(), nil }

func sysPause(*process.Thread, *Args) (int, error) { return 0, sched.Sleep(sched.Never) }

func sysSignalfd(t *process.Thread, a *Args) (int, error) {
	return sysSignalfd4(t, &Args{a[0], a[1], a[2]})
}

func sysAlarm(t *process.Thread, a *Args) (int, error) {
	seconds := a[0].Uint32()
	timer, err := t.Process.IntervalTimer(unix.ITIMER_REAL)
	if err != nil {
		return 0, err
	}
	left, _ := timer.Get()
	timer.Set(time.Duration(seconds)*time.Second, 0, false)
	if left == 0 {
		return 0, nil
	}
	return max(int(left.Round(time.Second)/time.Second), 1), nil
}

func sysTime(t *process.Thread, a *Args) (int, error) {
	result := a[0]
	seconds := int64(process.Wall.Now() / time.Second)
	return int(seconds), storeOptional(t, result, seconds)
}
