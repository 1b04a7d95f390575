package calls

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process"
)

const resourceSubject = "Limits and scheduling"

func init() { register(resourceSubject, resourceCalls) }

var resourceCalls = []Call{
	{Number: unix.SYS_PRLIMIT64, Name: "prlimit64", Args: "n n p p", Handler: sysPrlimit,
		Limits: "RTTIME is not enforced; nor, as on Linux, are LOCKS and RSS. SIGPENDING counts all users together."},
	{Number: unix.SYS_GETRLIMIT, Name: "getrlimit", Args: "n p", Handler: sysGetrlimit},
	{Number: unix.SYS_SETRLIMIT, Name: "setrlimit", Args: "n p", Handler: sysSetrlimit},
	{Number: unix.SYS_GETRUSAGE, Name: "getrusage", Args: "n p", Handler: sysGetrusage,
		Limits: "Only times, page faults and a sampled peak of memory."},
	{Number: unix.SYS_TIMES, Name: "times", Args: "p", Handler: sysTimes},
}

func sysPrlimit(t *process.Thread, a *Args) (int, error) {
	id, which, setting, previous := a[0].ID(), a[1].Uint32(), a[2], a[3]
	p, err := processOrSelf(t, id)
	resource := process.Resource(which)
	switch {
	case err != nil:
		return 0, err
	case p != t.Process && !t.Identity.MayLimit(p.Leader.Identity):
		return 0, unix.EPERM
	case resource >= process.Resources:
		return 0, unix.EINVAL
	}
	old := p.Limit(resource)
	if setting.Address() != null {
		limit, err := fetch[unix.Rlimit](t, setting)
		if err == nil {
			err = p.SetLimit(resource, limit, t.Identity)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, storeOptional(t, previous, old)
}

func sysGetrlimit(t *process.Thread, a *Args) (int, error) {
	which, limit := a[0], a[1]
	if limit.Address() == null {
		return 0, unix.EFAULT
	}
	return sysPrlimit(t, &Args{1: which, 3: limit})
}

func sysSetrlimit(t *process.Thread, a *Args) (int, error) {
	which, limit := a[0], a[1]
	if limit.Address() == null {
		return 0, unix.EFAULT
	}
	return sysPrlimit(t, &Args{1: which, 2: limit})
}

func asRusage(u process.Usage) unix.Rusage {
	return unix.Rusage{Utime: asTimeval(u.User), Stime: asTimeval(u.System), Maxrss: u.PeakResident >> 10, Minflt: u.Faults}
}

func sysGetrusage(t *process.Thread, a *Args) (int, error) {
	who, buffer := a[0].Int(), a[1]
	var usage process.Usage
	switch who {
	case unix.RUSAGE_SELF:
		usage = t.Process.Usage()
	case unix.RUSAGE_THREAD:
		usage = t.Usage()
	case unix.RUSAGE_CHILDREN:
		return 0, store(t, buffer, asRusage(t.Process.ChildUsage()))
	default:
		return 0, unix.EINVAL
	}
	usage.PeakResident = t.PeakResident()
	return 0, store(t, buffer, asRusage(usage))
}

func sysTimes(t *process.Thread, a *Args) (int, error) {
	buffer := a[0]
	ticks := func(d time.Duration) int64 { return int64(process.Jiffies(d)) }
	own, children := t.Process.Usage(), t.Process.ChildUsage()
	times := unix.Tms{Utime: ticks(own.User), Stime: ticks(own.System), Cutime: ticks(children.User), Cstime: ticks(children.System)}
	return int(ticks(process.Monotonic.Now())), storeOptional(t, buffer, times)
}
