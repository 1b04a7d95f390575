package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Process is a group of threads. Once they have all ended it is a zombie, until
// it is reaped.
type Process struct {
	ID ID
	// Leader is the thread that has the process's ID. It may have ended.
	Leader  *Thread
	Started sched.Time
	// Program is the file that the process runs, held until it ends.
	Program *vfs.File
	// Subreaper makes it adopt the orphans among its descendants.
	Subreaper bool
	// Dumpable lets others of its user inspect it.
	Dumpable bool
	// OOMAdjustment is /proc/PID/oom_score_adj. It is only kept and reported.
	OOMAdjustment int

	// Ended is woken when the process becomes a zombie, and when it is reaped.
	Ended sched.Queue

	threads  []*Thread // that have not ended, oldest first
	parent   *Process
	children []*Process
	group    *Group
	limits   Limits
	executed bool // since its fork: its parent can no longer change its group

	actions    *signals.Actions
	pending    signals.Queue
	exitSignal signals.Signal // for the parent; 0 for none
	timers     *timers        // nil until it has any

	stopped     bool
	terminating bool
	status      unix.WaitStatus // of its end, or else of its latest stop or continuation
	unreported  bool            // no wait has collected the status yet
	childEvents sched.Queue

	usage, childUsage Usage // of ended threads, and of reaped children
}

// ParentID returns the ID of p's parent.
func (p *Process) ParentID() ID {
	if p.parent == nil {
		return 0
	}
	return p.parent.ID
}

// Threads returns the living threads of p. The caller must not keep the slice.
func (p *Process) Threads() []*Thread { return p.threads }

// Children returns the unreaped children of p. The caller must not keep the slice.
func (p *Process) Children() []*Process { return p.children }

// Representative returns a living thread of p, or its leader if there is none.
func (p *Process) Representative() *Thread {
	if len(p.threads) > 0 {
		return p.threads[0]
	}
	return p.Leader
}

// Zombie reports whether all threads of p have ended.
func (p *Process) Zombie() bool { return len(p.threads) == 0 && p != initProcess }

// Reaped reports whether p is gone for good.
func (p *Process) Reaped() bool { return processes[p.ID] != p }

// ExitSignal returns the signal that p's end sends to its parent.
func (p *Process) ExitSignal() signals.Signal { return p.exitSignal }

// ExitStatus returns how p has ended, or zero if it has not.
func (p *Process) ExitStatus() unix.WaitStatus {
	if !p.Zombie() {
		return 0
	}
	return p.status
}

func (p *Process) adopt(child *Process) {
	child.parent = p
	p.children = append(p.children, child)
}
