package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// This file is the tracee's side of ptrace(2): where a thread stops, and how its
// tracer hears of it. A tracer is a process, any thread of which may make requests.
//
//	          a signal, call or event           Listen
//	running ------------------------> stopped --------> listening
//	  | ^------------------------------' | ^---------------'
//	  |             Resume               |   SIGCONT, Interrupt
//	  +-------------> ended <------------+
//	                    | the tracer's wait
//	                    v
//	                 untraced   (also by Detach, and at the tracer's end)

type traceState uint8

const (
	traceRunning traceState = iota
	traceStopped
	traceListening
	traceEnded
)

// tracing is the state of a thread that has a tracer.
type tracing struct {
	tracer   *Process
	inTracer int    // its place among the tracer's tracees
	seized   bool   // by PTRACE_SEIZE, which reports some stops differently
	options  uint64 // the PTRACE_O_ flags
	state    traceState

	// What the tracer has asked for.
	stopsAtCalls bool
	debug        regset.Debug
	// owesStop is set from a group stop or an interruption until it has been reported.
	owesStop bool

	// The latest stop, or the end.
	status     unix.WaitStatus
	unreported bool
	info       signals.Info // with no signal at the group stop of one that is not seized
	message    uint64       // of an event
	phase      CallPhase
	call       int64          // the number of the call that it is in, or regset.NoCall
	signal     signals.Signal // with which it goes on
}

// CallPhase says whether a stop is for a system call. The values are PTRACE_SYSCALL_INFO_'s.
type CallPhase uint8

// The phases.
const (
	NotAtCall CallPhase = iota
	AtCallEntry
	AtCallExit
)

const (
	// callMark is added to SIGTRAP at a call, under PTRACE_O_TRACESYSGOOD.
	callMark = 0x80
	// eventShift is where an event lies above the signal of a stop.
	eventShift = 8
	// The results that Linux shows a tracer for an interrupted call.
	restartIfAsked       = -512 // ERESTARTSYS
	restartUnlessHandled = -514 // ERESTARTNOHAND
	// trapHardware is TRAP_HWBKPT.
	trapHardware sigframe.Code = 4
)

func (t *Thread) tracedBy(p *Process) bool { return t.trace != nil && t.trace.tracer == p }

func (t *Thread) isStepping() bool { return t.trace != nil && t.trace.debug.Step }

// TracerID returns the ID of t's tracer, or zero.
func (t *Thread) TracerID() ID {
	if t.trace == nil {
		return 0
	}
	return t.trace.tracer.ID
}

// stopForTracer holds the running thread t until its tracer lets it go on. code is
// the signal of the stop, with an event if there is one. It returns the signal that
// the tracer passes on, which is the given one if the tracer never looks.
func (t *Thread) stopForTracer(code signals.Signal, info signals.Info, passed signals.Signal) signals.Signal {
	tr := t.trace
	tr.state, tr.info, tr.signal = traceStopped, info, passed
	t.tellTracer(stoppedBy(code))
	atExit := t.killed
	t.parked = true
	for t.trace == tr && tr.state != traceRunning && (!t.killed || atExit && tr.options&unix.PTRACE_O_TRACEEXIT != 0) {
		sched.Block()
	}
	t.parked = false
	tr.state, tr.unreported, tr.phase = traceRunning, false, NotAtCall
	t.updateInterrupted()
	return tr.signal
}

// notifyTracer is stopForTracer for a stop that no signal has caused.
func (t *Thread) notifyTracer(signal signals.Signal, event int) signals.Signal {
	code := signal | signals.Signal(event)<<eventShift
	from := signals.Sender{PID: int32(t.ID), UID: t.Identity.User.Real}
	return t.stopForTracer(code, signals.SentInfo(signal&^callMark, sigframe.Code(code), from, 0), 0)
}

