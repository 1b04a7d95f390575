package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// The encoding of a wait status.
const (
	statusShift                 = 8
	stoppedMark                 = 0x7f
	continued   unix.WaitStatus = 0xffff
)

// ExitedWith returns the status of a process that passed a code to exit.
func ExitedWith(code int) unix.WaitStatus { return unix.WaitStatus(uint8(code)) << statusShift }

// KilledBy returns the status of a process that a signal ended. No core is dumped.
func KilledBy(signal signals.Signal) unix.WaitStatus { return unix.WaitStatus(signal) }

func stoppedBy(signal signals.Signal) unix.WaitStatus {
	return unix.WaitStatus(signal)<<statusShift | stoppedMark
}

// The codes of SIGCHLD.
const (
	childExited    sigframe.Code = 1 // CLD_EXITED
	childKilled    sigframe.Code = 2 // CLD_KILLED
	childStopped   sigframe.Code = 5 // CLD_STOPPED
	childContinued sigframe.Code = 6 // CLD_CONTINUED
)

// statusInfo describes the status of p as SIGCHLD and waitid do.
func (p *Process) statusInfo() signals.Info {
	code, detail := childExited, p.status.ExitStatus()
	switch {
	case p.status.Continued():
		code, detail = childContinued, int(signals.Continue)
	case p.status.Stopped():
		code, detail = childStopped, int(p.status.StopSignal())
	case p.status.Signaled():
		code, detail = childKilled, int(p.status.Signal())
	}
	info, usage := p.Leader.SignalFrom(signals.Child, code), p.Usage()
	info.Fields[1], info.Fields[2], info.Fields[3] = uint64(detail), Jiffies(usage.User), Jiffies(usage.System)
	return info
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

// WaitForChild waits until one of the selected children of p has something to
// report. Any thread may wait for the children of any other.
func (p *Process) WaitForChild(selected func(*Process) bool, options WaitOptions) (ChildEvent, error) {
	for {
		candidates := false
		for _, child := range p.children {
			if !child.unreported && candidates || !selected(child) || !child.awaitedBy(options) {
				continue
			}
			if child.unreported && options&child.reportedUnder() != 0 {
				return child.collect(options), nil
			}
			candidates = candidates || !child.Zombie()
		}
		if !candidates {
			return ChildEvent{}, unix.ECHILD
		}
		if options&unix.WNOHANG != 0 {
			return ChildEvent{}, nil
		}
		if err := p.childEvents.Wait(sched.Never); err != nil {
			return ChildEvent{}, err
		}
	}
}

// awaitedBy applies __WCLONE and __WALL, which go by the signal of p's end.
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
