package process

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// The encoding of a wait status:
//
//	           23      16 15       8  7   6      0
//	exited    |          |   code   |    |   0    |
//	killed    |          |          |core| signal |
//	stopped   |  event   |  signal  |    |  0x7f  |
const (
	statusShift                 = 8
	stoppedMark                 = 0x7f
	continued   unix.WaitStatus = 0xffff
	dumpedCore  unix.WaitStatus = 0x80
)

// ExitedWith returns the status of a process that passed a code to exit.
func ExitedWith(code int) unix.WaitStatus { return unix.WaitStatus(uint8(code)) << statusShift }

// KilledBy returns the status of a process that a signal ended.
func KilledBy(signal signals.Signal) unix.WaitStatus { return unix.WaitStatus(signal) }

func stoppedBy(signal signals.Signal) unix.WaitStatus {
	return unix.WaitStatus(signal)<<statusShift | stoppedMark
}

// The codes of SIGCHLD.
const (
	childExited    sigframe.Code = 1 // CLD_EXITED
	childKilled    sigframe.Code = 2 // CLD_KILLED
	childDumped    sigframe.Code = 3 // CLD_DUMPED
	childTrapped   sigframe.Code = 4 // CLD_TRAPPED
	childStopped   sigframe.Code = 5 // CLD_STOPPED
	childContinued sigframe.Code = 6 // CLD_CONTINUED
)

// statusInfo describes the status of p as SIGCHLD and waitid do.
func (p *Process) statusInfo() signals.Info { return p.Leader.describe(p.status, childStopped) }

// describe is statusInfo for any thread. stopCode is the code for a stop.
func (t *Thread) describe(status unix.WaitStatus, stopCode sigframe.Code) signals.Info {
	code, detail := childExited, status.ExitStatus()
	switch {
	case status.Continued():
		code, detail = childContinued, int(signals.Continue)
	case status.Stopped():
		code, detail = stopCode, int(status>>statusShift)
	case status.CoreDump():
		code, detail = childDumped, int(status.Signal())
	case status.Signaled():
		code, detail = childKilled, int(status.Signal())
	}
	usage := t.Process.Usage()
	return signals.ChildInfo(code, signals.Sender{PID: int32(t.ID), UID: t.Identity.User.Real}, detail, Jiffies(usage.User), Jiffies(usage.System))
}

// WaitOptions are the options of waitid.
type WaitOptions uint32

// ChildEvent is what a wait finds. Its zero value says that nothing has happened.
type ChildEvent struct {
	ID     ID
	Status unix.WaitStatus
	Info   signals.Info
	Usage  Usage
}

// A Selection says whom a wait is for. The zero value is for anybody.
type Selection struct {
	// ID, unless it is zero, is that of one child or tracee, and Group that of their group.
	ID, Group ID
}

func (s Selection) includes(t *Thread) bool {
	return (s.ID == 0 || t.ID == s.ID) && (s.Group == 0 || t.Process.group.ID == s.Group)
}

// WaitForChild waits until one of the selected children or tracees of p has
// something to report. Any thread may wait for those of any other.
func (p *Process) WaitForChild(selected Selection, options WaitOptions) (ChildEvent, error) {
	for {
		tracee, awaitsTracee := p.findTracee(selected, options)
		if tracee != nil {
			return tracee.collectForTracer(options), nil
		}
		child, awaitsChild := p.findChild(selected, options)
		switch {
		case child != nil:
			return child.collect(options), nil
		case !awaitsTracee && !awaitsChild:
			return ChildEvent{}, unix.ECHILD
		case options&unix.WNOHANG != 0:
			return ChildEvent{}, nil
		}
		if err := p.childEvents.Wait(sched.Never); err != nil {
			return ChildEvent{}, err
		}
	}
}

// findChild returns the oldest selected child with something to report, or else
// says whether one could come to have something.
func (p *Process) findChild(selected Selection, options WaitOptions) (ready *Process, worthWaiting bool) {
	children := p.Children()
	if selected.ID != 0 {
		child := processes[selected.ID]
		if child == nil || child.parent != p {
			return nil, false
		}
		children = slices.Values([]*Process{child})
	}
	for child := range children {
		if !child.unreported && worthWaiting || !selected.includes(child.Leader) || !child.awaitedBy(options) {
			continue
		}
		toldAsTracer := child.status.Stopped() && child.Leader.tracedBy(p)
		if child.unreported && options&child.reportedUnder() != 0 && !toldAsTracer {
			return child, true
		}
		worthWaiting = worthWaiting || !child.Zombie() || child.Leader.trace != nil
	}
	return nil, worthWaiting
}

// awaitedBy reports whether a wait with these options is for p. A child whose end
// sends another signal than SIGCHLD is only seen with __WCLONE or __WALL.
func (p *Process) awaitedBy(options WaitOptions) bool {
	return options&unix.WALL != 0 || (p.exitSignal != signals.Child) == (options&unix.WCLONE != 0)
}

// reportedUnder returns the option that asks for p's status.
func (p *Process) reportedUnder() WaitOptions {
	switch {
	case p.status.Continued():
		return unix.WCONTINUED
	case p.status.Stopped():
		return unix.WSTOPPED
	}
	return unix.WEXITED
}

func (p *Process) collect(options WaitOptions) ChildEvent {
	event := ChildEvent{p.ID, p.status, p.statusInfo(), p.Usage()}
	event.Usage.add(p.childUsage)
	if options&unix.WNOWAIT == 0 {
		p.unreported = false
		if p.Zombie() {
			p.parent.childUsage.add(event.Usage)
			p.reap()
		}
	}
	return event
}
