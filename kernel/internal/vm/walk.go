package vm

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// Range is a run of whole pages, from Start up to End.
type Range struct{ Start, End abi.Address }

// RangeOf returns the range of some pages, if it lies below abi.UserEnd.
func RangeOf(base abi.Address, pages uint32) (Range, bool) {
	end := base + abi.Address(pages)<<abi.PageShift
	return Range{base, end}, base%abi.PageSize == 0 && base <= end && end <= abi.UserEnd
}

// walk visits the mappings of a range, to restrict them or to change the state
// of their frames. A visit may remove other mappings, even of the same table.
type walk struct {
	Range // what is left

	lost  abi.Rights
	scope abi.Scope

	state  use // unclaimed in a walk that restricts
	status abi.Status
}

// run returns where the walk stopped: the end, unless the steps ran out or a
// visit failed.
func (e *edit) run(w *walk, s *Space) abi.Address {
	if w.Start >= w.End || e.walkTable(w, s.root, paging.RootLevel, 0) {
		return w.End
	}
	return w.Start
}

// walkTable visits what the table at base maps, and reports whether to go on.
// It calls itself once for each level, and no deeper.
func (e *edit) walkTable(w *walk, id frameID, level paging.Level, base abi.Address) bool {
	f, table, shift := &e.frames[id], e.table(id), level.Shift()
	slot := uint(f.lowest) * 2
	if w.Start > base {
		slot = max(slot, level.Slot(w.Start))
	}
	last := uint(min((w.End-1-base)>>shift, paging.Slots-1))
	left, goOn := f.count, true
	f.count++ // keeps the table from being freed under the walk
	for ; slot <= last && left > 0 && goOn; slot++ {
		entry := table[slot%paging.Slots]
		if entry == 0 {
			continue
		}
		left--
		address := base + abi.Address(slot)<<shift
		if level > paging.LeafLevel {
			goOn = e.walkTable(w, e.idOf(entry.Address()), level-1, address)
		} else if goOn = *e.steps > 0 && e.visit(w, mappingAt(id, slot), entry); !goOn {
			w.Start = address
		}
	}
	if f.count--; f.count == 0 {
		e.prune(id)
	}
	return goOn
}

func (e *edit) visit(w *walk, at mapping, entry paging.Entry) bool {
	f := e.frameAt(entry.Address())
	if w.state != unclaimed {
		w.status = e.setState(entry, f, w.state)
		return w.status == abi.OK
	}
	e.restrictDerived(at, f, w.lost)
	if w.scope == abi.OwnAndDerived {
		e.restrict(at, f, w.lost)
	} else {
		*e.steps--
	}
	return true
}

// Unmap takes rights away from a range of s; taking Read away removes mappings.
// It returns where it stopped, which is before the end if the steps ran out.
func (m *Memory) Unmap(s *Space, r Range, lost abi.Rights, scope abi.Scope, steps *Steps) abi.Address {
	e := edit{Memory: m, steps: steps}
	if s == &m.Physical {
		return e.unmapPhysical(r, lost)
	}
	return e.run(&walk{Range: r, lost: lost, scope: scope}, s)
}

// unmapPhysical is Unmap for sigma0, which cannot lose its own holdings.
func (e *edit) unmapPhysical(r Range, lost abi.Rights) abi.Address {
	for _, registers := range e.Devices {
		for page := max(registers.Base, abi.Physical(r.Start)); page < min(registers.End(), abi.Physical(r.End)); page += abi.PageSize {
			e.restrictDerived(none, e.frameAt(page), lost)
		}
	}
	end := min(abi.Physical(r.End), e.Span.End())
	for page := max(abi.Physical(r.Start), e.Span.Base); page < end; page += abi.PageSize {
		if *e.steps--; *e.steps < 0 {
			return abi.Address(page)
		}
		if f := e.frameAt(page); f.use != kernel && f.use != returned && e.ownsRAM(page) {
			e.restrictDerived(none, f, lost)
		}
	}
	return r.End
}
