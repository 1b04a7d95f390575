package procfs

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
	"github.com/manx-os/manx/servers/linux/internal/tty"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func (s subject) memory() (usage memory.SpaceUsage) {
	if space := s.thread().Memory; space != nil {
		usage = space.Usage()
	}
	return usage
}

func (s subject) usage() process.Usage {
	if s.only != nil {
		return s.only.Usage()
	}
	return s.process.Usage()
}

// stat has the fields of proc_pid_stat(5). The addresses are zero to a stranger.
func (s subject) stat(c vfs.Caller) ([]byte, error) {
	if s.process.Reaped() {
		return nil, unix.ESRCH
	}
	const basePriority = 20
	p, t := s.process, s.thread()
	priority := basePriority + t.Nice
	if t.RealTime != 0 {
		priority = -1 - t.RealTime
	}
	used, children, pages := s.usage(), p.ChildUsage(), s.memory()
	terminal, foreground := tty.Of(t.Session())
	ignored, caught := p.Actions().Sets()
	var at memory.Landmarks
	if _, err := s.inspect(c); err == nil {
		at = t.Memory.Landmarks()
	}
	b := fmt.Appendf(nil, "%d (%s) %c %d %d %d %d %d 0 ",
		s.id(), t.Name, t.State(), p.ParentID(), t.ProcessGroup(), t.Session(), terminal, foreground)
	b = fmt.Appendf(b, "%d %d 0 0 %d %d %d %d ", used.Faults, children.Faults,
		process.Jiffies(used.User), process.Jiffies(used.System), process.Jiffies(children.User), process.Jiffies(children.System))
	b = fmt.Appendf(b, "%d %d %d 0 %d %d %d %d 0 0 %d 0 0 ", priority, t.Nice, max(len(p.Threads()), 1),
		process.Jiffies(time.Duration(p.Started)), pages.Size*abi.PageSize, pages.Resident, p.Limit(unix.RLIMIT_RSS).Cur, at.Stack)
	b = fmt.Appendf(b, "%d %d %d %d 0 0 0 %d %d %d %d 0 0 0 0 0 ",
		t.Pending(), t.Mask(), ignored, caught, p.ExitSignal(), t.Processor(), t.RealTime, t.Policy)
	return fmt.Appendf(b, "%d %d %d %d %d %d\n", at.Heap, at.Arguments, at.Environment, at.Environment, at.EnvironmentEnd, p.ExitStatus()), nil
}

func (s subject) statm() []byte {
	pages := s.memory()
	return fmt.Appendf(nil, "%d %d %d 0 0 %d 0\n", pages.Size, pages.Resident, pages.Resident-pages.Private, pages.Data)
}

func stateName(state process.State) string {
	switch state {
	case process.Sleeping:
		return "sleeping"
	case process.Blocked:
		return "disk sleep"
	case process.Stopped:
		return "stopped"
	case process.Traced:
		return "tracing stop"
	case process.Zombie:
		return "zombie"
	}
	return "running"
}

