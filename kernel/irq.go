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

func (task *Task) trigger(c abi.Cap, later bool, delay abi.Timeout) abi.Status {
	o, status := task.lookup(c, abi.ObjectIRQ, abi.Write)
	switch g := as[Gate](o); {
	case status != abi.OK:
	case !later:
		g.raise()
	case delay == abi.Forever:
		g.timer.link.Remove()
	default:
		g.timer.start(o, delay)
	}
	return status
}

func (task *Task) unmask(c abi.Cap) abi.Status {
	o, status := task.lookup(c, abi.ObjectIRQ, abi.Serve)
	if status != abi.OK {
		return status
	}
	if !as[Gate](o).attached {
		return abi.InvalidArgument
	}
	arch.Unmask(as[Gate](o).line)
	return abi.OK
}

func (task *Task) attachLine(authority, c abi.Cap, line abi.Line, edge bool) abi.Status {
	if _, status := task.lookup(authority, abi.ObjectPlatform, abi.Serve); status != abi.OK {
		return status
	}
	o, status := task.lookup(c, abi.ObjectIRQ, abi.Serve)
	switch {
	case status != abi.OK:
		return status
	case line >= board.Lines || !boot.Board.Lines[line]: // which keeps tasks away from the kernel's timer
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
