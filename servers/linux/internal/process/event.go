package process

import (
	"time"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// Call is a system call as a thread made it.
type Call struct {
	Number uint64
	Args   [6]Arg
	// Is32Bit says that the number and the arguments are those of 32-bit ARM.
	Is32Bit bool
}

// Call returns the system call that t is making.
func (t *Thread) Call() *Call { return &t.call }

// Arg is one argument of a call. Linux ignores the upper half of a register
// that holds a 32-bit type, and so do these methods.
type Arg uint64

// Int reads an int, such as a descriptor.
func (a Arg) Int() int { return int(int32(a)) }

// Uint32 reads an unsigned int.
func (a Arg) Uint32() uint32 { return uint32(a) }

// Int64 reads a long or an off_t.
func (a Arg) Int64() int64 { return int64(a) }

// Uint64 reads an unsigned long or a size_t.
func (a Arg) Uint64() uint64 { return uint64(a) }

// Address reads a pointer.
func (a Arg) Address() abi.Address { return abi.Address(a) }

// ID reads a pid_t.
func (a Arg) ID() ID { return ID(int32(a)) }

// Restart says what becomes of a call that a signal has interrupted.
type Restart uint8

const (
	// RestartIfAsked restarts it after a handler with SA_RESTART, unless it
	// has a deadline.
	RestartIfAsked Restart = iota
	// RestartUnlessHandled lets it fail with EINTR after any handler.
	RestartUnlessHandled
	// Completed marks the outcome of a call that was not interrupted.
	Completed
)

// nextStep says how a held thread goes on.
type nextStep uint8

const (
	resume       nextStep = iota // with its registers
	returnResult                 // likewise, and with t.result
	yield                        // likewise, after the other ready threads
)

var (
	// released lists the threads that are to go back to user mode.
	released []*Thread
)

// Handle serves the exception of a Linux thread, until it is done or waits.
// Only the event loop may call it, as the last thing in its turn.
func Handle(m *abi.Message) {
	t := ThreadNamed(m.ThreadName())
	t.untimedTurns--
	if t.event.Tag, t.event.Token = m.Tag, m.Token; m.Tag == abi.TagSyscall {
		number, args := m.Syscall()
		t.call.Number, t.call.Args, t.event.StackPointer = number, *(*[6]Arg)(unsafe.Pointer(args)), m.StackPointer
		if t.untimedTurns < 0 {
			t.timeTurn(abi.TagSyscall)
		}
	} else {
		t.event.Words = m.Words
		t.timeTurn(m.Tag)
	}
	if !sched.Lent() {
		t.fiber.Run(t.job)
		return
	}
	lease := t.fiber.Enter()
	t.serve()
	t.fiber.Leave(lease)
}

// Release lets the threads that have been served go on. It leaves one reply,
// if it can, in m: the event loop sends that as it waits, to save a kernel call.
func Release(m *abi.Message) {
	if timed.thread != nil {
		endTimedTurn()
	}
	if len(released) == 1 { // as after nearly every call
		t := released[0] // The next call overwrites it, so it keeps no thread for long.
		if released = released[:0]; t.next == returnResult && t.kernel.started && !t.kernel.loaded && !t.killed {
			m.Tag, m.Token, m.Words[abi.WordResult] = abi.TagReturn, t.event.Token, t.result
		} else {
			t.release(m)
		}
		return
	}
	m.Token = abi.NoToken
	for i, t := range released {
		if m.Token != abi.NoToken {
			released[i-1].insist(Kernel.Reply(m))
		}
		t.release(m)
	}
	for i := len(released) - 1; i >= 0; i-- { // For so few, this is quicker than clear.
		released[i] = nil
	}
	released = released[:0]
}

func (t *Thread) release(m *abi.Message) {
	k := &t.kernel
	m.Token = abi.NoToken
	switch {
	case t.killed:
		return
	case !k.started:
		k.started = true
		t.insist(Kernel.StartThread(k.cap, &k.registers))
	default:
		if k.changed {
			t.insist(Kernel.WriteRegisters(k.cap, &k.registers))
		}
		m.Tag, m.Token, m.Words[abi.WordResult] = abi.TagReturn, t.event.Token, t.result
		switch t.next {
		case resume:
			m.Tag = abi.TagResume
		case yield:
			t.insist(Kernel.Reply(m)) // A reply on its own puts the thread behind its equals.
			m.Token = abi.NoToken
		}
	}
	k.loaded, k.changed = false, false
}

// serve is the job of t's fiber. With no event, it only looks for signals.
func (t *Thread) serve() {
	t.next = resume
	switch t.event.Tag {
	case abi.TagSyscall:
		t.call.Is32Bit, t.deadline, t.alwaysRestart, t.restarted = t.Memory.Is32Bit(), sched.Never, false, false
		var restart Restart
		if t.trace != nil {
			restart = t.makeTracedCall()
		} else { // This is makeCall, which is too large to be inlined.
			var result int
			t.next = returnResult
			result, restart = config.Serve(t, &t.call)
			t.result = uint64(result)
		}
		if restart != Completed {
			t.retryCall(restart)
		}
	case abi.TagPageFault:
		t.servePageFault(t.event.PageFault())
	case abi.TagTrap:
		t.serveTrap(t.event.Trap())
	}
	t.event.Tag = 0
	if t.maskSaved || t.fiber.Interrupted() {
		t.deliverSignals()
	}
	if t.killed {
		t.end()
		return
	}
	released = append(released, t)
}

// retryCall goes on with a call that has been interrupted, for as long as nothing runs in user mode.
func (t *Thread) retryCall(restart Restart) {
	for restart != Completed && t.resolveInterruption(restart) {
		if t.restarted = true; t.trace != nil {
			restart = t.makeTracedCall()
		} else {
			restart = t.makeCall()
		}
	}
}

func (t *Thread) makeCall() Restart {
	t.next = returnResult
	result, restart := config.Serve(t, &t.call)
	t.result = uint64(result)
	return restart
}

// resolveInterruption acts on the signal that interrupted t's call. It reports
// true if nothing has run in user mode, so that the call can simply go on.
func (t *Thread) resolveInterruption(restart Restart) bool {
	var info sigframe.Info
	atReturn := t.Registers()
	t.interrupted = true
	action, found := t.nextHandler(&info)
	t.interrupted = false
	// A tracer has been shown t as about to make the call again, and may have sent it elsewhere.
	inCall := t.next != resume || t.Registers().PC == atReturn.PC-regset.CallLength(&atReturn)
	if !found {
		t.restoreMask()
	}
	if inCall && t.next == resume {
		registers := t.Registers()
		registers.PC = atReturn.PC
		t.SetRegisters(&registers)
		t.next = returnResult
	}
	if !found {
		return inCall && !t.killed
	}
	asked := restart == RestartIfAsked && action.Flags&sigframe.Restart != 0 && t.deadline == sched.Never
	if inCall && (asked || t.alwaysRestart) {
		t.rewindCall()
	}
	t.enterHandler(&info, action)
	return false
}

// rewindCall sets t's registers so that it makes its call again.
func (t *Thread) rewindCall() {
	registers := t.Registers()
	regset.Rewind(&registers, t.call.Number, t.call.Args[0].Uint64())
	t.SetRegisters(&registers)
	t.next = resume
}

// storeResult moves the result of t's call, if it has one, into its registers.
func (t *Thread) storeResult() {
	if t.next != resume {
		registers := t.Registers()
		registers.SetResult(t.result)
		t.SetRegisters(&registers)
		t.next = resume
	}
}

// Deadline returns when a call that may take so long has to end. A call that
// is restarted gets the same answer again.
func (t *Thread) Deadline(timeout time.Duration) sched.Time {
	return sched.Time(t.ReadingAfter(Monotonic, timeout))
}

// ReadingAfter is Deadline for any clock.
func (t *Thread) ReadingAfter(clock Clock, timeout time.Duration) time.Duration {
	if !t.restarted {
		t.deadline = sched.Time(clock.Now()).Add(timeout)
	}
	return time.Duration(t.deadline)
}

// DeadlineAt notes and returns the deadline of a call that was given it outright.
func (t *Thread) DeadlineAt(deadline sched.Time) sched.Time {
	t.deadline = deadline
	return deadline
}

// AlwaysRestart makes the present call start again after any handler.
func (t *Thread) AlwaysRestart() { t.alwaysRestart = true }

// Yield lets the other ready threads run before t returns from its call.
func (t *Thread) Yield() { t.next = yield }

func (t *Thread) servePageFault(fault abi.PageFault) {
	if t.serveHelper(fault) || t.serveForgedReturn(fault) {
		return
	}
	t.usage.Faults++
	signal, code := sigframe.SIGSEGV, sigframe.SegvNotMapped
	switch t.Memory.Fault(t, fault) {
	case memory.Resolved:
		return
	case memory.Killed:
		t.Process.Terminate(KilledBy(signals.Kill))
		return
	case memory.Forbidden:
		code = sigframe.SegvDenied
	case memory.BeyondFile:
		signal, code = sigframe.SIGBUS, sigframe.BusAddress
	}
	t.lastFault = sigframe.Fault{Address: fault.Address, Syndrome: fault.Syndrome}
	t.force(sigframe.FaultInfo(signal, code, fault.Address))
}

func (t *Thread) serveTrap(trap abi.Trap) {
	if t.serveBadBranch(trap) {
		return
	}
	if t.isAtSoftBreakpoint(trap) {
		trap.Cause = abi.TrapBreakpoint
	}
	t.lastFault = sigframe.Fault{Address: trap.Address, Syndrome: trap.Syndrome, Cause: trap.Cause}
	if trap.Cause == abi.TrapIllegal || trap.Cause == abi.TrapProtection {
		t.Memory.ExplainTrap(t, trap.PC)
	}
	if t.trace != nil {
		if info, isDebugTrap := t.noteDebugTrap(trap); isDebugTrap {
			t.force(info)
			return
		}
	}
	t.force(sigframe.TrapInfo(trap, t.readVector()))
}