// tellTracer gives t's tracer a status to collect.
func (t *Thread) tellTracer(status unix.WaitStatus) {
	tr := t.trace
	tr.status, tr.unreported = status, true
	action := tr.tracer.actions.For(signals.Child)
	if action.Handler != sigframe.Ignore && (!status.Stopped() || action.Flags&sigframe.NoChildStop == 0) {
		info := t.describe(status, childTrapped)
		tr.tracer.Signal(&info)
	}
	tr.tracer.childEvents.WakeAll()
}

// leaveCall makes t's registers those with which it would go to user mode. In a
// call that has been interrupted, they are those that make the call again: a
// debugger can then save them, run something else, and put them back.
func (t *Thread) leaveCall() {
	t.trace.call = regset.NoCall
	if t.interrupted && t.next != resume {
		t.rewindCall()
	}
	t.storeResult()
}

// reportStop is the stop that t owes, for job control or for PTRACE_INTERRUPT.
func (t *Thread) reportStop() {
	tr, p := t.trace, t.Process
	tr.owesStop = false
	t.leaveCall()
	switch {
	case tr.seized && p.stopped:
		t.notifyTracer(p.stopSignal, unix.PTRACE_EVENT_STOP)
	case tr.seized:
		t.notifyTracer(sigframe.SIGTRAP, unix.PTRACE_EVENT_STOP)
	case p.stopped:
		t.stopForTracer(p.stopSignal, signals.Info{}, 0)
	}
}

// tellTracersOfContinuation makes the seized threads of p stop, as SIGCONT does.
func (p *Process) tellTracersOfContinuation() {
	for _, t := range p.Threads() {
		if t.trace != nil && t.trace.seized {
			t.demandStop()
		}
	}
}

func (t *Thread) demandStop() {
	t.trace.owesStop = true
	if t.trace.state == traceListening {
		t.trace.state = traceRunning
	}
	t.interrupt()
	t.unpark()
}

// offerSignal shows the tracer a signal that t has taken, and reports whether t is
// to act on one. The tracer may have changed it.
func (t *Thread) offerSignal(info *signals.Info) bool {
	tr := t.trace
	t.leaveCall()
	signal := t.stopForTracer(info.Signal, *info, info.Signal)
	if signal == 0 || t.killed {
		return false
	}
	if *info = tr.info; signal != info.Signal {
		*info = tr.tracer.Leader.SignalFrom(signal, sigframe.FromUser)
	}
	if t.mask.Has(signal) {
		t.Signal(info)
		return false
	}
	return true
}

// makeTracedCall is makeCall between the two stops that a tracer can ask for. At the
// first it may change the call or cancel it, and at the second change the result.
func (t *Thread) makeTracedCall() Restart {
	restart := Completed
	if t.trace.call = int64(t.call.Number); !t.trace.stopsAtCalls || t.stopAtEntry() {
		restart = t.makeCall()
	}
	if t.trace != nil && t.trace.stopsAtCalls && !t.killed {
		restart = t.stopAtExit(restart)
	}
	if t.isStepping() && restart == Completed { // The processor does not trap after the instruction of a call.
		t.force(sigframe.FaultInfo(sigframe.SIGTRAP, sigframe.TrapBreakpoint, t.Registers().PC))
	}
	return restart
}

// stopAtEntry reports whether the call is to be made.
func (t *Thread) stopAtEntry() bool {
	tr, registers := t.trace, t.Registers()
	regset.Enter(&registers, t.call.Args[0].Uint64())
	t.SetRegisters(&registers)
	t.next = resume
	t.stopAtCall(AtCallEntry)
	registers, t.call.Number = t.Registers(), uint64(tr.call)
	for i, argument := range regset.Arguments(&registers) {
		t.call.Args[i] = Arg(argument)
	}
	return !t.killed && int32(tr.call) != regset.NoCall
}

func (t *Thread) stopAtExit(restart Restart) Restart {
	if restart == Completed {
		t.storeResult()
		t.stopAtCall(AtCallExit)
		return Completed
	}
	shown, interruption := int64(restartIfAsked), t.result
	if restart == RestartUnlessHandled {
		shown = restartUnlessHandled
	}
	t.result = uint64(shown)
	t.storeResult()
	t.stopAtCall(AtCallExit)
	if registers := t.Registers(); registers.Result() != uint64(shown) {
		return Completed
	}
	t.result, t.next = interruption, returnResult
	return restart
}

