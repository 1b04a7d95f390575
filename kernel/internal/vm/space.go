package vm

import (
	"sync/atomic"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// Space is an address space. It lies in memory from Allocate. Every table below
// its root has at least one entry: a table that empties is freed, because random
// placement would otherwise leave them behind without end.
type Space struct {
	quota *Quota
	root  frameID
	// Hardware is the architecture's own word for the space.
	Hardware uint64
}

// spaceRef is a Space's place in RAM, which fits a frame where a pointer would not.
type spaceRef uint32

const spaceAlign = unsafe.Alignof(Space{})

func (m *Memory) refOf(s *Space) spaceRef {
	return spaceRef((uintptr(unsafe.Pointer(s)) - uintptr(m.Direct)) / spaceAlign)
}

func (m *Memory) spaceAt(ref spaceRef) *Space {
	return (*Space)(unsafe.Add(m.Direct, uintptr(ref)*spaceAlign))
}

func (m *Memory) table(id frameID) *paging.Table { return (*paging.Table)(m.page(id)) }

// InitSpace makes s an empty address space whose tables are charged to q, and
// returns the address of its root.
func (m *Memory) InitSpace(s *Space, q *Quota) (abi.Physical, abi.Status) {
	root, status := m.allocateFrame(q, true)
	if status != abi.OK {
		return 0, status
	}
	s.quota, s.root = q, root
	m.frames[root] = frame{use: kernel, space: m.refOf(s), lowest: noneUsed}
	for _, shared := range m.shared[:m.sharedCount] {
		m.table(root)[shared.slot] = shared.entry
	}
	return m.addressOf(root), abi.OK
}

// DestroySpace unmaps all of s, with all derived from it, and frees its root. It
// returns false if the steps ran out first, and can then be called again.
func (m *Memory) DestroySpace(s *Space, steps *Steps) bool {
	if m.Unmap(s, Range{0, abi.UserEnd}, abi.AllRights, abi.OwnAndDerived, steps) < abi.UserEnd {
		return false
	}
	m.Invalidate(s)
	for _, shared := range m.shared[:m.sharedCount] {
		m.table(s.root)[shared.slot] = 0
	}
	m.freeFrame(s.quota, s.root, &m.free.zeroed)
	return true
}

// noneUsed is frame.lowest in a new table.
const noneUsed = paging.Slots/2 - 1

// findLeaf returns the leaf table for a user address, or 0.
func (m *Memory) findLeaf(s *Space, address abi.Address) frameID {
	address &= 1<<47 - 1 // so that not even speculation walks the kernel's half
	id := s.root
	for shift := paging.RootLevel.Shift(); shift > abi.PageShift; shift -= paging.SlotBits {
		entry := m.table(id)[address>>(shift&63)%paging.Slots]
		if entry == 0 {
			return 0
		}
		id = m.idOf(entry.Address())
	}
	return id
}

// makeLeaf is findLeaf, making the tables that are missing. The caller fills the
// table or prunes it.
func (e *edit) makeLeaf(s *Space, address abi.Address) (frameID, abi.Status) {
	id := s.root
	for level := paging.RootLevel; level > paging.LeafLevel; level-- {
		at := mappingAt(id, level.Slot(address))
		if *e.entry(at) == 0 {
			if status := e.addTable(s, at, level-1); status != abi.OK {
				e.prune(id)
				return 0, status
			}
		}
		id = e.idOf(e.entry(at).Address())
	}
	return id, abi.OK
}

func (m *Memory) addTable(s *Space, parent mapping, level paging.Level) abi.Status {
	id, status := m.allocateFrame(s.quota, true)
	if status != abi.OK {
		return status
	}
	var links frameID
	if level == paging.LeafLevel {
		// Links mean nothing beside an empty entry, so they need no clearing.
		if links, status = m.allocateFrame(s.quota, false); status != abi.OK {
			m.freeFrame(s.quota, id, &m.free.zeroed)
			return status
		}
	}
	m.frames[id] = frame{use: kernel, link: uint32(links), parent: parent, space: m.refOf(s), lowest: noneUsed}
	// A processor may be walking s, and must not see the table before its zeroes.
	atomic.StoreUint64((*uint64)(m.occupy(parent)), uint64(paging.UserTable(m.addressOf(id))))
	return abi.OK
}

// occupy counts an empty entry as used, and returns it for the caller to set.
func (m *Memory) occupy(at mapping) *paging.Entry {
	f := &m.frames[at.table()]
	f.count++
	f.lowest = min(f.lowest, uint8(at.slot()/2))
	return m.entry(at)
}

// prune frees a table if it is empty, and so on upwards.
func (e *edit) prune(id frameID) {
	for f := &e.frames[id]; f.count == 0 && f.parent != none; f = &e.frames[id] {
		s, parent := e.spaceAt(f.space), f.parent
		e.beforeChange(f)
		*e.entry(parent) = 0
		if f.link != 0 {
			e.freeFrame(s.quota, frameID(f.link), &e.free.dirty)
		}
		e.freeFrame(s.quota, id, &e.free.zeroed)
		id = parent.table()
		e.frames[id].count--
	}
}
