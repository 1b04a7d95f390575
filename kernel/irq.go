package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/list"
)

// irq is the part of a Gate that an IRQ uses, and a watched gate.
type irq struct {
	queued   list.Link[Gate] // in inbox.pending
	raised   bool            // and not yet received
	attached bool            // to line
	watched  abi.GateEvents
	line     abi.Line
	timer    timer // for abi.TriggerAfter
}

// lines holds the IRQ that each interrupt line triggers.
var lines [board.Lines]*Gate

// raise delivers the IRQ g, or leaves it for the next receiver.
func (g *Gate) raise() {
	g.raised = true
	if g.inbox == nil || g.queued.Linked() {
		return
	}
	if receiver := g.inbox.receivers.First(); receiver != nil {
		receiver.unblock()
		receiver.receiveIRQ(g)
		wake(receiver)
	} else {
		g.inbox.pending.Append(&g.queued)
	}
}

func (t *Thread) receiveIRQ(g *Gate) {
	g.raised = false
	g.queued.Remove()
	t.context.Words = abi.Words{}
	t.context.SetReceived(abi.TagIRQ, g.label, abi.NoToken, 0)
}

func onLine(line abi.Line) {
	if line < board.Lines && lines[line] != nil {
		lines[line].raise()
	}
}

func (g *Gate) raiseAfter(delay abi.Timeout) {
	if g.timer.link.Remove(); delay != abi.Forever {
		g.timer.start(&g.object, delay)
	}
}

func (g *Gate) unmask() abi.Status {
	if !g.attached {
		return abi.InvalidArgument
	}
	arch.Unmask(g.line)
	return abi.OK
}

func (task *Task) attachLine(c abi.Cap, line abi.Line, edge bool) abi.Status {
	o, status := task.lookup(c, abi.ObjectIRQ, abi.Serve)
	switch {
	case status != abi.OK:
		return status
	case line >= board.Lines || !boot.Lines[line]: // which keeps tasks away from the kernel's timer
		return abi.NotFound
	case lines[line] != nil || as[Gate](o).attached:
		return abi.Busy
	}
	g := as[Gate](o)
	g.attached, g.line, lines[line] = true, line, g
	processors[0].Route(line, edge)
	arch.Unmask(line)
	return abi.OK
}

func (g *Gate) detachLine() {
	if g.attached {
		arch.Mask(g.line)
		lines[g.line] = nil
	}
}
