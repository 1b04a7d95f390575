package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// These are the four ways into the kernel. Most of what they call returns the
// thread that has become able to run, or nil, for runNext to weigh.

// onKernelCall serves a call of package abi that tryFastPath has left.
func onKernelCall() {
	t := cpu.current
	switch t.context.Selector().Number() {
	case abi.CallCall:
		runNext(t.call())
	case abi.CallReplyWait:
		runNext(t.replyWait())
	default:
		runNext(t.otherCall())
	}
}

// onSyscall reflects a call that is not the kernel's to the thread's handler.
func onSyscall() {
	t := cpu.current
	t.context.Syscall(&t.report)
	runNext(t.raise(abi.TagSyscall))
}

// onException turns a page fault or a trap into a message.
func onException() {
	t := cpu.current
	runNext(t.raise(t.context.Exception(&t.report)))
}

// onInterrupt serves the timer or a device. No thread may have been running.
func onInterrupt() {
	switch kind, line := arch.Acknowledge(); kind {
	case arch.Alarm:
		onAlarm()
	case arch.Device:
		onLine(line)
	case arch.Spurious:
	}
	runNext(cpu.current)
}

const (
	// workBudget is how many pages or objects a call works through before it lets
	// interrupts in, by having the thread repeat it for the rest.
	workBudget = 2048
	unlimited  = 1 << 62

	// unfinished is the status of such a call. It never reaches user mode.
	unfinished = abi.FirstProtocolStatus - 1
)

func (t *Thread) otherCall() *Thread {
	selector := t.context.Selector()
	switch selector.Number() {
	case abi.CallSleep:
		return t.sleep()
	case abi.CallYield:
		cpu.endTurn(t.priority)
		return t.finish(abi.OK)
	}
	memory.Budget = workBudget
	status := t.serve(selector.Number(), selector.Cap(), &t.context.Words)
	switch {
	case cpu.current == nil: // the caller has destroyed itself
		return nil
	case status == unfinished:
		t.context.Restart(selector)
	case status == unreaped:
		t.context.Restart(abi.Selector(abi.CallFinish))
	default:
		t.context.SetStatus(status)
	}
	return t
}

// serve makes a call that cannot block. Its arguments and results are in w.
func (t *Thread) serve(number abi.CallNumber, c abi.Cap, w *abi.Words) abi.Status {
	switch number {
	case abi.CallReply:
		caller, status := t.reply()
		wake(caller)
		return status
	case abi.CallBind:
		return t.task.bind(c, capIn(w[0]), abi.Label(w[1]))
	case abi.CallTrigger:
		return t.task.trigger(c)
	case abi.CallUnmask:
		return t.task.unmask(c)
	case abi.CallMap:
		return t.mapItems(c, w)
	case abi.CallUnmap:
		return t.task.unmap(c, w)
	case abi.CallSetFrameState:
		return t.task.setFrameState(c, w)
	case abi.CallGive:
		return t.task.give(c, w)
	case abi.CallRelease:
		return t.task.release(c)
	case abi.CallDestroy:
		return t.task.destroy(c)
	case abi.CallFinish:
		return reap()
	case abi.CallIdentify:
		return t.task.identify(c, w)
	case abi.CallCreateTask, abi.CallCreateThread, abi.CallCreateGate, abi.CallCreateIRQ, abi.CallCreateFactory:
		return t.task.create(number, c, w)
	case abi.CallFactoryUsage:
		return t.task.factoryUsage(c, w)
	case abi.CallStartThread, abi.CallReadRegisters, abi.CallWriteRegisters, abi.CallReadVectorState,
		abi.CallWriteVectorState, abi.CallInterruptThread, abi.CallSetPriority, abi.CallThreadTime:
		return t.control(number, c, w)
	case abi.CallWriteConsole:
		return t.writeConsole(c, w[0], w[1])
	case abi.CallPowerOff:
		return t.task.powerOff(c, uint8(w[0]))
	case abi.CallAttachLine:
		return t.task.attachLine(c, capIn(w[0]), w[1])
	case abi.CallInfo:
		return systemInfo(w)
	case abi.CallRandom:
		return t.randomSeed()
	default:
		out.Text("kernel: call ").Hex(uint64(number)).Text(" is not implemented").Print(abi.ChannelVerbose)
		return abi.NotImplemented
	}
}

// capIn returns the capability in a word, or a number that names none.
func capIn(word uint64) abi.Cap { return abi.Cap(min(word, abi.MaxCaps)) }
