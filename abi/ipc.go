package abi

// Timeout is how long a call may block, in nanoseconds.
type Timeout uint64

// Timeouts and their units.
const (
	Forever Timeout = 0
	Poll    Timeout = 1 // do not block

	Microsecond Timeout = 1000
	Millisecond         = 1000 * Microsecond
	Second              = 1000 * Millisecond
)

// Call sends m through a gate and waits for the reply, which replaces it. The
// status is that of the delivery; the server's own is in m.Tag. The time-out
// covers the whole call. A gate that has no server yet keeps callers waiting;
// one whose server has ended gives PeerGone until it is bound again. One that has
// itself ended gives PeerGone for good, also to those to whom it is passed on later.
//
// Other goroutines run meanwhile.
func Call(gate Cap, m *Message, timeout Timeout) Status {
	return exchangeYielding(CallCall.on(gate), m, timeout)
}

// Wait receives the next call or IRQ from an inbox: a gate, held with Serve,
// that is not bound to another. Other goroutines run meanwhile.
func Wait(inbox Cap, m *Message, timeout Timeout) Status {
	m.Token = NoToken
	return ReplyWait(inbox, m, timeout)
}

// Reply sends m as the answer to the call that m.Token names. It never blocks.
// It gives PeerGone if the caller no longer waits.
func Reply(m *Message) Status {
	return exchange(CallReply.on(NoCap), m, Forever)
}

// ReplyWait is Reply, unless m.Token is NoToken, and then Wait. Only the caller
// learns of a reply that could not be delivered. When the wait fails, m.Token
// is NoToken, so that the call can be repeated as it is.
func ReplyWait(inbox Cap, m *Message, timeout Timeout) Status {
	return exchangeYielding(CallReplyWait.on(inbox), m, timeout)
}

// RawCall is Call without telling the Go scheduler. It is quicker, and stalls
// the collector and the other goroutines of this processor until it returns.
func RawCall(gate Cap, m *Message, timeout Timeout) Status {
	return exchange(CallCall.on(gate), m, timeout)
}

// RawReplyWait is to ReplyWait as RawCall is to Call.
func RawReplyWait(inbox Cap, m *Message, timeout Timeout) Status {
	return exchange(CallReplyWait.on(inbox), m, timeout)
}

// Sleep blocks the calling thread for a time.
func Sleep(timeout Timeout) {
	_ = exchangeYielding(CallSleep.on(NoCap), &Message{}, timeout) // cannot fail
}

// Bind makes a gate or an IRQ deliver to an inbox under a label, along with the
// calls that already wait at it. It needs Serve on both.
//
// A server binds the gates it is given to an inbox that it alone holds. That
// inbox ends with it, which is how its clients come to get PeerGone.
func Bind(source, inbox Cap, label Label) Status {
	return invoke(CallBind, source, &Message{Words: Words{uint64(inbox), uint64(label)}})
}

// Trigger raises an IRQ, on which it needs Write. It never blocks; triggers that
// come before the IRQ is received count as one.
func Trigger(irq Cap) Status { return invoke(CallTrigger, irq, &Message{}) }

// TriggerAfter is Trigger once a time has passed, in place of any that was asked for before.
// Forever only cancels. With it a server needs no time-out on each wait, which is slower.
func TriggerAfter(irq Cap, delay Timeout) Status {
	return invoke(CallTriggerAfter, irq, &Message{Words: Words{uint64(delay)}})
}

// Unmask lets a hardware interrupt in again: the kernel masks its line each
// time that it fires. It needs Serve.
func Unmask(irq Cap) Status { return invoke(CallUnmask, irq, &Message{}) }
