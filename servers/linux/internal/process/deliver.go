package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// A signalFrame is what lies on a thread's stack while a handler runs, in the layout
// of its kind of program. sigframe.Frame has the contracts.
type signalFrame interface {
	Push(c *sigframe.Context, action *sigframe.Action, info *sigframe.Info, fault sigframe.Fault) (abi.Address, bool)
	Restore(c *sigframe.Context) bool
	Bytes() []byte
}

// scratch holds the large values of a delivery, which would otherwise grow the stack
// of every fiber. One is enough, since nothing waits while it is in use.
var scratch struct {
	context sigframe.Context
	frame   sigframe.Frame
}

// Mask returns the signals that t blocks.
func (t *Thread) Mask() signals.Set { return t.mask }

// Pending returns the signals that wait for t alone.
func (t *Thread) Pending() signals.Set { return t.pending.Set() }

// SetMask changes the signals that the running thread t blocks.
func (t *Thread) SetMask(mask signals.Set) {
	newlyBlocked := mask &^ t.mask
	t.mask = mask &^ signals.Unblockable
	t.Process.reassign(newlyBlocked)
	t.updateInterrupted()
}

// WithSignalMask blocks the set at an address, if there is one, until the
// present call ends or a handler that interrupts it has returned.
func (t *Thread) WithSignalMask(address abi.Address, size uint64) error {
	if address == 0 {
		return nil
	}
	mask, err := t.ReadSignalSet(address, size)
	if err == nil {
		t.savedMask, t.maskSaved = t.mask, true
		t.SetMask(mask)
	}
	return err
}

// SignalSetSize is the size of the kernel's sigset_t.
const SignalSetSize = 8

// ReadSignalSet reads a sigset_t of a stated size from t's memory.
func (t *Thread) ReadSignalSet(address abi.Address, size uint64) (set signals.Set, err error) {
	if size != SignalSetSize {
		return 0, unix.EINVAL
	}
	err = memory.Get(t.Memory, address, &set)
	return set, err
}

func (t *Thread) restoreMask() {
	if t.maskSaved {
		t.maskSaved = false
		t.SetMask(t.savedMask)
	}
}

// updateInterrupted makes the blocking calls of the running thread t return early
// if t is killed, has to stop, or has a signal that it does not block.
func (t *Thread) updateInterrupted() {
	unblocked := (t.pending.Set() | t.Process.pending.Set()) &^ t.mask
	t.fiber.SetInterrupted(t.killed || t.mustStop() || unblocked != 0)
}

// mustStop reports whether job control, or t's tracer, wants it stopped.
func (t *Thread) mustStop() bool {
	if t.trace != nil {
		return t.trace.owesStop
	}
	return t.Process.stopped
}

// TakeSignal removes a pending signal among wanted, blocked or not.
func (t *Thread) TakeSignal(wanted signals.Set, info *signals.Info) bool {
	return t.pending.Take(wanted, info) || t.Process.pending.Take(wanted, info)
}

// AwaitSignal is TakeSignal that waits, as [sched.Sleep] does.
func (t *Thread) AwaitSignal(wanted signals.Set, info *signals.Info, deadline sched.Time) (err error) {
	t.awaited = wanted &^ signals.Unblockable
	for !t.TakeSignal(t.awaited, info) {
		if err != nil {
			t.awaited = 0
			return err
		}
		err = sched.Sleep(deadline)
	}
	t.awaited = 0
	t.Process.reassign(wanted)
	t.updateInterrupted()
	return nil
}

// deliverSignals acts on all that is pending for t before it goes to user mode.
func (t *Thread) deliverSignals() {
	t.restoreMask()
	var info signals.Info
	for {
		action, found := t.nextHandler(&info)
		if !found {
			return
		}
		t.enterHandler(&info, action)
	}
}

