package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// tryFastPath serves the commonest call and reply. It does what ipc.go would do in
// that case, and leaves every other case to it, having changed nothing.
//
//go:nosplit
func tryFastPath(p *arch.Processor) arch.Exit {
	here := processorOf(p)
	t := here.current
	selector, tag := t.context.Selector(), t.context.Tag()
	if !t.task.caps.IsNear(selector.Cap()) { // it would take a second look-up
		return arch.Decline()
	}
	slot := t.task.caps.Near(selector.Cap())
	if slot.Kind() != abi.ObjectGate || // the capability is empty, or of another kind
		tag.HasParcel() || // there are bytes to copy or items to pass, which can fail
		t.context.Timeout() != abi.Forever { // a timer would have to be set
		return arch.Decline()
	}
	gate := as[Gate](objectIn(slot))

	switch inbox := gate.inbox; selector.Number() {
	case abi.CallCall:
		if inbox == nil || // the server has ended
			tag >= firstKernelTag { // it would pass for an exception or an interrupt
			break
		}
		receiver := inbox.receivers.First()
		if receiver == nil || // the caller has to queue
			receiver.notes != 0 || // it has a timer to cancel, or may not simply run here; see threadNotes
			here.outranked.has(receiver.priority) { // a queued thread goes first
			break
		}
		// No return from here.
		receiver.queue.Unlink()
		t.awaitReply(receiver)
		receiver.context.SetReceived(tag, gate.label, t.token, slot.Rights())
		return here.handOver(t, receiver)

	case abi.CallReplyWait:
		token := t.context.Token()
		caller := threads.byID[token%maxThreads]
		if inbox != gate || // it is bound to another, or has to be reopened
			!slot.Rights().Has(abi.Serve) || // a client may not receive
			gate.senders.First() != nil || gate.pending.First() != nil || // the server would not block
			caller == nil || !caller.awaits(t, token) || // the token is stale, forged or NoToken
			caller.notes != 0 || here.outranked.has(caller.priority) { // as for a receiver
			break
		}
		// No return from here.
		t.state, caller.server = receiving, nil
		gate.receivers.Prepend(&t.queue)
		caller.context.SetReceived(tag, 0, abi.NoToken, 0)
		return here.handOver(t, caller)
	}
	return arch.Decline()
}

// handOver gives p, and the words of its thread, to a thread that is in no queue.
func (p *processor) handOver(from, to *Thread) arch.Exit {
	to.state, p.current = runnable, to
	return arch.Exit{Next: &to.context, Words: &from.context}
}
