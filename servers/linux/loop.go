package main

import (
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// idleAfter is how long the loop waits without telling the Go scheduler. Telling
// it costs more than a short system call does; never telling it would keep the
// runtime's monitor thread waking in an idle guest.
const idleAfter = 20 * time.Millisecond

const alarmLabel = bridgeLabel + 1

// loop is the state of the event loop. Its waits have no time-out, which would keep them
// from the kernel's fast path. An IRQ rings for the next timer, so a turn reads no clock.
type loop struct {
	out     outside
	inbox   abi.Cap
	message abi.Message // the last reply of a turn, and then the next event

	alarm   abi.Cap
	alarmAt sched.Time // or Never
	// idleCheck makes the loop idle if no thread has been served since the last one.
	idleCheck    sched.Timer
	served, idle bool
}

func newLoop(out outside, inbox abi.Cap) *loop {
	alarm, status := abi.CreateIRQ(l4.Env.Factory, inbox, alarmLabel)
	if status != abi.OK {
		l4.Fail("cannot make an alarm: " + status.Error())
	}
	l := &loop{out: out, inbox: inbox, alarm: alarm, alarmAt: sched.Never, idle: true}
	l.idleCheck.Fire = func() {
		if l.idle, l.served = !l.served, false; !l.idle {
			l.idleCheck.Set(sched.After(idleAfter))
		}
	}
	return l
}

// turn makes turns for as long as the loop stays on this coroutine. Each does what is
// due, and then waits for an event and serves it.
func (l *loop) turn() bool {
	for lease := sched.LoopLease(); lease.Held(); {
		for sched.RunReady(); l.out.hasNews(); sched.RunReady() {
			l.out.poll()
		}
		memory.Balance()
		m := &l.message
		process.Release(m)
		if pace.busy && m.Token == abi.NoToken {
			pace.rest()
			sched.FireTimers()
			continue
		}
		if deadline := sched.NextDeadline(); deadline < l.alarmAt {
			l.setAlarm(deadline)
		}

		var status abi.Status
		if !l.idle {
			status = abi.RawReplyWait(l.inbox, m, abi.Forever)
		} else {
			status = abi.ReplyWait(l.inbox, m, abi.Forever)
		}
		switch {
		case status != abi.OK:
			l4.Fail("cannot wait for events: " + status.Error())
		case m.Tag != abi.TagIRQ: // The link's IRQ only ends the wait.
			if !l.served {
				l.wake()
			}
			process.Handle(m)
		case m.Label == alarmLabel:
			l.alarmAt = sched.Never
			sched.FireTimers()
		case m.Label == hubLabel:
			hub.hasNews = true
		case m.Label == bridgeLabel:
			servers.HasNews = true
		}
	}
	return true
}

func (l *loop) wake() {
	if l.served = true; l.idle {
		l.idle = false
		l.idleCheck.Set(sched.After(idleAfter))
	}
}

// setAlarm is only for an earlier deadline. An alarm that no timer needs any more is left to ring.
func (l *loop) setAlarm(deadline sched.Time) {
	l.alarmAt = deadline
	_ = abi.TriggerAfter(l.alarm, abi.Timeout(max(deadline.Sub(sched.Now()), 1))) // The IRQ is the server's own.
}
