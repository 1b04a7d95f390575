package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Resource is one of the RLIMIT_ numbers.
type Resource uint32

// Resources is how many there are.
const Resources = unix.RLIMIT_RTTIME + 1

// Limits are the soft and hard limits of a process.
type Limits [Resources]unix.Rlimit

const (
	defaultOpenFilesMax = 1 << 16
	defaultOpenFiles    = 1024
	defaultStack        = 8 << 20
	defaultLockedMemory = 8 << 20
	defaultQueueBytes   = 819200
	// maxPendingSignals bounds RLIMIT_SIGPENDING, for the server's heap.
	maxPendingSignals = 4096
)

func defaultLimits() (limits Limits) {
	for i := range limits {
		limits[i] = unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}
	}
	both := func(n uint64) unix.Rlimit { return unix.Rlimit{Cur: n, Max: n} }
	limits[unix.RLIMIT_STACK].Cur = defaultStack
	limits[unix.RLIMIT_CORE].Cur = 0
	limits[unix.RLIMIT_NOFILE] = unix.Rlimit{Cur: defaultOpenFiles, Max: defaultOpenFilesMax}
	limits[unix.RLIMIT_NPROC] = both(uint64(config.MaxThreads))
	limits[unix.RLIMIT_SIGPENDING] = both(maxPendingSignals)
	limits[unix.RLIMIT_MEMLOCK] = both(defaultLockedMemory)
	limits[unix.RLIMIT_MSGQUEUE] = both(defaultQueueBytes)
	limits[unix.RLIMIT_NICE], limits[unix.RLIMIT_RTPRIO] = both(0), both(0)
	return limits
}

// Limit returns the limits of p on a resource below Resources.
func (p *Process) Limit(r Resource) unix.Rlimit { return p.limits[r] }

// SetLimit changes them. Raising the hard limit takes privilege.
func (p *Process) SetLimit(r Resource, limit unix.Rlimit, by *Identity) error {
	switch {
	case limit.Cur > limit.Max:
		return unix.EINVAL
	case limit.Max > p.limits[r].Max && !by.Can(unix.CAP_SYS_RESOURCE),
		r == unix.RLIMIT_NOFILE && limit.Max > vfs.MaxDescriptors,
		r == unix.RLIMIT_SIGPENDING && limit.Max > maxPendingSignals:
		return unix.EPERM
	}
	p.limits[r] = limit
	if len(p.Threads()) > 0 {
		t := p.Representative()
		t.Memory.SetLimits(t.memoryLimits())
		p.applyCPULimit()
	}
	return nil
}

func (t *Thread) memoryLimits() memory.Limits {
	limits := memory.Limits{
		Stack: t.Limit(unix.RLIMIT_STACK), AddressSpace: t.Limit(unix.RLIMIT_AS),
		Data: t.Limit(unix.RLIMIT_DATA), Locked: t.Limit(unix.RLIMIT_MEMLOCK),
	}
	if t.Identity.Can(unix.CAP_IPC_LOCK) {
		limits.Locked = unix.RLIM_INFINITY
	}
	return limits
}
