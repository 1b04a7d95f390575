package vm

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// Map maps or grants the pages of item from one space to item.To in another, in
// place of what was there. It returns how many it mapped: fewer than asked, with
// abi.OK, if the budget ran out.
func (m *Memory) Map(from, to *Space, item abi.Item) (uint32, abi.Status) {
	source, sourceOK := RangeOf(item.Base, item.Pages)
	target, targetOK := RangeOf(item.To, item.Pages)
	switch {
	case item.Kind != abi.KindMemory && item.Kind != abi.KindIO,
		item.Flags&^(abi.Grant|abi.PassOnly) != 0,
		item.Flags&abi.Grant != 0 && from == &m.Physical,
		item.Rights&abi.Read == 0: // no page table can express that
		return 0, abi.InvalidArgument
	case !sourceOK || !targetOK || target.Start < abi.UserStart:
		return 0, abi.OutOfRange
	case from == to && source.Start < target.End && target.Start < source.End:
		return 0, abi.InvalidArgument
	}
	m.invalidated, m.Arrived = nil, item.Rights&abi.ReadWriteExecute
	done := uint32(0)
	for done < item.Pages && m.Budget > 0 {
		offset := abi.Address(done) << abi.PageShift
		count, status := m.mapRun(from, to, source.Start+offset, target.Start+offset, item.Pages-done, item.Flexpage)
		if done += count; status != abi.OK {
			return done, status
		}
	}
	return done, abi.OK
}

// mapRun maps as many of some pages as lie within one leaf table on each side.
func (m *Memory) mapRun(from, to *Space, source, target abi.Address, pages uint32, f abi.Flexpage) (uint32, abi.Status) {
	sourceSlot, targetSlot := paging.LeafLevel.Slot(source), paging.LeafLevel.Slot(target)
	pages = min(pages, uint32(paging.Slots-max(sourceSlot, targetSlot)))
	targetLeaf, status := m.makeLeaf(to, target)
	if status != abi.OK {
		return 0, status
	}
	m.frames[targetLeaf].count++ // keeps it while old mappings go
	first := mappingAt(targetLeaf, targetSlot)
	for at := first; at < first+mapping(pages); at++ {
		if entry := *m.entry(at); entry != 0 {
			m.visit(&walk{lost: abi.Read, scope: abi.OwnAndDerived}, at, entry)
		}
	}
	// The source is looked up only now: it may have been derived from what went.
	var done uint32
	if from == &m.Physical {
		done, status = m.mapPhysical(abi.Physical(source), first, pages, f)
	} else if sourceLeaf := m.findLeaf(from, source); sourceLeaf != 0 {
		done, status = m.mapDerived(mappingAt(sourceLeaf, sourceSlot), first, pages, f)
	} else {
		status = abi.NotMapped
	}
	m.Budget -= int(done)
	m.frames[targetLeaf].count--
	m.prune(targetLeaf)
	return done, status
}

func (m *Memory) mapPhysical(page abi.Physical, target mapping, pages uint32, f abi.Flexpage) (uint32, abi.Status) {
	held := holdsWrite | holdsExecute
	if f.Kind == abi.KindIO {
		held = holdsWrite
	}
	for i := range pages {
		if !m.ownsRAM(page) && !m.ownsDevice(page) {
			return i, abi.NotMapped
		}
		frame := m.frameAt(page)
		if frame.use == kernel {
			return i, abi.NoMemory
		}
		note, status := m.passOn(held, frame, f)
		if status != abi.OK {
			return i, status
		}
		if frame.use == unclaimed {
			m.claim(frame, data)
		}
		m.insert(target+mapping(i), none, page, frame, note+depthStep)
		page += abi.PageSize
	}
	return pages, abi.OK
}

func (m *Memory) mapDerived(source, target mapping, pages uint32, f abi.Flexpage) (uint32, abi.Status) {
	leaf := source.table()
	m.frames[leaf].count++ // keeps it while a grant empties it
	done, status := uint32(0), abi.OK
	for ; done < pages; done++ {
		if status = m.mapPage(source+mapping(done), target+mapping(done), f); status != abi.OK {
			break
		}
	}
	m.frames[leaf].count--
	m.prune(leaf)
	return done, status
}

func (m *Memory) mapPage(source, target mapping, f abi.Flexpage) abi.Status {
	entry := *m.entry(source)
	if entry == 0 {
		return abi.NotMapped
	}
	frame := m.frameAt(entry.Address())
	note, status := m.passOn(entry.Note(), frame, f)
	switch {
	case status != abi.OK:
		return status
	case f.Flags&abi.Grant != 0:
		m.restrictDerived(source, frame, abi.ReadWriteExecute&^f.Rights)
		m.insert(target, source, entry.Address(), frame, note)
		m.remove(source, frame)
	case depth(entry) == MaxDepth:
		return abi.TooDeep
	default:
		m.insert(target, source, entry.Address(), frame, note+depthStep)
	}
	return abi.OK
}

// passOn returns the note of a mapping made from one with the note held: the
// rights that were both held and offered, at the same depth.
func (m *Memory) passOn(held paging.Note, frame *frame, f abi.Flexpage) (paging.Note, abi.Status) {
	if (frame.use == device) != (f.Kind == abi.KindIO) {
		return 0, abi.InvalidArgument
	}
	note := held&^rightsNote | held&paging.Note(f.Rights)&(holdsWrite|holdsExecute)
	m.Arrived &= abi.Read | abi.Rights(note)
	if note&holdsExecute == 0 || f.Flags&abi.PassOnly != 0 {
		return note, abi.OK
	}
	if note |= wantsExecute; m.access(note, frame)&abi.Execute == 0 {
		return 0, abi.NotSealed
	}
	return note, abi.OK
}
