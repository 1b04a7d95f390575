package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// Gate is an IPC endpoint. An IRQ is a Gate too, which can be triggered but not called.
//
// A gate is either an inbox, where senders and receivers meet, or is bound to one.
// An inbox never has both senders and receivers waiting.
//
//	      Bind          its inbox ends
//	inbox ----> bound -----------------> closed: calls get PeerGone
//	  ^           ^-------- Bind ----------|
//	  +------ a server waits on it --------+
type Gate struct {
	object
	label abi.Label
	// inbox is the gate itself while it is one, and nil once its inbox has ended.
	inbox   *Gate
	binding list.Link[Gate] // in inbox.bound

	senders, receivers list.List[Thread]
	bound              list.List[Gate]
	pending            list.List[Gate] // the raised IRQs among bound

	irq
}

func newGate(f *Factory, kind abi.ObjectKind, label abi.Label) (*Gate, abi.Status) {
	o, status := newObject(f, kind)
	if status != abi.OK {
		return nil, status
	}
	g := as[Gate](o)
	if g.label = label; kind == abi.ObjectGate {
		g.inbox = g
	}
	g.binding.Init(g)
	g.queued.Init(g)
	g.senders.Init()
	g.receivers.Init()
	g.bound.Init()
	g.pending.Init()
	return g, abi.OK
}

// sourceIn returns the gate or IRQ in a slot, or nil.
func sourceIn(slot *caps.Slot) *Gate {
	if slot.Kind() != abi.ObjectGate && slot.Kind() != abi.ObjectIRQ {
		return nil
	}
	return as[Gate](objectIn(slot))
}

// inbox returns a gate that the task may wait on, or bind others to.
func (task *Task) inbox(c abi.Cap) (*Gate, abi.Status) {
	o, status := task.lookup(c, abi.ObjectGate, abi.Serve)
	if status != abi.OK {
		return nil, status
	}
	g := as[Gate](o)
	if g.inbox == nil { // it has a server again
		g.inbox = g
	}
	if g.inbox != g {
		return nil, abi.InvalidArgument
	}
	return g, abi.OK
}

func (task *Task) optionalInbox(c abi.Cap) (*Gate, abi.Status) {
	if c == abi.NoCap {
		return nil, abi.OK
	}
	return task.inbox(c)
}

func (task *Task) bind(source, target abi.Cap, label abi.Label) abi.Status {
	slot := task.held(source)
	if slot == nil || sourceIn(slot) == nil {
		return abi.InvalidCap
	}
	if !slot.Rights().Has(abi.Serve) {
		return abi.Denied
	}
	g := sourceIn(slot)
	inbox, status := task.inbox(target)
	switch {
	case status != abi.OK:
		return status
	case g == inbox:
		return abi.InvalidArgument
	case g.receivers.First() != nil || g.bound.First() != nil:
		return abi.Busy
	}
	g.label = label
	if g.inbox != inbox {
		g.bindTo(inbox)
	}
	return abi.OK
}

// bindTo moves g to another inbox, with the calls or the trigger that wait at it.
func (g *Gate) bindTo(inbox *Gate) {
	old := g.inbox
	g.unbind()
	g.inbox = inbox
	inbox.bound.Append(&g.binding)
	if g.raised {
		g.raise()
	}
	g.resend(old)
}

func (g *Gate) unbind() {
	g.binding.Remove()
	g.queued.Remove()
	g.inbox = nil
}

// resend repeats the calls through g that wait at the inbox it had, if it had one.
// They fail if it now has none.
func (g *Gate) resend(old *Gate) {
	if old == nil {
		return
	}
	for t := old.senders.First(); t != nil; {
		next := t.queue.Next()
		if t.via == g {
			t.queue.Remove()
			wake(t.send(g, t.viaRights))
		}
		t = next
	}
}

// tearDown reports false if the steps ran out first.
func (g *Gate) tearDown(steps *vm.Steps) bool {
	for ; *steps > 0; *steps -= 2 {
		if bound := g.bound.First(); bound != nil {
			bound.unbind()
		} else if t := g.senders.First(); t != nil {
			wake(t.abort(abi.PeerGone))
		} else if t := g.receivers.First(); t != nil {
			wake(t.abort(abi.InvalidCap))
		} else {
			g.detachLine()
			g.timer.link.Remove()
			old := g.inbox
			g.unbind()
			g.resend(old)
			return true
		}
	}
	return false
}
