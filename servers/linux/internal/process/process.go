package process

import (
	"container/list"
	"iter"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Process is a group of threads. Once they have all ended it is a zombie, until
// it is reaped.
//
//	        stop signal
//	running -----------> stopped
//	  |  ^----------------'  |
//	  |       SIGCONT        | SIGKILL
//	  v                      v
//	  +----> terminating <---+ ---------------> zombie ------> reaped
//	  exit_group, a fatal        last thread            wait
//	  signal, the last exit      has ended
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

	threads  roster[*Thread] // that have not ended; the leader is first while it lives
	parent   *Process
	children list.List     // of *Process, oldest first
	asChild  *list.Element // in its parent's children
	group    *Group
	inGroup  int // its place among the group's members
	tracees  roster[*Thread]
	// uncollected counts its threads that have ended and whose tracers have yet to hear of it.
	uncollected int
	limits      Limits
	executed    bool // since its fork: its parent can no longer change its group

	actions    *signals.Actions
	pending    signals.Queue
	exitSignal signals.Signal // for the parent; 0 for none
	timers     *timers        // nil until it has any

	stopped     bool
	stopSignal  signals.Signal // while it is stopped
	terminating bool
	status      unix.WaitStatus // of its end, or else of its latest stop or continuation
	unreported  bool            // no wait has collected the status yet
	childEvents sched.Queue

	// onEnd is told of its end, if the host has launched it.
	onEnd func(unix.WaitStatus)
	// shielded is set for a container's process 1, until a fault is to end it.
	shielded bool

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
func (p *Process) Threads() []*Thread { return p.threads.members }

// Children yields the unreaped children of p, oldest first. One that has been
// yielded may be reaped or given away before the next.
func (p *Process) Children() iter.Seq[*Process] {
	return func(yield func(*Process) bool) {
		for e := p.children.Front(); e != nil; {
			child := e.Value.(*Process)
			if e = e.Next(); !yield(child) {
				return
			}
		}
	}
}

// Representative returns a living thread of p, or its leader if there is none.
func (p *Process) Representative() *Thread {
	if len(p.Threads()) > 0 {
		return p.Threads()[0]
	}
	return p.Leader
}

// Zombie reports whether all threads of p have ended.
func (p *Process) Zombie() bool { return len(p.Threads()) == 0 && p != initProcess }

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
	child.parent, child.asChild = p, p.children.PushBack(child)
}
