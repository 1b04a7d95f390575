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
	p, err := processOrSelf(t, a[0].ID())
	resource := process.Resource(a[1].Uint32())
	switch {
	case err != nil:
		return 0, err
	case p != t.Process && !t.Identity.MayLimit(p.Leader.Identity):
		return 0, unix.EPERM
	case resource >= process.Resources:
		return 0, unix.EINVAL
	}
	old := p.Limit(resource)
	if a[2].Address() != null {
		limit, err := fetch[unix.Rlimit](t, a[2])
		if err == nil {
			err = p.SetLimit(resource, limit, t.Identity)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, storeOptional(t, a[3], old)
}

func sysGetrlimit(t *process.Thread, a *Args) (int, error) {
	if a[1].Address() == null {
		return 0, unix.EFAULT
	}
	return sysPrlimit(t, &Args{1: a[0], 3: a[1]})
}

func sysSetrlimit(t *process.Thread, a *Args) (int, error) {
	if a[1].Address() == null {
		return 0, unix.EFAULT
	}
	return sysPrlimit(t, &Args{1: a[0], 2: a[1]})
}

func asRusage(u process.Usage) unix.Rusage {
	return unix.Rusage{Utime: asTimeval(u.User), Stime: asTimeval(u.System), Maxrss: u.PeakResident >> 10, Minflt: u.Faults}
}

func sysGetrusage(t *process.Thread, a *Args) (int, error) {
	var usage process.Usage
	switch a[0].Int() {
	case unix.RUSAGE_SELF:
		usage = t.Process.Usage()
	case unix.RUSAGE_THREAD:
		usage = t.Usage()
	case unix.RUSAGE_CHILDREN:
		return 0, store(t, a[1], asRusage(t.Process.ChildUsage()))
	default:
		return 0, unix.EINVAL
	}
	usage.PeakResident = t.PeakResident()
	return 0, store(t, a[1], asRusage(usage))
}

func sysTimes(t *process.Thread, a *Args) (int, error) {
	ticks := func(d time.Duration) int64 { return int64(process.Jiffies(d)) }
	own, children := t.Process.Usage(), t.Process.ChildUsage()
	times := unix.Tms{Utime: ticks(own.User), Stime: ticks(own.System), Cutime: ticks(children.User), Cstime: ticks(children.System)}
	return int(ticks(process.Monotonic.Now())), storeOptional(t, a[0], times)
}