func (t *Thread) stopAtCall(phase CallPhase) {
	signal := sigframe.SIGTRAP
	if t.trace.options&unix.PTRACE_O_TRACESYSGOOD != 0 {
		signal |= callMark
	}
	t.trace.phase = phase
	if passed := t.notifyTracer(signal, 0); passed != 0 {
		t.Signal(KernelSignal(passed))
	}
}

// stopAtEvent stops t at a PTRACE_EVENT_, if it has a tracer that wants to know.
func (t *Thread) stopAtEvent(event int, message uint64) {
	if t.wantsEvent(event) && (!t.killed || event == unix.PTRACE_EVENT_EXIT) {
		t.trace.message = message
		t.notifyTracer(sigframe.SIGTRAP, event)
	}
}

// wantsEvent reports whether t's tracer has set the option for an event: the bit with its number.
func (t *Thread) wantsEvent(event int) bool {
	return t.trace != nil && event != 0 && t.trace.options>>event&1 != 0
}

// passTracerOn gives t's tracer its new child too, if it wants it. It returns the
// event that the birth is, or zero.
func (t *Thread) passTracerOn(child *Thread, r *CloneRequest) (event int) {
	switch {
	case t.trace == nil:
		return 0
	case r.Flags.Has(unix.CLONE_UNTRACED):
	case r.Flags.Has(unix.CLONE_VFORK):
		event = unix.PTRACE_EVENT_VFORK
	case r.ExitSignal == signals.Child:
		event = unix.PTRACE_EVENT_FORK
	default:
		event = unix.PTRACE_EVENT_CLONE
	}
	if tr := t.trace; t.wantsEvent(event) || r.Flags.Has(unix.CLONE_PTRACE) {
		child.startTracing(tr.tracer, tr.seized, tr.options)
		if tr.seized {
			child.trace.owesStop = true
		} else {
			child.pending.Add(&signals.Info{Signal: signals.Stop}, nil)
		}
	}
	return event
}

// stopAfterExec tells t's tracer, if it has one, of its new program.
func (t *Thread) stopAfterExec(formerID ID) {
	tr := t.trace
	if tr == nil {
		return
	}
	step := tr.debug.Step // Breakpoints were for the old program.
	tr.debug = regset.Debug{}
	tr.debug.Step = step
	t.insist(t.applyDebug())
	if t.wantsEvent(unix.PTRACE_EVENT_EXEC) {
		t.stopAtEvent(unix.PTRACE_EVENT_EXEC, uint64(formerID))
	} else if !tr.seized {
		t.Raise(unix.SIGTRAP)
	}
}

func (t *Thread) applyDebug() abi.Status {
	if t.kernel.cap == abi.NoCap {
		return abi.OK
	}
	return Kernel.WriteDebugState(t.kernel.cap, &t.trace.debug.DebugState)
}

// noteDebugTrap returns the signal for a trap that the tracer's debug registers have caused.
func (t *Thread) noteDebugTrap(trap abi.Trap) (info signals.Info, isDebugTrap bool) {
	if trap.Cause != abi.TrapSingleStep && trap.Cause != abi.TrapHardwareBreakpoint && trap.Cause != abi.TrapWatchpoint {
		return info, false
	}
	registers, code := t.Registers(), trapHardware
	address := t.trace.debug.Note(trap, &registers)
	t.SetRegisters(&registers)
	if trap.Cause == abi.TrapSingleStep {
		code = sigframe.TrapTrace
	}
	return sigframe.FaultInfo(sigframe.SIGTRAP, code, address), true
}

// reportEndToTracer keeps the ended thread t for its tracer, if it has one, to collect.
func (t *Thread) reportEndToTracer() {
	if t.trace == nil {
		return
	}
	if t.trace.state = traceEnded; t != t.Process.Leader {
		taskCount++
		t.Process.uncollected++
	}
	t.tellTracer(t.exitStatus)
}