func (s subject) status() []byte {
	p, t := s.process, s.thread()
	id := t.Identity
	b := fmt.Appendf(nil, "Name:\t%s\n", strings.NewReplacer("\n", `\n`, `\`, `\\`).Replace(t.Name))
	if t.FS != nil {
		b = fmt.Appendf(b, "Umask:\t%04o\n", t.FS.Umask)
	}
	b = fmt.Appendf(b, "State:\t%c (%s)\nTgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t%d\n",
		t.State(), stateName(t.State()), p.ID, s.id(), p.ParentID(), t.TracerID())
	b = fmt.Appendf(b, "Uid:\t%d\t%d\t%d\t%d\n", id.User.Real, id.User.Effective, id.User.Saved, id.Files.UID)
	b = fmt.Appendf(b, "Gid:\t%d\t%d\t%d\t%d\n", id.Group.Real, id.Group.Effective, id.Group.Saved, id.Files.GID)
	b = fmt.Appendf(b, "Groups:\t%s \n", strings.Trim(fmt.Sprint(id.Files.Groups), "[]"))
	if t.Memory != nil {
		pages := s.memory()
		for _, s := range [...]size{
			{"VmSize", pages.Size}, {"VmLck", pages.Locked}, {"VmHWM", int(t.PeakResident() / abi.PageSize)}, {"VmRSS", pages.Resident},
			{"RssAnon", pages.Private}, {"RssFile", pages.Resident - pages.Private}, {"VmData", pages.Data}, {"VmSwap", 0},
		} {
			b = fmt.Appendf(b, "%s:\t%8d kB\n", s.name, kilobytes(s.pages))
		}
	}
	ignored, caught := p.Actions().Sets()
	b = fmt.Appendf(b, "Threads:\t%d\nSigQ:\t%d/%d\n", max(len(p.Threads()), 1), signals.Queued(), t.Limit(unix.RLIMIT_SIGPENDING))
	b = fmt.Appendf(b, "SigPnd:\t%016x\nShdPnd:\t%016x\nSigBlk:\t%016x\nSigIgn:\t%016x\nSigCgt:\t%016x\n",
		t.Pending(), p.Pending(), t.Mask(), ignored, caught)
	b = fmt.Appendf(b, "CapInh:\t%016x\nCapPrm:\t%016x\nCapEff:\t%016x\nCapBnd:\t%016x\nCapAmb:\t%016x\n",
		id.Inheritable, id.Permitted, id.Files.Capabilities, id.Bounding, id.Ambient)
	noNewPrivileges := 0
	if t.NoNewPrivileges {
		noNewPrivileges = 1
	}
	allowed := t.Affinity
	return fmt.Appendf(b, "NoNewPrivs:\t%d\nSeccomp:\t0\nCpus_allowed:\t%s\nCpus_allowed_list:\t%s\nMems_allowed_list:\t0\n",
		noNewPrivileges, processorMask(allowed), sysinfo.ProcessorList(allowed))
}

var resourceNames = [process.Resources]struct{ name, unit string }{
	unix.RLIMIT_CPU:        {"cpu time", "seconds"},
	unix.RLIMIT_FSIZE:      {"file size", "bytes"},
	unix.RLIMIT_DATA:       {"data size", "bytes"},
	unix.RLIMIT_STACK:      {"stack size", "bytes"},
	unix.RLIMIT_CORE:       {"core file size", "bytes"},
	unix.RLIMIT_RSS:        {"resident set", "bytes"},
	unix.RLIMIT_NPROC:      {"processes", "processes"},
	unix.RLIMIT_NOFILE:     {"open files", "files"},
	unix.RLIMIT_MEMLOCK:    {"locked memory", "bytes"},
	unix.RLIMIT_AS:         {"address space", "bytes"},
	unix.RLIMIT_LOCKS:      {"file locks", "locks"},
	unix.RLIMIT_SIGPENDING: {"pending signals", "signals"},
	unix.RLIMIT_MSGQUEUE:   {"msgqueue size", "bytes"},
	unix.RLIMIT_NICE:       {"nice priority", ""},
	unix.RLIMIT_RTPRIO:     {"realtime priority", ""},
	unix.RLIMIT_RTTIME:     {"realtime timeout", "us"},
}

func (s subject) limits() []byte {
	const row = "%-25s %-20s %-20s %-10s\n"
	show := func(limit uint64) string {
		if limit == unix.RLIM_INFINITY {
			return "unlimited"
		}
		return strconv.FormatUint(limit, 10)
	}
	b := fmt.Appendf(nil, row, "Limit", "Soft Limit", "Hard Limit", "Units")
	for resource, r := range resourceNames {
		limit := s.process.Limit(process.Resource(resource))
		b = fmt.Appendf(b, row, "Max "+r.name, show(limit.Cur), show(limit.Max), r.unit)
	}
	return b
}
