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

// run returns where the walk stopped: the end, unless the budget ran out or a
// visit failed.
func (m *Memory) run(w *walk, s *Space) abi.Address {
	m.invalidated = nil
	if w.Start >= w.End || m.walkTable(w, s.root, paging.RootLevel, 0) {
		return w.End
	}
	return w.Start
}

// walkTable visits what the table at base maps, and reports whether to go on.
// It calls itself once for each level, and no deeper.
func (m *Memory) walkTable(w *walk, id frameID, level paging.Level, base abi.Address) bool {
	f, table, shift := &m.frames[id], m.table(id), level.Shift()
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
			goOn = m.walkTable(w, m.idOf(entry.Address()), level-1, address)
		} else if goOn = m.Budget > 0 && m.visit(w, mappingAt(id, slot), entry); !goOn {
			w.Start = address
		}
	}
	if f.count--; f.count == 0 {
		m.prune(id)
	}
	return goOn
}

func (m *Memory) visit(w *walk, at mapping, entry paging.Entry) bool {
	f := m.frameAt(entry.Address())
	if w.state != unclaimed {
		w.status = m.setState(entry, f, w.state)
		return w.status == abi.OK
	}
	m.restrictDerived(at, f, w.lost)
	if w.scope == abi.OwnAndDerived {
		m.restrict(at, f, w.lost)
	} else {
		m.Budget--
	}
	return true
}

// Unmap takes rights away from a range of s; taking Read away removes mappings.
// It returns where it stopped, which is before the end if the budget ran out.
func (m *Memory) Unmap(s *Space, r Range, lost abi.Rights, scope abi.Scope) abi.Address {
	if s == &m.Physical {
		return m.unmapPhysical(r, lost)
	}
	return m.run(&walk{Range: r, lost: lost, scope: scope}, s)
}

// unmapPhysical is Unmap for sigma0, which cannot lose its own holdings.
func (m *Memory) unmapPhysical(r Range, lost abi.Rights) abi.Address {
	m.invalidated = nil
	for _, page := range m.devices[:m.deviceUsed] {
		if r.Start <= abi.Address(page) && abi.Address(page) < r.End {
			m.restrictDerived(none, m.frameAt(page), lost)
		}
	}
	end := min(abi.Physical(r.End), m.Span.End())
	for page := max(abi.Physical(r.Start), m.Span.Base); page < end; page += abi.PageSize {
		if m.Budget--; m.Budget < 0 {
			return abi.Address(page)
		}
		if f := m.frameAt(page); f.use != kernel && m.ownsRAM(page) {
			m.restrictDerived(none, f, lost)
		}
	}
	return r.End
}
