package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/vm"
)

const (
	windowOffset = unsafe.Offsetof(abi.Parcel{}.Window)
	itemsOffset  = unsafe.Offsetof(abi.Parcel{}.Items)
	dataOffset   = abi.Address(unsafe.Offsetof(abi.Parcel{}.Data))
)

// sendParcel copies the bytes and passes on the items of t's message.
func (t *Thread) sendParcel(receiver *Thread, tag abi.Tag) abi.Status {
	from, to := t.context.Buffer(), receiver.context.Buffer()
	if tag.Items() > abi.MaxItems || tag.Bytes() > abi.MaxData || from == 0 || to == 0 {
		return abi.BadMessage
	}
	status := memory.Copy(&t.task.space, from+dataOffset, &receiver.task.space, to+dataOffset, tag.Bytes())
	if status != abi.OK || tag.Items() == 0 {
		return status
	}
	x := transfer{from: t.task, to: receiver.task, count: tag.Items()}
	if status = t.read(itemsOffset, bytesOf(&x.sent[0], x.count)); status == abi.OK {
		status = receiver.read(windowOffset, bytesOf(&x.window, 1))
	}
	for i := 0; i < x.count && status == abi.OK; i++ {
		status = x.prepare(i)
	}
	if status == abi.OK {
		status = receiver.write(itemsOffset, bytesOf(&x.received[0], x.count))
	}
	x.end(status == abi.OK)
	return status
}

// sendPages maps the items of t's reply to a page fault.
func (t *Thread) sendPages(faulter *Thread, tag abi.Tag) abi.Status {
	if tag.Items() > abi.MaxItems {
		return abi.BadMessage
	}
	x := transfer{from: t.task, to: faulter.task, window: abi.AllMemory(0)}
	status := t.read(itemsOffset, bytesOf(&x.sent[0], tag.Items()))
	for i := 0; i < tag.Items() && status == abi.OK; i++ {
		status = x.mapPages(i)
	}
	return status
}

// transfer is the items of one message on their way. Pages are mapped as they come.
// Capabilities move only once nothing can fail: a receiver that never learns their
// numbers could never release them.
type transfer struct {
	from, to       *Task
	window         abi.Flexpage
	count          int
	sent, received [abi.MaxItems]abi.Item
	sources        [abi.MaxItems]*caps.Slot
}

func (x *transfer) prepare(i int) abi.Status {
	switch f := x.sent[i].Flexpage; {
	case f.Kind == abi.KindNil, f.Kind == abi.KindObject && f.Base == abi.Address(abi.NoCap):
		return abi.OK // arrives as nothing
	case f.Kind == abi.KindObject:
		return x.reserveSlot(i)
	}
	return x.mapPages(i)
}

func (x *transfer) reserveSlot(i int) abi.Status {
	f := x.sent[i].Flexpage
	source, status := x.from.offered(f)
	if status != abi.OK {
		return status
	}
	for earlier := range i {
		if x.sources[earlier] == source && x.sent[earlier].Flags&abi.Grant != 0 {
			return abi.InvalidCap // it will have gone by then
		}
	}
	c, _, status := x.to.takeSlot()
	if status == abi.OK {
		x.sources[i], x.received[i].Flexpage = source, abi.Object(c, f.Rights&source.Rights())
	}
	return status
}

// end fills the slots that were reserved, or gives them back.
func (x *transfer) end(succeeded bool) {
	for i, source := range x.sources[:x.count] {
		switch c := x.received[i].Cap(); {
		case source == nil:
		case succeeded:
			x.from.pass(x.sent[i].Flexpage, source, x.to.caps.Slot(c))
		default:
			x.to.caps.Free(c)
		}
	}
}

// mapPages maps an item within the receiver's window.
func (x *transfer) mapPages(i int) abi.Status {
	window, ok := rangeOf(x.window)
	if !ok {
		return abi.BadMessage
	}
	item, offset := x.sent[i], x.sent[i].To
	pages, ok := vm.RangeOf(offset, item.Pages)
	if !ok || pages.End > window.End-window.Start {
		return abi.OutOfRange
	}
	item.To = window.Start + offset
	steps := vm.Unlimited // a message cannot be half sent; the window bounds it
	mapped, status := memory.Map(x.from.flexpages, &x.to.space, item, &steps)
	item.Base, item.To, item.Rights = item.To, offset, mapped.Rights
	x.received[i] = item
	return status
}