// nextHandler takes signals and carries out their default actions, until it
// finds one with a handler. It waits while the process is stopped.
func (t *Thread) nextHandler(info *signals.Info) (action sigframe.Action, found bool) {
	p := t.Process
	for {
		for t.mustStop() && !t.killed {
			if t.trace != nil {
				t.reportStop()
			} else {
				t.park(func() bool { return !p.stopped || t.trace != nil })
			}
		}
		if t.killed || !t.TakeSignal(^t.mask, info) {
			t.updateInterrupted()
			return action, false
		}
		if t.trace != nil && !t.offerSignal(info) {
			continue
		}
		if config.Delivered != nil {
			config.Delivered(t, info)
		}
		switch signal := info.Signal; {
		case p.actions.Ignores(signal), p.shrugsOff(info):
		case p.actions.Terminates(signal):
			t.dieOf(info)
		case p.actions.For(signal).Handler != sigframe.Default:
			return *p.actions.For(signal), true
		case signal == signals.Stop || !p.group.Orphaned():
			p.stop(signal)
		}
	}
}

// enterHandler makes t call a handler. If the stack has no room for the frame,
// t gets SIGSEGV instead.
func (t *Thread) enterHandler(info *signals.Info, action sigframe.Action) {
	c, signal := &scratch.context, info.Signal
	frame, defaultRestorer := t.frameFor(action.Flags&sigframe.WithInfo != 0)
	c.Registers, c.Mask, c.Stack = t.Registers(), t.mask, t.alternateStack
	if t.next != resume {
		c.Registers.SetResult(t.result)
	}
	if t.maskSaved {
		c.Mask = t.savedMask
	}
	c.Vector = *t.readVector()
	if action.Flags&sigframe.HasRestorer == 0 {
		action.Restorer = defaultRestorer
	}
	installed := t.Process.actions.For(signal)
	if action.Flags&sigframe.ResetHandler != 0 {
		installed.Handler = sigframe.Default
	}

	at, fits := frame.Push(c, &action, info, t.lastFault)
	if !fits || t.Memory.Write(at, frame.Bytes()) != nil {
		if signal == sigframe.SIGSEGV {
			installed.Handler = sigframe.Default
		}
		t.forceSegv()
		return
	}
	t.SetRegisters(&c.Registers)
	t.next, t.alternateStack, t.maskSaved = resume, c.Stack, false
	if sigframe.ResetsVector {
		t.insist(Kernel.WriteVectorState(t.kernel.cap, nil))
	}
	if action.Flags&sigframe.NoDefer == 0 {
		action.Mask |= signal.Set()
	}
	t.SetMask(t.mask | action.Mask)
	t.interrupted = false
	if t.isStepping() {
		t.notifyTracer(sigframe.SIGTRAP, 0)
	}
}

// ReturnFromHandler is rt_sigreturn, or without withInfo 32-bit ARM's sigreturn. It
// returns the restored result register.
func (t *Thread) ReturnFromHandler(withInfo bool) int {
	c := &scratch.context
	frame, _ := t.frameFor(withInfo)
	c.Registers, c.Stack = t.Registers(), t.alternateStack
	if t.Memory.Read(sigframe.Find(&c.Registers), frame.Bytes()) != nil || !frame.Restore(c) ||
		c.Registers.PC >= abi.UserEnd {
		t.forceSegv()
		return 0
	}
	t.SetRegisters(&c.Registers)
	t.next = resume
	t.insist(Kernel.WriteVectorState(t.kernel.cap, &c.Vector))
	t.alternateStack.Change(c.Stack, c.Registers.SP) // Linux, too, ignores a failure.
	t.SetMask(c.Mask)
	return int(c.Registers.Result())
}

// AlternateStack is sigaltstack: it returns t's stack and, given one, changes it.
func (t *Thread) AlternateStack(to *sigframe.Stack) (old sigframe.Stack, err error) {
	sp := t.Registers().SP
	old = t.alternateStack.Describe(sp)
	if to != nil {
		if errno := t.alternateStack.Change(*to, sp); errno != 0 {
			return old, unix.Errno(errno)
		}
	}
	return old, nil
}

// force raises the signal of a fault in the running thread t. The fault would only
// come again, so if the signal is blocked or ignored, it gets its default action.
func (t *Thread) force(info signals.Info) {
	action := t.Process.actions.For(info.Signal)
	if t.mask.Has(info.Signal) || action.Handler == sigframe.Ignore {
		action.Handler = sigframe.Default
		t.mask &^= info.Signal.Set()
	}
	t.Process.shielded = t.Process.shielded && action.Handler != sigframe.Default
	t.pending.Add(&info, nil)
	t.updateInterrupted()
}

func (t *Thread) forceSegv() { t.force(sigframe.FaultInfo(sigframe.SIGSEGV, sigframe.FromKernel, 0)) }
