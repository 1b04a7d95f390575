package vm

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// Mapped is what a Map has done.
type Mapped struct {
	Pages  uint32     // fewer than asked, with abi.OK, if the steps ran out
	Rights abi.Rights // that every one of them got
}

// mapper is the state of one Map.
type mapper struct {
	edit
	offer   abi.Flexpage
	arrived abi.Rights // see Mapped.Rights
}

// Map maps or grants the pages of item from one space to item.To in another, in
// place of what was there.
func (m *Memory) Map(from, to *Space, item abi.Item, steps *Steps) (Mapped, abi.Status) {
	source, sourceOK := RangeOf(item.Base, item.Pages)
	target, targetOK := RangeOf(item.To, item.Pages)
	switch {
	case item.Kind != abi.KindMemory && item.Kind != abi.KindIO,
		item.Flags&^(abi.Grant|abi.PassOnly|m.MoreFlags) != 0,
		item.Flags&abi.Grant != 0 && from == &m.Physical,
		item.Rights&abi.Read == 0: // no page table can express that
		return Mapped{}, abi.InvalidArgument
	case !sourceOK || !targetOK || target.Start < abi.UserStart:
		return Mapped{}, abi.OutOfRange
	case from == to && source.Start < target.End && target.Start < source.End:
		return Mapped{}, abi.InvalidArgument
	}
	e := mapper{edit{Memory: m, steps: steps}, item.Flexpage, item.Rights & abi.ReadWriteExecute}
	done, status := uint32(0), abi.OK
	for done < item.Pages && *e.steps > 0 && status == abi.OK {
		var count uint32
		offset := abi.Address(done) << abi.PageShift
		count, status = e.mapRun(from, to, source.Start+offset, target.Start+offset, item.Pages-done)
		done += count
	}
	return Mapped{done, e.arrived}, status
}

// mapRun maps as many of some pages as lie within one leaf table on each side.
func (e *mapper) mapRun(from, to *Space, source, target abi.Address, pages uint32) (uint32, abi.Status) {
	sourceSlot, targetSlot := paging.LeafLevel.Slot(source), paging.LeafLevel.Slot(target)
	pages = min(pages, uint32(paging.Slots-max(sourceSlot, targetSlot)))
	targetLeaf, status := e.makeLeaf(to, target)
	if status != abi.OK {
		return 0, status
	}
	e.frames[targetLeaf].count++ // or removing the old mappings could free the table
	first := mappingAt(targetLeaf, targetSlot)
	for at := first; at < first+mapping(pages); at++ {
		if entry := *e.entry(at); entry != 0 {
			e.visit(&walk{lost: abi.Read, scope: abi.OwnAndDerived}, at, entry)
		}
	}
	// The source is looked up only now: it may have been derived from what went.
	var done uint32
	if from == &e.Physical {
		done, status = e.mapPhysical(abi.Physical(source), first, pages)
	} else if sourceLeaf := e.findLeaf(from, source); sourceLeaf != 0 {
		done, status = e.mapDerived(mappingAt(sourceLeaf, sourceSlot), first, pages)
	} else {
		status = abi.NotMapped
	}
	*e.steps -= Steps(done)
	e.frames[targetLeaf].count--
	e.prune(targetLeaf)
	return done, status
}

func (e *mapper) mapPhysical(page abi.Physical, target mapping, pages uint32) (uint32, abi.Status) {
	held := holdsWrite | holdsExecute
	if e.offer.Kind == abi.KindIO {
		held = holdsWrite
	}
	for i := range pages {
		if !e.ownsRAM(page) && e.deviceFrame(page) == nil {
			return i, abi.NotMapped
		}
		frame := e.frameAt(page)
		if frame.use == kernel {
			return i, abi.NoMemory
		}
		note, status := e.passOn(held, frame)
		if status != abi.OK {
			return i, status
		}
		switch frame.use {
		case unclaimed:
			e.claim(frame, data)
		case returned: // No task may see what a kernel object left behind.
			e.reclaim(e.idOf(page), data)
			*(*[abi.PageSize]byte)(e.Pointer(page)) = [abi.PageSize]byte{}
		default:
		}
		e.insert(target+mapping(i), none, page, frame, note+depthStep, e.offer.Flags)
		page += abi.PageSize
	}
	return pages, abi.OK
}

func (e *mapper) mapDerived(source, target mapping, pages uint32) (uint32, abi.Status) {
	leaf := source.table()
	e.frames[leaf].count++ // or a grant that empties the table would free it
	done, status := uint32(0), abi.OK
	for ; done < pages; done++ {
		if status = e.mapPage(source+mapping(done), target+mapping(done)); status != abi.OK {
			break
		}
	}
	e.frames[leaf].count--
	e.prune(leaf)
	return done, status
}

func (e *mapper) mapPage(source, target mapping) abi.Status {
	entry := *e.entry(source)
	if entry == 0 {
		return abi.NotMapped
	}
	frame := e.frameAt(entry.Address())
	note, status := e.passOn(entry.Note(), frame)
	flags := e.offer.Flags
	if !entry.UserAccess().Has(abi.Read) {
		flags |= abi.ExecuteOnly
	}
	switch {
	case status != abi.OK:
		return status
	case e.offer.Flags&abi.Grant != 0:
		e.restrictDerived(source, frame, abi.ReadWriteExecute&^e.offer.Rights)
		e.insert(target, source, entry.Address(), frame, note, flags)
		e.remove(source, frame)
	case depth(entry) == MaxDepth:
		return abi.TooDeep
	default:
		e.insert(target, source, entry.Address(), frame, note+depthStep, flags)
	}
	return abi.OK
}

// passOn returns the note of a mapping made from one with the note held: the
// rights that were both held and offered, at the same depth.
func (e *mapper) passOn(held paging.Note, frame *frame) (paging.Note, abi.Status) {
	if (frame.use == device) != (e.offer.Kind == abi.KindIO) {
		return 0, abi.InvalidArgument
	}
	note := held&^rightsNote | held&paging.Note(e.offer.Rights)&(holdsWrite|holdsExecute)
	e.arrived &= abi.Read | abi.Rights(note)
	if note&holdsExecute == 0 || e.offer.Flags&abi.PassOnly != 0 {
		return note, abi.OK
	}
	if note |= wantsExecute; e.access(note, frame)&abi.Execute == 0 {
		return 0, abi.NotSealed
	}
	return note, abi.OK
}
