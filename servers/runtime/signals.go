package main

import (
	"math/bits"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
)

const (
	// unblockable signals can be neither masked nor caught.
	unblockable sigframe.Set = 1<<(syscall.SIGKILL-1) | 1<<(syscall.SIGSTOP-1)
	// harmless signals do nothing by default. There is no job control.
	harmless sigframe.Set = 1<<(syscall.SIGCHLD-1) | 1<<(syscall.SIGURG-1) | 1<<(syscall.SIGWINCH-1) |
		1<<(syscall.SIGCONT-1) | 1<<(syscall.SIGSTOP-1) | 1<<(syscall.SIGTSTP-1) |
		1<<(syscall.SIGTTIN-1) | 1<<(syscall.SIGTTOU-1)
)

// The ways in which rt_sigprocmask changes a mask.
const (
	sigBlock = iota
	sigUnblock
	sigSetMask
)

var (
	actions [sigframe.MaxSignal + 1]sigframe.Action
	// context is that of the thread whose signal is being delivered or ended.
	context sigframe.Context
	frame   sigframe.Frame
)

// restorerAddress returns where the code is that calls rt_sigreturn, for handlers
// that bring none. Linux keeps it in the vDSO.
func restorerAddress() abi.Address

func sigaction(signal sigframe.Signal, replacement, previous abi.Address) result {
	if !signal.Valid() || replacement != 0 && unblockable.Has(signal) {
		return failure(syscall.EINVAL)
	}
	old := actions[signal]
	if replacement != 0 {
		action := pointer[sigframe.Action](replacement)
		if action == nil {
			return failure(syscall.EFAULT)
		}
		actions[signal] = *action
	}
	if previous == 0 {
		return 0
	}
	return store(previous, old)
}

func (t *thread) sigprocmask(how uint64, change, previous abi.Address) result {
	old := t.mask
	if change != 0 {
		set := pointer[sigframe.Set](change)
		if set == nil {
			return failure(syscall.EFAULT)
		}
		switch uint32(how) {
		case sigBlock:
			t.mask |= *set
		case sigUnblock:
			t.mask &^= *set
		case sigSetMask:
			t.mask = *set
		default:
			return failure(syscall.EINVAL)
		}
		t.mask &^= unblockable
	}
	if previous == 0 {
		return 0
	}
	return store(previous, old)
}

func (t *thread) sigaltstack(replacement, previous abi.Address) result {
	expect(abi.ReadRegisters(t.cap, &context.Registers))
	sp := context.Registers.SP
	old := t.signalStack.Describe(sp)
	if replacement != 0 {
		stack := pointer[sigframe.Stack](replacement)
		if stack == nil {
			return failure(syscall.EFAULT)
		}
		if errno := t.signalStack.Change(*stack, sp); errno != 0 {
			return failure(syscall.Errno(errno))
		}
	}
	if previous == 0 {
		return 0
	}
	return store(previous, old)
}

// kill sends a signal from t to a thread of the same program, the only one it knows.
func (t *thread) kill(process uint64, target *thread, signal sigframe.Signal) result {
	switch {
	case process != processID || target == nil:
		return failure(syscall.ESRCH)
	case signal == 0:
		return 0
	case !signal.Valid():
		return failure(syscall.EINVAL)
	}
	target.pending |= signal.Set()
	switch {
	case target == t || target.deliverable() == 0:
	case target.wait.kind != notWaiting:
		target.interrupt()
	default:
		_ = abi.InterruptThread(target.cap)
	}
	return 0
}

func (t *thread) deliverable() sigframe.Set { return t.pending &^ t.mask }

// deliverPending enters the handlers of t's pending signals. The thread is
// stopped, and its registers are those with which it would go on.
func (t *thread) deliverPending() {
	for t.deliverable() != 0 {
		signal := sigframe.Signal(bits.TrailingZeros64(uint64(t.deliverable())) + 1)
		t.pending &^= signal.Set()
		handler := actions[signal].Handler
		if handler == sigframe.Ignore || handler == sigframe.Default && harmless.Has(signal) {
			continue
		}
		info := sigframe.Info{Signal: signal, Code: sigframe.FromTkill}
		info.Fields[0] = sigframe.Pair(processID, 0)
		if !t.enterHandler(&info, sigframe.Fault{}) {
			dieOfSignal(signal)
		}
	}
}

// enterHandler makes the stopped thread t run the program's handler for a
// signal. It reports false if none can run.
func (t *thread) enterHandler(info *sigframe.Info, fault sigframe.Fault) bool {
	action := actions[info.Signal]
	if action.Handler == sigframe.Default || action.Handler == sigframe.Ignore || t.mask.Has(info.Signal) {
		return false
	}
	if action.Flags&sigframe.HasRestorer == 0 {
		action.Restorer = restorerAddress()
	}
	expect(abi.ReadRegisters(t.cap, &context.Registers))
	expect(abi.ReadVectorState(t.cap, &context.Vector))
	context.Mask, context.Stack = t.mask, t.signalStack
	at, fits := frame.Push(&context, &action, info, fault)
	stack, ok := buffer(at, uint64(sigframe.Size))
	if !fits || !ok {
		return false
	}
	copy(stack, frame.Bytes())
	expect(abi.WriteRegisters(t.cap, &context.Registers))
	if sigframe.ResetsVector {
		expect(abi.WriteVectorState(t.cap, nil))
	}
	t.signalStack = context.Stack
	t.mask |= action.Mask &^ unblockable
	if action.Flags&sigframe.NoDefer == 0 {
		t.mask |= info.Signal.Set()
	}
	if action.Flags&sigframe.ResetHandler != 0 {
		actions[info.Signal].Handler = sigframe.Default
	}
	return true
}

// sigreturn takes t back to where a signal found it.
func (t *thread) sigreturn() result {
	expect(abi.ReadRegisters(t.cap, &context.Registers))
	context.Stack = t.signalStack
	saved := pointer[sigframe.Frame](sigframe.Find(&context.Registers))
	if saved == nil || !saved.Restore(&context) {
		dieOfSignal(sigframe.SIGSEGV)
	}
	expect(abi.WriteRegisters(t.cap, &context.Registers))
	expect(abi.WriteVectorState(t.cap, &context.Vector))
	t.mask, t.signalStack = context.Mask&^unblockable, context.Stack
	return keepRegisters
}
