package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// These are the calls that control and inspect threads. A target is halted.

// vectorState is too large to clear on the stack for each call.
var vectorState abi.VectorState

func (t *Thread) start(target *Thread) abi.Status {
	if target.state != unstarted {
		return abi.Busy
	}
	status := t.writeRegisters(target, nil)
	if status == abi.OK {
		target.state = runnable
		wake(target)
	}
	return status
}

func (t *Thread) readRegisters(target *Thread) abi.Status {
	var registers abi.Registers
	target.context.Registers(&registers)
	return t.write(0, bytesOf(&registers, 1))
}

// inKernelCall reports whether the kernel still needs t's registers as arguments.
// The runner is the processor whose current thread it is, or nil.
func (t *Thread) inKernelCall(runner *processor) bool {
	switch t.state {
	case sending, awaitingReply:
		return t.exception == 0
	case receiving, sleeping:
		return true
	default:
		return runner == cpu || runner != nil && runner.Pending() != arch.Interrupt
	}
}

func (t *Thread) writeRegisters(target *Thread, runner *processor) abi.Status {
	if target.inKernelCall(runner) {
		return abi.Busy
	}
	var registers abi.Registers
	status := t.read(0, bytesOf(&registers, 1))
	if status == abi.OK {
		target.context.SetRegisters(&registers)
	}
	return status
}

func (t *Thread) readVectorState(target *Thread) abi.Status {
	target.context.VectorState(&vectorState)
	return t.write(0, bytesOf(&vectorState, 1))
}

func (t *Thread) writeVectorState(target *Thread) abi.Status {
	if t.context.Buffer() == 0 {
		target.context.ResetVectorState()
		return abi.OK
	}
	status := t.read(0, bytesOf(&vectorState, 1))
	if status == abi.OK {
		target.context.SetVectorState(&vectorState)
	}
	return status
}

// writeDebugState is for foreign tasks alone, so that kernel calls need never unload it.
func (t *Thread) writeDebugState(target *Thread) (status abi.Status) {
	if target.task.flags&abi.Foreign == 0 {
		return abi.InvalidArgument
	}
	var state abi.DebugState
	if t.context.Buffer() != 0 {
		status = t.read(0, bytesOf(&state, 1))
	}
	if status == abi.OK {
		status = target.context.SetDebugState(&state)
	}
	if status == abi.OK {
		target.mark(debugged, t.context.Buffer() != 0)
	}
	return status
}

func (t *Thread) setPriority(priority abi.Priority) abi.Status {
	if priority > t.factory.ceiling {
		return abi.Denied
	}
	t.reschedule(priority, t.affinity)
	return abi.OK
}

func (t *Thread) setTimeSlice(length abi.Timeout) abi.Status {
	if length < abi.MinTimeSlice || length > abi.MaxTimeSlice {
		return abi.OutOfRange
	}
	t.timeSlice = length
	return abi.OK
}

func (task *Task) setAffinity(c abi.Cap, set abi.ProcessorSet) abi.Status {
	if o, status := task.lookup(c, abi.ObjectFactory, abi.Write); status != abi.InvalidCap {
		if status != abi.OK {
			return status
		}
		return as[Factory](o).narrow(set)
	}
	o, status := task.lookup(c, abi.ObjectThread, abi.Write)
	if status != abi.OK {
		return status
	}
	if set &= o.factory.affinity; set == 0 {
		return abi.InvalidArgument
	}
	t := as[Thread](o)
	t.halt()
	t.reschedule(t.priority, set)
	return abi.OK
}

// readWait serves abi.ReadWait.
func (task *Task) readWait(index uint64) (abi.ThreadWait, abi.Status) {
	t := task.threads.First()
	for skipped := uint64(0); t != nil && skipped < min(index, abi.MaxWaits); skipped++ {
		t = t.sibling.Next()
	}
	if t == nil || index >= abi.MaxWaits {
		return abi.ThreadWait{}, abi.NotFound
	}
	wait := abi.ThreadWait{Kind: waitKinds[t.state], Timed: t.notes&timed != 0, Cap: t.context.Selector().Cap()}
	if t.exception != 0 && t.state != stopped {
		wait = abi.ThreadWait{}
		if report := (abi.Message{Words: t.report}); t.exception == abi.TagSyscall {
			number, args := report.Syscall()
			wait = abi.ThreadWait{Kind: abi.WaitingInSyscall, Syscall: number, FourthArgument: args[3]}
		}
	}
	return wait, abi.OK
}

var waitKinds = [...]abi.WaitKind{
	runnable: abi.NotWaiting, sending: abi.WaitingToSend, awaitingReply: abi.WaitingForReply, receiving: abi.WaitingToReceive,
	unstarted: abi.WaitingForNothing, sleeping: abi.WaitingForNothing, stopped: abi.WaitingForNothing,
}
