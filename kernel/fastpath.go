package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/caps"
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
			here.outranked.has(caller.priority) { // a queued thread goes first
			break
		}
		if caller.notes == 0 { // No return from here.
			t.state, caller.server = receiving, nil
			gate.receivers.Prepend(&t.queue)
			caller.context.SetReceived(tag, 0, abi.NoToken, 0)
			return here.handOver(t, caller)
		}
		if tag == abi.TagReturn && caller.notes == excepted && !caller.atPager {
			caller.context.SetResult(t.context.Words[abi.WordResult])
		} else if tag != abi.TagResume || caller.notes != excepted { // it has other notes, or is to be escalated
			break
		}
		t.state, caller.server = receiving, nil
		gate.receivers.Prepend(&t.queue)
		caller.state, caller.notes, caller.exception, here.current, caller.home = runnable, 0, 0, caller, here
		return arch.ResumeOther(&caller.context)
	}
	return arch.Decline()
}

// reflect is raise and runNext for the current thread, whose report is ready, and the
// gate that is to get it. It is quick under the same conditions as a call.
//
//go:nosplit
func (p *processor) reflect(t *Thread, tag abi.Tag, gate *caps.Slot) arch.Exit {
	if g := as[Gate](objectIn(gate)); g != nil && g.inbox != nil {
		if receiver := g.inbox.receivers.First(); receiver != nil && receiver.notes == 0 && !p.outranked.has(receiver.priority) {
			t.noteException(tag)
			t.context.Entrust(&receiver.context)
			receiver.queue.Unlink()
			t.awaitReply(receiver)
			receiver.context.SetReceived(tag, g.label, t.token, gate.Rights())
			receiver.state, p.current = runnable, receiver
			return arch.Exit{Next: &receiver.context, Words: &t.report}
		}
	}
	cpu = p
	return runNext(t.raise(tag))
}

// handOver gives p, and the words of its thread, to a thread that is in no queue.
func (p *processor) handOver(from, to *Thread) arch.Exit {
	to.state, p.current = runnable, to
	return arch.Exit{Next: &to.context, Words: &from.context.Words}
}
