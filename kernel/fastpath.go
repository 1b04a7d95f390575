package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// tryFastPath serves the commonest call and reply: a low capability, words only,
// no time-out, and the other side waiting and free to run at once. It does what
// ipc.go would do in that case, and leaves every other case to it, having changed
// nothing.
//
//go:nosplit
func tryFastPath() {
	t := cpu.current
	selector, tag := t.context.Selector(), t.context.Tag()
	slots := t.task.caps.First
	if uint(selector.Cap()) >= uint(len(slots)) {
		onKernelCall()
		return
	}
	slot := &slots[selector.Cap()]
	if slot.Kind() != abi.ObjectGate || tag.HasParcel() || t.context.Timeout() != abi.Forever {
		onKernelCall()
		return
	}
	gate := as[Gate](objectIn(slot))

	switch inbox := gate.inbox; selector.Number() {
	case abi.CallCall:
		if inbox == nil || tag >= firstKernelTag {
			break
		}
		receiver := inbox.receivers.First()
		if receiver == nil || !receiver.canRunAtOnce() {
			break
		}
		// No return from here.
		receiver.queue.Unlink()
		t.awaitReply(receiver, true)
		receiver.context.SetReceived(tag, gate.label, t.token, slot.Rights())
		t.switchTo(receiver)
		return

	case abi.CallReplyWait:
		token := t.context.Token()
		caller := threads.byID[token%maxThreads]
		if inbox != gate || !slot.Rights().Has(abi.Serve) || gate.senders.First() != nil || gate.pending.First() != nil ||
			caller == nil || !caller.awaits(t, token) || !caller.canRunAtOnce() {
			break
		}
		// No return from here.
		t.state, t.plain, caller.server = receiving, true, nil
		gate.receivers.Prepend(&t.queue)
		caller.context.SetReceived(tag, 0, abi.NoToken, 0)
		t.switchTo(caller)
		return
	}
	onKernelCall()
}

func (t *Thread) canRunAtOnce() bool {
	return t.plain && !cpu.outranked.has(t.priority)
}

// switchTo gives t's words and the processor to a thread that is in no queue.
func (t *Thread) switchTo(next *Thread) {
	next.state, cpu.current = runnable, next
	arch.SetNextWithWords(&next.context, &t.context)
}
