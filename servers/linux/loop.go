package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// idleAfter is how long the loop waits without telling the Go scheduler. Telling
// it costs more than a short system call does; never telling it would keep the
// runtime's monitor thread waking in an idle guest.
const idleAfter = 20 * abi.Millisecond

// loop is the state of the event loop.
type loop struct {
	out     outside
	inbox   abi.Cap
	message abi.Message // the last reply of a turn, and then the next event
	idle    bool
}

// turn does what is due, and then waits for an event and serves it.
func (l *loop) turn() bool {
	sched.FireTimers()
	for sched.RunReady(); l.out.hasNews(); sched.RunReady() {
		l.out.poll()
	}
	memory.Balance()
	process.Release(&l.message)
	if pace.busy && l.message.Token == abi.NoToken {
		pace.rest()
		return true
	}

	switch status := l.replyAndWait(); {
	case status == abi.TimedOut:
	case status != abi.OK:
		l4.Fail("cannot wait for events: " + status.Error())
	case l.message.Tag != abi.TagIRQ: // The link's IRQ only ends the wait.
		l.idle = false
		process.Handle(&l.message)
	case l.message.Label == hubLabel:
		hub.hasNews = true
	case l.message.Label == bridgeLabel:
		servers.HasNews = true
	}
	return true
}

func (l *loop) replyAndWait() abi.Status {
	timeout := untilNextTimer()
	switch {
	case l.idle && l.message.Token == abi.NoToken:
		return abi.ReplyWait(l.inbox, &l.message, timeout)
	case timeout != abi.Forever && timeout <= idleAfter:
		return abi.RawReplyWait(l.inbox, &l.message, timeout)
	}
	status := abi.RawReplyWait(l.inbox, &l.message, idleAfter)
	l.idle = status == abi.TimedOut
	return status
}

func untilNextTimer() abi.Timeout {
	deadline := sched.NextDeadline()
	if deadline == sched.Never {
		return abi.Forever
	}
	return max(abi.Timeout(max(deadline.Sub(sched.Now()), 0)), abi.Poll)
}
