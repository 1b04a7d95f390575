package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// These are the four ways into the kernel. Each runs with the kernel lock held. Most
// of what they call returns the thread that has become able to run, or nil, for
// runNext to weigh against those that are queued.

// enter notes which processor holds the lock, and returns the thread that it was running.
func enter(p *arch.Processor) *Thread {
	cpu = processorOf(p)
	return cpu.current
}

// onKernelCall serves a call of package abi that tryFastPath has left.
//
//go:nosplit
func onKernelCall(p *arch.Processor) arch.Exit {
	switch t := enter(p); t.context.Selector().Number() {
	case abi.CallCall:
		return runNext(t.call())
	case abi.CallReplyWait:
		return runNext(t.replyWait())
	case abi.CallSleep:
		return runNext(t.sleep())
	default:
		return t.nonBlockingCall()
	}
}

// onSyscall reflects a call that is not the kernel's to the thread's handler.
//
//go:nosplit
func onSyscall(p *arch.Processor) arch.Exit {
	t := processorOf(p).current
	p.StopDebugging(arch.Syscall)
	t.context.Syscall(&t.report)
	return processorOf(p).reflect(t, abi.TagSyscall, &t.handler)
}

// onException turns a page fault or a trap into a message.
func onException(p *arch.Processor) arch.Exit {
	t := processorOf(p).current
	p.StopDebugging(arch.Exception)
	if t.context.Exception(&t.report) == abi.TagPageFault {
		return processorOf(p).reflect(t, abi.TagPageFault, &t.pager)
	}
	return processorOf(p).reflect(t, abi.TagTrap, &t.handler)
}

// onInterrupt serves the timer, a device or another processor. It may have been idle.
func onInterrupt(p *arch.Processor) arch.Exit {
	t := enter(p)
	p.StopDebugging(arch.Interrupt)
	switch source, line := hardware.acknowledge(p); source {
	case arch.Alarm:
		if onAlarm(); reapAt != 0 {
			reapOnAlarm()
			t = cpu.current
		}
	case arch.Device:
		onLine(line)
	case arch.Other:
	}
	cpu.kicked = false
	exit := runNext(t)
	cpu.timeTurn() // another processor that queues a thread here cannot set this one's timer
	return exit
}

// stepsPerCall is how many pages a call works through before it lets interrupts and
// other processors in, by having the thread repeat it for the rest.
const stepsPerCall = 2048

// These two statuses never reach user mode.
const (
	unfinished = abi.FirstProtocolStatus - 1 - iota // the call is to be repeated
	unreaped                                        // it has left objects to destroy
)

// nonBlockingCall serves any other call.
func (t *Thread) nonBlockingCall() arch.Exit {
	selector := t.context.Selector()
	switch status := t.serve(selector.Number(), selector.Cap(), &t.context.Words); {
	case cpu.current == nil: // the call has destroyed t
		return runNext(nil)
	case status == unfinished:
		t.context.Restart(selector)
	case status == unreaped:
		t.context.Restart(abi.Selector(abi.CallFinish))
	default:
		t.context.SetStatus(status)
		return runNext(t)
	}
	for _, p := range processors {
		if p.Waiting() {
			return cpu.GiveWay(&p.Processor)
		}
	}
	return runNext(t)
}
