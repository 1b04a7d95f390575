package main

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/list"
)

// The kernel counts time in the processor's ticks, and has no periodic interrupt:
// it sets an alarm for the next deadline, or for the end of a turn that others await.

const never = arch.Never

// after returns the tick at which a time-out that starts at now ends, rounded up.
func after(now uint64, timeout abi.Timeout) uint64 {
	const longest = 1 << 58 // nine years, which no sum overflows with
	high, low := bits.Mul64(min(uint64(timeout), longest), boot.TicksPerNanosecond)
	return now + (high<<32 | low>>32) + 1
}

// alarmBy makes p, which is this processor, take an interrupt no later than deadline.
func (p *processor) alarmBy(deadline uint64) {
	if deadline < p.alarm {
		p.alarm = deadline
		hardware.setAlarm(&p.Processor, deadline)
	}
}

func (p *processor) startTurn(length abi.Timeout) {
	p.turnEnd = after(hardware.ticks(), length)
	p.alarmBy(p.turnEnd)
}

// timeTurn starts a turn if threads wait and none is being timed.
func (p *processor) timeTurn() {
	if p.waiting != 0 && p.turnEnd == never {
		p.startTurn(abi.DefaultTimeSlice)
	}
}

// A timer ends the wait of a thread, or raises an IRQ.
type timer struct {
	link     list.Link[timer] // among those of the processor on which it started
	deadline uint64
	owner    *object
}

func (t *timer) start(owner *object, timeout abi.Timeout) {
	t.link.Remove()
	t.link.Init(t)
	t.deadline, t.owner = after(hardware.ticks(), timeout), owner
	later := cpu.timers.First()
	for later != nil && later.deadline <= t.deadline {
		later = later.link.Next()
	}
	if later == nil {
		cpu.timers.Append(&t.link)
	} else {
		t.link.InsertBefore(&later.link)
	}
	cpu.alarmBy(t.deadline)
}

func (t *timer) ring() {
	switch t.link.Unlink(); {
	case t.owner.Kind == abi.ObjectIRQ:
		as[Gate](t.owner).raise()
	case as[Thread](t.owner).state == sleeping:
		wake(as[Thread](t.owner).abort(abi.OK))
	default:
		wake(as[Thread](t.owner).abort(abi.TimedOut))
	}
}

// startTimer gives the wait that t is about to begin its time-out.
func (t *Thread) startTimer() {
	t.mark(timed, true)
	t.timer.start(&t.object, t.context.Timeout())
}

func (t *Thread) stopTimer() {
	t.timer.link.Remove()
	t.mark(timed, false)
}

func (t *Thread) sleep() *Thread {
	t.state = sleeping
	if t.context.Timeout() != abi.Forever {
		t.startTimer()
	}
	return nil
}

// onAlarm ends the waits and the turn that are due. An alarm that a wait no longer
// needs is left to ring, since that is cheaper than setting the timer again.
func onAlarm() {
	now := hardware.ticks()
	cpu.alarm = 0 // nothing below sets the timer; the last lines do, once
	for t := cpu.timers.First(); t != nil && t.deadline <= now; t = cpu.timers.First() {
		t.ring()
	}
	if cpu.turnEnd <= now {
		cpu.shed()
		cpu.overdue, cpu.turnEnd = cpu.waiting, never
		cpu.rank()
		cpu.timeTurn()
	}
	next := cpu.turnEnd
	if t := cpu.timers.First(); t != nil {
		next = min(next, t.deadline)
	}
	cpu.alarm = never
	cpu.alarmBy(next)
}
