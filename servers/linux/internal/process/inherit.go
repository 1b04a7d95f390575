package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// InheritLimit gives the first process, before its program starts, a limit of the
// host's. Where the server bounds a resource for its own sake, that bound stays.
func (p *Process) InheritLimit(r Resource, limit unix.Rlimit) {
	if r >= Resources {
		return
	}
	most := p.limits[r].Max
	switch r {
	case unix.RLIMIT_NOFILE:
		most = vfs.MaxDescriptors
	case unix.RLIMIT_MEMLOCK, unix.RLIMIT_MSGQUEUE, unix.RLIMIT_NICE, unix.RLIMIT_RTPRIO:
		most = unix.RLIM_INFINITY
	}
	p.limits[r] = unix.Rlimit{Cur: min(limit.Cur, most), Max: min(limit.Max, most)}
	if r == unix.RLIMIT_CPU {
		p.applyCPULimit()
	}
}
