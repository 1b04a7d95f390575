package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// SignalArrived is woken whenever a signal becomes pending, for signalfd. A
// descriptor follows whoever reads it, so it cannot watch a single process.
var SignalArrived sched.Queue

// KernelSignal describes a signal that no process has sent.
func KernelSignal(signal signals.Signal) *signals.Info {
	return &signals.Info{Signal: signal, Code: sigframe.FromKernel}
}

// SignalFrom describes a signal that t sends.
func (t *Thread) SignalFrom(signal signals.Signal, code sigframe.Code) signals.Info {
	return signals.SentInfo(signal, code, t.AsSender(), 0)
}

// AsSender returns what the receiver of a signal from t is told of it.
func (t *Thread) AsSender() signals.Sender {
	return signals.Sender{PID: int32(t.Process.ID), UID: t.Identity.User.Real}
}

// MaySignal reports whether t is allowed to send a signal to p.
func (t *Thread) MaySignal(p *Process, signal signals.Signal) bool {
	if p == initProcess {
		return t.Identity.Can(unix.CAP_KILL)
	}
	return p == t.Process || t.Identity.maySignal(p) ||
		signal == signals.Continue && p.group.Session == t.Process.group.Session
}

func (i *Identity) maySignal(p *Process) bool {
	from, to := i.User, p.Leader.Identity.User
	return i.Can(unix.CAP_KILL) || from.Effective == to.Real || from.Effective == to.Saved || from.Real == to.Real || from.Real == to.Saved
}

// Signal sends a signal to t.
func (t *Thread) Signal(info *signals.Info) { t.Process.post(t, info, nil) }

// Signal sends a signal to whichever thread of p takes it first.
func (p *Process) Signal(info *signals.Info) { p.post(nil, info, nil) }

// Signal sends a signal to every process of g.
func (g *Group) Signal(info *signals.Info) {
	for _, p := range g.Members() {
		p.Signal(info)
	}
}

// QueueSignal sends a signal for a program: to a thread of p, or with nil to p.
// It fails with EAGAIN where a real-time signal is beyond RLIMIT_SIGPENDING.
func (p *Process) QueueSignal(target *Thread, info *signals.Info) error {
	if info.Signal >= signals.FirstRealTime && info.Code != sigframe.FromUser && p.signalsAreAtLimit() {
		return unix.EAGAIN
	}
	p.post(target, info, nil)
	return nil
}

func (p *Process) signalsAreAtLimit() bool {
	return uint64(signals.Queued()) >= p.limits[unix.RLIMIT_SIGPENDING].Cur
}

// post makes a signal pending for a thread of p, or with nil for p, and reports
// whether it is. One that is sure to be ignored or to be fatal is not queued.
func (p *Process) post(target *Thread, info *signals.Info, source signals.Source) bool {
	signal := info.Signal
	switch {
	case signals.Unblockable.Has(signal) && p.shrugsOff(info):
		return false
	case signal == signals.Kill:
		p.killAtOnce()
		return false
	case len(p.Threads()) == 0 || p.terminating || target != nil && target.killed:
		return false
	case signal == signals.Continue:
		p.discard(signals.Stopping)
		p.continueRunning()
		p.tellTracersOfContinuation()
	case signals.Stopping.Has(signal):
		p.discard(signals.Continue.Set())
	}

	queue, taker := &p.pending, target
	if target != nil {
		queue = &target.pending
	} else if taker = p.taker(signal); taker == nil {
		taker = p.Representative()
	}
	if !taker.mask.Has(signal) && !taker.awaited.Has(signal) && taker.trace == nil {
		if p.actions.Ignores(signal) || p.shrugsOff(info) {
			return false
		}
		if !p.stopped && p.actions.Terminates(signal) && !p.wouldDump(signal) {
			p.Terminate(KilledBy(signal))
			return false
		}
	}
	// A sender that cannot be refused, such as kill or O_ASYNC, has its signals merged.
	if source != nil || !queue.Set().Has(signal) || !p.signalsAreAtLimit() {
		queue.Add(info, source)
	}
	if taker.wants(signal) {
		taker.interrupt()
	}
	SignalArrived.WakeAll()
	return true
}

func (t *Thread) wants(signal signals.Signal) bool {
	return !t.killed && (^t.mask | t.awaited).Has(signal)
}

// taker returns a thread of p that would take a signal, the leader if it can, or nil.
func (p *Process) taker(signal signals.Signal) *Thread {
	for _, t := range p.Threads() {
		if t.wants(signal) {
			return t
		}
	}
	return nil
}

// reassign wakes other threads for those of p's pending signals that are in a set.
// A thread calls it when it blocks these signals or ends, in case it had been chosen for them.
func (p *Process) reassign(set signals.Set) {
	set &= p.pending.Set()
	for signal := signals.Signal(1); set != 0; signal++ {
		if set.Has(signal) {
			set &^= signal.Set()
			if t := p.taker(signal); t != nil {
				t.interrupt()
			}
		}
	}
}

// interrupt makes t look at its signals before it runs another instruction.
func (t *Thread) interrupt() {
	if !t.fiber.Busy() && !t.fiber.Interrupted() {
		t.insist(Kernel.InterruptThread(t.kernel.cap))
	}
	t.fiber.SetInterrupted(true)
}

func (p *Process) discard(set signals.Set) {
	p.pending.Discard(set)
	for _, t := range p.Threads() {
		t.pending.Discard(set)
	}
}

// Pending returns the signals that wait for any thread of p.
func (p *Process) Pending() signals.Set { return p.pending.Set() }

// Actions returns what p does with each signal. SetAction changes it.
func (p *Process) Actions() *signals.Actions { return p.actions }

// SetAction changes what p does with a signal that can be caught.
func (p *Process) SetAction(signal signals.Signal, action sigframe.Action) {
	action.Flags &= sigframe.KnownFlags
	action.Mask &^= signals.Unblockable
	*p.actions.For(signal) = action
	if p.actions.Ignores(signal) {
		p.discard(signal.Set())
	}
}

// stop suspends p. No thread of it runs another instruction, so the parent can
// be told at once.
func (p *Process) stop(signal signals.Signal) {
	p.stopped, p.stopSignal = true, signal
	for _, t := range p.Threads() {
		if t.trace != nil {
			t.trace.owesStop = true
		}
		t.interrupt()
	}
	p.report(stoppedBy(signal))
	if p == firstProcess && !config.Contained {
		config.Stopped()
	}
}

func (p *Process) continueRunning() {
	if !p.stopped {
		return
	}
	p.stopped = false
	for _, t := range p.Threads() {
		t.unpark()
	}
	p.report(continued)
}
