package process

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Exit makes the running thread t end after its call. The status is that of its
// process, if it is the last thread.
func (t *Thread) Exit(status unix.WaitStatus) {
	if len(t.Process.Threads()) == 1 {
		t.Process.Terminate(status)
	}
	t.exitStatus = status
	t.kill()
}

// Terminate makes every thread of p end. The first cause decides the status.
func (p *Process) Terminate(status unix.WaitStatus) {
	if p.terminating || len(p.Threads()) == 0 {
		return
	}
	p.terminating, p.stopped = true, false
	p.status, p.unreported = status, false
	for _, t := range p.Threads() {
		t.kill()
	}
}

// killAtOnce is SIGKILL, which not even a tracer can put off.
func (p *Process) killAtOnce() {
	p.Terminate(KilledBy(signals.Kill))
	for _, t := range p.Threads() {
		if t.trace != nil {
			t.trace.options &^= unix.PTRACE_O_TRACEEXIT
			t.unpark()
		}
	}
}

// KillUsers kills the processes that use a space, and returns them.
func KillUsers(space *memory.Space) (victims []*Process) {
	for _, t := range threads {
		if t.Memory == space && !t.Process.terminating {
			t.Process.killAtOnce()
			victims = append(victims, t.Process)
		}
	}
	return victims
}

// kill makes t end before it runs another instruction.
func (t *Thread) kill() {
	if t.killed {
		return
	}
	t.killed = true
	t.fiber.SetInterrupted(true)
	if t.fiber.Busy() {
		t.unpark()
		return
	}
	// No fiber is serving it, so stop it by destroying it.
	if t.trace != nil {
		t.Registers() // Its tracer may ask for them at PTRACE_EVENT_EXIT.
	}
	t.usage.User += t.kernel.destroy()
	t.fiber.Start(t.job)
}

// end is the last thing that t's fiber does.
func (t *Thread) end() {
	p := t.Process
	if p.terminating {
		t.exitStatus = p.status
	}
	t.stopAtEvent(unix.PTRACE_EVENT_EXIT, uint64(t.exitStatus))
	t.leaveMemory()
	t.releaseVforkParent()
	t.setUrgency(0)
	if len(p.Threads()) == 1 {
		t.noteResident()
		p.Terminate(0) // Its last threads may have exited together.
		t.Memory.Ended(t.PID(), p.status)
		vfs.Settled(t.releaseResources) // Its parent hears of the end once the host has its files.
	} else {
		t.releaseResources()
	}
	t.pending.Discard(^signals.Set(0))

	p.usage.add(t.Usage())
	endedUsage.add(t.Usage())
	p.threads.remove(t.inProcess)
	delete(threads, t.ID)
	if t != p.Leader {
		taskCount--
		t.reportEndToTracer()
	}
	switch len(p.Threads()) {
	case 0:
		p.end()
	case 1:
		p.Representative().unpark() // It may wait to exec.
		fallthrough
	default:
		p.reassign(^t.mask)
	}
}

// leaveMemory releases the futexes that t holds, and wakes whoever waits to join it.
func (t *Thread) leaveMemory() {
	t.abandonFutexes()
	t.handOverLocks()
	if t.ClearOnExit != 0 { // In one store: musl keeps a lock there, which a running thread may take at once.
		if _, err := t.UpdateFutex(t.ClearOnExit, func(uint32) uint32 { return 0 }); err == nil {
			t.wakeOne(t.ClearOnExit)
		}
	}
	t.RobustList, t.ClearOnExit = 0, 0
}

func (t *Thread) releaseVforkParent() {
	if parent := t.vforkParent; parent != nil {
		t.vforkParent = nil
		parent.unpark()
	}
}

// releaseResources gives up whatever t has come to hold.
func (t *Thread) releaseResources() {
	t.usage.User += t.kernel.destroy()
	if t.Memory != nil {
		t.Memory.Release()
	}
	if t.Files != nil {
		t.Files.Release()
	}
	t.Memory, t.Files, t.FS = nil, nil, nil
}

// end makes a zombie of p, whose threads have all ended.
func (p *Process) end() {
	p.Program.Release()
	p.Program = nil
	p.deleteTimers(true)
	config.ProcessEnded(p.ID)
	p.pending.Discard(^signals.Set(0))
	if p.LeadsSession() {
		config.SessionEnded(p.ID)
	}
	p.releaseTracees()
	p.handOverChildren()
	if p.parent.couldContinue(p) {
		p.group.hangUpIfAbandoned()
	}
	p.Ended.WakeAll()
	if p.Leader.tracedBy(p.parent) {
		p.Leader.forgetTracer()
	}
	if p.Leader.trace == nil {
		p.report(p.status)
	} else { // The parent hears of it after the tracer.
		p.Leader.exitStatus = p.status
		p.Leader.reportEndToTracer()
	}
	if p.onEnd != nil {
		p.onEnd(p.status)
	}
}

func (p *Process) handOverChildren() {
	reaper := p.parent
	for reaper != initProcess && !reaper.Subreaper {
		reaper = reaper.parent
	}
	if reaper == initProcess && config.Contained && !firstProcess.Zombie() {
		reaper = firstProcess
	}
	children := slices.Collect(p.Children())
	p.children.Init()
	for _, child := range children {
		reaper.adopt(child)
		child.exitSignal = signals.Child
	}
	for _, child := range children {
		if child.Zombie() {
			if child.Leader.trace == nil {
				child.report(child.status)
			}
			continue
		}
		for _, t := range child.Threads() {
			if t.ParentDeathSignal != 0 {
				info := p.Leader.SignalFrom(t.ParentDeathSignal, sigframe.FromUser)
				child.Signal(&info)
			}
		}
		if p.couldContinue(child) {
			child.group.hangUpIfAbandoned()
		}
	}
}

// report tells the parent of p that it has ended, stopped or continued.
func (p *Process) report(status unix.WaitStatus) {
	p.status, p.unreported = status, true
	parent := p.parent
	action := parent.actions.For(signals.Child)
	ignored := action.Handler == sigframe.Ignore

	signal, unwanted := signals.Child, ignored || action.Flags&sigframe.NoChildStop != 0
	if p.Zombie() {
		signal = p.exitSignal
		unwanted = signal == 0 || signal == signals.Child && ignored
	}
	if !unwanted {
		info := p.statusInfo()
		info.Signal = signal
		parent.Signal(&info)
	}
	if p.Zombie() && (parent == initProcess ||
		signal == signals.Child && (ignored || action.Flags&sigframe.NoChildWait != 0)) {
		p.reap()
	}
	parent.childEvents.WakeAll()
}

func (p *Process) reap() {
	p.parent.children.Remove(p.asChild)
	p.join(nil)
	delete(processes, p.ID)
	taskCount--
	p.Ended.WakeAll()
}
