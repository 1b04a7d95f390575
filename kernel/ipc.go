package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// A message goes straight from the sender's saved registers to the receiver's: the
// kernel buffers nothing. A function here that returns a thread returns the one it
// has made runnable, or nil.

// firstKernelTag is the lowest tag of abi.KernelProtocol, which is the highest protocol.
const firstKernelTag = abi.TagIRQ - abi.Tag(abi.OpIRQ)

// call serves abi.Call.
func (t *Thread) call() *Thread {
	slot := t.task.caps.Slot(t.context.Selector().Cap())
	switch {
	case slot == nil || slot.Kind() != abi.ObjectGate:
		return t.finish(slot.Absence())
	case t.context.Tag() >= firstKernelTag:
		return t.finish(abi.BadMessage)
	case t.context.Timeout() != abi.Forever:
		t.startTimer()
	}
	return t.send(as[Gate](objectIn(slot)), slot.Rights())
}

// send sends t's message or exception through g, or queues t until it can.
func (t *Thread) send(g *Gate, rights abi.Rights) *Thread {
	if g.inbox == nil {
		return t.abort(abi.PeerGone)
	}
	receiver := g.inbox.receivers.First()
	if receiver == nil {
		t.state, t.via, t.viaRights = sending, g, rights
		g.inbox.senders.Append(&t.queue)
		return nil
	}
	if status := t.deliver(receiver, g.label, rights); status != abi.OK {
		return t.abort(status)
	}
	receiver.unblock()
	return receiver
}

// deliver hands t's call to receiver, and leaves t awaiting the reply.
func (t *Thread) deliver(receiver *Thread, label abi.Label, rights abi.Rights) abi.Status {
	tag, words := t.exception, &t.report
	if tag == 0 {
		tag, words = t.context.Tag(), &t.context.Words
		if tag.HasParcel() {
			if status := t.sendParcel(receiver, tag); status != abi.OK {
				return status
			}
		}
	} else {
		t.context.Entrust(&receiver.context)
	}
	t.awaitReply(receiver)
	receiver.context.Words = *words
	receiver.context.SetReceived(tag, label, t.token, rights)
	return abi.OK
}

// awaitReply makes t wait for an answer from receiver's task, under a new token:
//
//	 63                 14 13        0
//	| a count of all calls | threadID |
func (t *Thread) awaitReply(receiver *Thread) {
	token := threads.calls + maxThreads
	threads.calls, t.token = token, token|abi.Token(t.id)
	t.state, t.server = awaitingReply, receiver.task
}

// awaits reports whether replier may answer t with a token.
func (t *Thread) awaits(replier *Thread, token abi.Token) bool {
	return t.server == replier.task && t.token == token
}

// replyWait serves abi.ReplyWait.
func (t *Thread) replyWait() *Thread {
	var caller *Thread
	if t.context.Token() != abi.NoToken {
		caller, _ = t.reply()
	}
	if t.wait() == nil {
		return caller
	}
	wake(caller)
	return t
}

// reply answers the call that t's token names.
func (t *Thread) reply() (*Thread, abi.Status) {
	token, tag := t.context.Token(), t.context.Tag()
	caller := threads.byID[token%maxThreads]
	for caller != nil && !caller.awaits(t, token) {
		caller = caller.sameID
	}
	switch {
	case caller == nil:
		return nil, abi.PeerGone
	case caller.exception != 0:
		return t.answerException(caller)
	case tag.HasParcel():
		if status := t.sendParcel(caller, tag); status != abi.OK {
			return caller.abort(status), status
		}
	}
	caller.context.Words = t.context.Words
	caller.context.SetReceived(tag, 0, abi.NoToken, 0)
	caller.stopTimer()
	caller.state, caller.server = runnable, nil
	return caller, abi.OK
}

// wait receives from the inbox that t's call names, or queues t until it can.
func (t *Thread) wait() *Thread {
	inbox, status := t.task.inbox(t.context.Selector().Cap())
	if status != abi.OK {
		return t.finish(status)
	}
	if irq := inbox.pending.First(); irq != nil {
		t.receiveIRQ(irq)
		return t
	}
	for sender := inbox.senders.First(); sender != nil; sender = inbox.senders.First() {
		sender.queue.Remove()
		if status = sender.deliver(t, sender.via.label, sender.viaRights); status == abi.OK {
			return t
		}
		wake(sender.abort(status))
	}
	switch t.context.Timeout() {
	case abi.Forever:
	case abi.Poll:
		return t.finish(abi.TimedOut)
	default:
		t.startTimer()
	}
	t.state = receiving
	inbox.receivers.Prepend(&t.queue) // the last to wait has the warmest cache
	return nil
}

// finish ends a kernel call of t's that has not blocked.
func (t *Thread) finish(status abi.Status) *Thread {
	t.context.SetStatus(status)
	return t
}

func (t *Thread) unblock() {
	t.queue.Remove()
	t.stopTimer()
	t.state = runnable
}

// abort ends whatever t waits for, without a message.
func (t *Thread) abort(status abi.Status) *Thread {
	t.unblock()
	t.server = nil
	if t.exception != 0 {
		return t.escalate()
	}
	return t.finish(status)
}

// failCallers aborts the calls that the task has received and not answered, and reports
// false if the steps ran out first. It searches, so that a call need not join a list on its way.
func (task *Task) failCallers(steps *vm.Steps) bool {
	for ; task.searched < threads.issued && *steps > 0; task.searched++ {
		*steps--
		for t := threads.byID[task.searched]; t != nil; t = t.sameID {
			if t.server == task {
				wake(t.abort(abi.PeerGone))
			}
		}
	}
	return task.searched >= threads.issued
}
