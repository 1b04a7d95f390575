package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// This file is the tracer's side of ptrace(2). None of it can change code; that
// goes through [memory.Space.ForceWrite].

// knownTraceOptions leaves out PTRACE_O_SUSPEND_SECCOMP.
const knownTraceOptions = unix.PTRACE_O_MASK &^ unix.PTRACE_O_SUSPEND_SECCOMP

// TraceMe is PTRACE_TRACEME.
func (t *Thread) TraceMe() error {
	parent := t.Process.parent
	if t.trace != nil || parent == initProcess {
		return unix.EPERM
	}
	t.startTracing(parent, false, 0)
	return nil
}

// Attach is PTRACE_ATTACH or, with seize, PTRACE_SEIZE.
func (t *Thread) Attach(target *Thread, seize bool, options uint64) error {
	switch {
	case options&^knownTraceOptions != 0:
		return unix.EIO
	case target.Process == t.Process, target.Memory == nil, target.trace != nil, !t.MayInspect(target):
		return unix.EPERM
	}
	target.startTracing(t.Process, seize, options)
	target.trace.call = int64(target.call.Number)
	if !seize {
		target.Signal(KernelSignal(signals.Stop))
	}
	if target.Process.stopped {
		target.demandStop()
	}
	return nil
}

func (t *Thread) startTracing(tracer *Process, seized bool, options uint64) {
	t.trace = &tracing{tracer: tracer, seized: seized, options: options, call: regset.NoCall}
	tracer.tracees.add(t, &t.trace.inTracer)
}

// forgetTracer undoes startTracing, if t has a tracer.
func (t *Thread) forgetTracer() {
	if tr := t.trace; tr != nil {
		tr.tracer.tracees.remove(tr.inTracer)
		tr.tracer.childEvents.WakeAll() // It may have nobody left to wait for.
		t.trace = nil
	}
}

// detach lets t go on by itself or, if it has ended, disappear.
func (t *Thread) detach() {
	p, ended := t.Process, t.trace.state == traceEnded
	t.trace.debug = regset.Debug{}
	t.insist(t.applyDebug())
	t.forgetTracer()
	switch {
	case ended && t == p.Leader:
		p.report(p.status)
	case ended:
		taskCount--
		if p.uncollected--; p.Leader.trace != nil {
			p.Leader.trace.tracer.childEvents.WakeAll()
		}
	case p.stopped && t.Memory != nil:
		t.interrupt()
	}
	t.unpark()
}

// releaseTracees detaches from all whom the ending process p traces.
func (p *Process) releaseTracees() {
	for len(p.tracees.members) > 0 {
		t := p.tracees.members[0]
		if t.trace.options&unix.PTRACE_O_EXITKILL != 0 {
			t.Process.killAtOnce()
		}
		t.detach()
	}
}

// findTracee is findChild for the threads that p traces. Their stops need no option.
func (p *Process) findTracee(selected Selection, options WaitOptions) (ready *Thread, worthWaiting bool) {
	candidates := p.tracees.members
	if t := threads[selected.ID]; t != nil && t.tracedBy(p) {
		candidates = []*Thread{t}
	}
	for _, t := range candidates {
		if !selected.includes(t) {
			continue
		}
		tr := t.trace
		// A process is reported as ended only after all of its threads.
		endIsDue := options&unix.WEXITED != 0 && (t != t.Process.Leader || t.Process.uncollected == 0)
		if worthWaiting = true; tr.unreported && (tr.state == traceStopped && t.isHeldForTracer() || tr.state == traceEnded && endIsDue) {
			return t, true
		}
	}
	return nil, worthWaiting
}

// isHeldForTracer reports whether t is in a stop that only its tracer will end.
func (t *Thread) isHeldForTracer() bool { return t.trace.state == traceStopped && t.fiber.Blocked() }

func (t *Thread) collectForTracer(options WaitOptions) ChildEvent {
	tr := t.trace
	event := ChildEvent{t.ID, tr.status, t.describe(tr.status, childTrapped), t.Process.Usage()}
	if options&unix.WNOWAIT == 0 {
		if tr.unreported, tr.signal = false, 0; tr.state == traceEnded {
			t.detach()
		}
	}
	return event
}

