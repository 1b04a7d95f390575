package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/icache"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// The calls on memory can outlast their budget. They then note their progress in
// the words after their arguments, which start as zero, and are repeated.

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

// batch holds the items of one abi.MapAll.
var batch [abi.MaxBatch]abi.Item

func (t *Thread) mapItems(c abi.Cap, w *abi.Words) abi.Status {
	target, status := t.task.lookup(c, abi.ObjectTask, abi.Write)
	if status != abi.OK {
		return status
	}
	count, itemsDone, pagesDone := w[0], &w[1], &w[2]
	if count > abi.MaxBatch || *itemsDone > count {
		return abi.InvalidArgument
	}
	items := batch[:count-*itemsDone]
	if status := t.read(uintptr(*itemsDone)*unsafe.Sizeof(batch[0]), bytesOf(&batch[0], len(items))); status != abi.OK {
		return status
	}
	for _, item := range items {
		skipped := uint32(min(*pagesDone, uint64(item.Pages)))
		item.Base += abi.Address(skipped) << abi.PageShift
		item.To += abi.Address(skipped) << abi.PageShift
		item.Pages -= skipped
		mapped, status := memory.Map(t.task.flexpages, &as[Task](target).space, item)
		if status != abi.OK {
			return status
		}
		if mapped < item.Pages {
			*pagesDone += uint64(mapped)
			return unfinished
		}
		*itemsDone, *pagesDone = *itemsDone+1, 0
	}
	return abi.OK
}

func (task *Task) unmap(c abi.Cap, w *abi.Words) abi.Status {
	o, status := task.lookup(c, abi.ObjectTask, abi.Write)
	if status != abi.OK {
		return status
	}
	if w[2] > uint64(abi.OwnAndDerived) {
		return abi.InvalidArgument
	}
	target, f, scope := as[Task](o), abi.DecodeFlexpage(w[0], w[1]), abi.Scope(w[2])
	if f.Kind == abi.KindObject {
		return target.unmapObject(f, scope)
	}
	pages, ok := rangeOf(f)
	if !ok {
		return abi.OutOfRange
	}
	pages = resume(pages, w)
	return progress(pages, memory.Unmap(target.flexpages, pages, f.Rights, scope), w)
}

func (task *Task) setFrameState(c abi.Cap, w *abi.Words) abi.Status {
	state, needed := abi.FrameState(min(w[2], uint64(abi.Mixed)+1)), abi.Execute
	if state == abi.Mixed {
		needed |= abi.Write
	}
	if _, status := task.lookup(c, abi.ObjectSealer, needed); status != abi.OK {
		return status
	}
	pages, ok := vm.RangeOf(abi.Address(w[0]), uint32(w[1]))
	if !ok {
		return abi.OutOfRange
	}
	pages = resume(pages, w)
	stop, status := memory.SetState(&task.space, pages, state)
	if state != abi.Data {
		icache.Invalidate()
	}
	if status != abi.OK {
		return status
	}
	return progress(pages, stop, w)
}

// wordResume holds the address at which a call on a range goes on.
const wordResume = 3

func resume(pages vm.Range, w *abi.Words) vm.Range {
	pages.Start = max(pages.Start, abi.Address(w[wordResume]).PageDown())
	return pages
}

func progress(pages vm.Range, stop abi.Address, w *abi.Words) abi.Status {
	if stop >= pages.End {
		return abi.OK
	}
	w[wordResume] = uint64(stop)
	return unfinished
}
