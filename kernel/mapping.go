package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/icache"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// rangeOf returns the pages that a flexpage describes.
func rangeOf(f abi.Flexpage) (vm.Range, bool) {
	switch f.Kind {
	case abi.KindSpecial:
		return vm.Range{End: abi.UserEnd}, true
	case abi.KindMemory, abi.KindIO:
		return vm.RangeOf(f.Base, f.Pages)
	default:
		return vm.Range{}, false
	}
}

// mapCall is abi.MapAll, and how far it has come.
type mapCall struct {
	target                      *Task
	items, itemsDone, pagesDone uint64
}

// batch holds the items of one mapCall.
var batch [abi.MaxBatch]abi.Item

func (t *Thread) mapItems(call *mapCall) abi.Status {
	if call.items > abi.MaxBatch || call.itemsDone > call.items {
		return abi.InvalidArgument
	}
	items := batch[:call.items-call.itemsDone]
	if status := t.read(uintptr(call.itemsDone)*unsafe.Sizeof(batch[0]), bytesOf(&batch[0], len(items))); status != abi.OK {
		return status
	}
	steps := vm.Steps(stepsPerCall)
	for _, item := range items {
		skipped := uint32(min(call.pagesDone, uint64(item.Pages)))
		item.Base += abi.Address(skipped) << abi.PageShift
		item.To += abi.Address(skipped) << abi.PageShift
		item.Pages -= skipped
		mapped, status := memory.Map(t.task.flexpages, &call.target.space, item, &steps)
		if status != abi.OK {
			return status
		}
		if mapped.Pages < item.Pages {
			call.pagesDone += uint64(mapped.Pages)
			return unfinished
		}
		call.itemsDone, call.pagesDone = call.itemsDone+1, 0
	}
	return abi.OK
}

// unmapCall is abi.Unmap, and the address from which it goes on.
type unmapCall struct {
	what  abi.Flexpage
	scope abi.Scope
	from  abi.Address
}

func (task *Task) unmap(call *unmapCall) abi.Status {
	switch {
	case call.scope > abi.OwnAndDerived:
		return abi.InvalidArgument
	case call.what.Kind == abi.KindObject:
		return task.unmapObject(call.what, call.scope)
	}
	pages, ok := rangeOf(call.what)
	if !ok {
		return abi.OutOfRange
	}
	pages.Start = max(pages.Start, call.from.PageDown())
	steps := vm.Steps(stepsPerCall)
	if call.from = memory.Unmap(task.flexpages, pages, call.what.Rights, call.scope, &steps); call.from < pages.End {
		return unfinished
	}
	return abi.OK
}

// sealCall is abi.Seal, Unseal or Mix, and the address from which it goes on.
type sealCall struct {
	sealer     abi.Cap
	base, from abi.Address
	pages      uint32
	state      abi.FrameState
}

func (task *Task) setFrameState(call *sealCall) abi.Status {
	var status abi.Status
	if call.state == abi.Mixed {
		if _, status = task.lookup(call.sealer, abi.ObjectSealer, abi.Write); status != abi.OK {
			return status
		}
	}
	pages, ok := vm.RangeOf(call.base, call.pages)
	if !ok {
		return abi.OutOfRange
	}
	pages.Start = max(pages.Start, call.from.PageDown())
	steps := vm.Steps(stepsPerCall)
	call.from, status = memory.SetState(&task.space, pages, call.state, &steps)
	if call.state != abi.Data {
		icache.Invalidate() // on every processor
	}
	if status == abi.OK && call.from < pages.End {
		return unfinished
	}
	return status
}