// A Tracee is a thread as its tracer handles it.
type Tracee struct{ *Thread }

// FindTracee returns the thread with an ID if t's process traces it, or ESRCH. Most
// requests need it to be stopped.
func (t *Thread) FindTracee(id ID, mustBeStopped bool) (Tracee, error) {
	target := threads[id]
	if target == nil || !target.tracedBy(t.Process) || mustBeStopped && !target.isHeldForTracer() {
		return Tracee{}, unix.ESRCH
	}
	return Tracee{target}, nil
}

// Resumption says how far a tracee runs.
type Resumption uint8

// The ways to go on.
const (
	ToSignal Resumption = iota // PTRACE_CONT
	ToCall                     // PTRACE_SYSCALL
	OneStep                    // PTRACE_SINGLESTEP
	Untraced                   // PTRACE_DETACH
)

// Resume ends t's stop, and passes it a signal unless that is zero.
func (t Tracee) Resume(how Resumption, signal signals.Signal) error {
	tr := t.trace
	if signal != 0 && !signal.Valid() {
		return unix.EIO
	}
	if step := how == OneStep; step != tr.debug.Step {
		tr.debug.Step = step
		t.insist(t.applyDebug())
	}
	tr.state, tr.signal, tr.stopsAtCalls = traceRunning, signal, how == ToCall
	if t.unpark(); how == Untraced {
		t.detach()
	}
	return nil
}

// Interrupt is PTRACE_INTERRUPT.
func (t Tracee) Interrupt() error {
	if !t.trace.seized {
		return unix.EIO
	}
	if !t.killed {
		t.demandStop()
	}
	return nil
}

// Listen is PTRACE_LISTEN: t stays in its group stop until SIGCONT.
func (t Tracee) Listen() error {
	tr := t.trace
	if !tr.seized || tr.status>>(statusShift+eventShift) != unix.PTRACE_EVENT_STOP {
		return unix.EIO
	}
	if tr.state = traceListening; tr.owesStop {
		t.demandStop()
	}
	return nil
}

// SetOptions is PTRACE_SETOPTIONS.
func (t Tracee) SetOptions(options uint64) error {
	if options&^knownTraceOptions != 0 {
		return unix.EINVAL
	}
	t.trace.options = options
	return nil
}

// EventMessage is PTRACE_GETEVENTMSG.
func (t Tracee) EventMessage() uint64 { return t.trace.message }

// StopInfo returns the description of t's stop, which its tracer may change. A
// group stop has none: EINVAL.
func (t Tracee) StopInfo() (*signals.Info, error) {
	if t.trace.info.Signal == 0 {
		return nil, unix.EINVAL
	}
	return &t.trace.info, nil
}

// Phase says whether t has stopped at a system call.
func (t Tracee) Phase() CallPhase { return t.trace.phase }

// ChangeMask is PTRACE_SETSIGMASK.
func (t Tracee) ChangeMask(mask signals.Set) { t.mask, t.maskSaved = mask&^signals.Unblockable, false }

// PendingInfo returns the signals that wait for t or, if shared, for its process.
func (t Tracee) PendingInfo(shared bool) []signals.Info {
	if shared {
		return t.Process.pending.All()
	}
	return t.pending.All()
}

// Inspect returns a copy of all of t's registers.
func (t Tracee) Inspect() *regset.State {
	return &regset.State{General: t.Registers(), Call: t.trace.call, Vector: *t.readVector(), Debug: t.trace.debug}
}

// Alter replaces them. The kernel decides what a program may be given.
func (t Tracee) Alter(s *regset.State) error {
	tr := t.trace
	if s.General.PC >= abi.UserEnd || !validTLS(s.General.TLS) || !regset.Valid(&s.General) {
		return unix.EIO
	}
	if old := tr.debug; s.Debug != old {
		if tr.debug = s.Debug; t.applyDebug() != abi.OK {
			tr.debug = old
			return unix.EINVAL
		}
	}
	if s.Vector != *t.readVector() {
		t.insist(Kernel.WriteVectorState(t.kernel.cap, &s.Vector))
	}
	t.SetRegisters(&s.General)
	tr.call = s.Call
	return nil
}
