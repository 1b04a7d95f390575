package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/paging"
)

// The mapping database is one list for each frame. Its members are the page-table
// entries themselves, in an order where each is followed at once by all that were
// derived from it. So the tree is stored in pre-order, with each member's depth.
// Sigma0 is its root, and has no entry.
//
//	sigma0 -- Moe -+- A -- C        frame.link -> Moe:1 <-> A:2 <-> C:3 <-> B:2
//	               +- B

// mapping names a page-table entry by its table and slot.
type mapping uint32

const none mapping = 0

func mappingAt(table frameID, slot uint) mapping {
	return mapping(table)<<paging.SlotBits | mapping(slot)
}

func (at mapping) table() frameID { return frameID(at >> paging.SlotBits) }
func (at mapping) slot() uint     { return uint(at % paging.Slots) }

func (m *Memory) entry(at mapping) *paging.Entry {
	return (*paging.Entry)(unsafe.Add(m.Direct, uintptr(at)*unsafe.Sizeof(paging.Entry(0))))
}

// links place a mapping in its frame's list. Each leaf table has a page of them.
type links struct{ next, prev mapping }

func (m *Memory) links(at mapping) *links {
	return &(*[paging.Slots]links)(m.page(frameID(m.frames[at.table()].link)))[at.slot()]
}

// A mapping's note holds the rights that it was given, and its depth. What it can
// do with those rights at present depends on its frame.
//
//	 6     3       2              1            0
//	| depth | holdsExecute | holdsWrite | wantsExecute |
const (
	wantsExecute paging.Note = 1 << 0 // it was mapped with Execute, and without PassOnly
	holdsWrite               = paging.Note(abi.Write)
	holdsExecute             = paging.Note(abi.Execute)
	rightsNote               = wantsExecute | holdsWrite | holdsExecute
	depthStep    paging.Note = 1 << 3

	// MaxDepth is how many tasks a page can pass through after sigma0.
	MaxDepth = 15
)

func depth(e paging.Entry) paging.Note { return e.Note() / depthStep }

// access is the one rule of what a user mapping lets the processor do.
func (m *Memory) access(note paging.Note, f *frame) abi.Rights {
	rights := abi.Read
	if note&holdsWrite != 0 && f.use != code {
		rights |= abi.Write
	}
	if note&wantsExecute != 0 && (f.use == code || f.use == mixed) {
		rights |= abi.Execute
	}
	if m.NoExecuteOff && f.use != device {
		rights |= abi.Execute
	}
	return rights
}

// insert makes the empty entry at a mapping of page, after prev or first.
func (m *Memory) insert(at, prev mapping, page abi.Physical, f *frame, note paging.Note, flags abi.MapFlags) {
	entry := paging.UserPage(page, paging.Caching(f.use == device)).WithFlags(flags)
	*m.occupy(at) = entry.WithNote(note).WithUserAccess(m.access(note, f))
	before := m.successor(prev, f)
	next := *before
	*before = at
	*m.links(at) = links{next, prev}
	if next != none {
		m.links(next).prev = at
	}
}

// successor returns what points to the mapping after prev, or to the first.
func (m *Memory) successor(prev mapping, f *frame) *mapping {
	if prev == none {
		return (*mapping)(&f.link)
	}
	return &m.links(prev).next
}

// remove takes away one mapping, and its table if that was the last.
func (e *edit) remove(at mapping, f *frame) {
	l := *e.links(at)
	*e.successor(l.prev, f) = l.next
	if l.next != none {
		e.links(l.next).prev = l.prev
	}
	table := &e.frames[at.table()]
	e.beforeChange(table)
	*e.entry(at) = 0
	if table.count--; table.count == 0 {
		e.prune(at.table())
	}
}

// revise takes rights out of a mapping's note, and applies the rule to it anew.
func (e *edit) revise(at mapping, f *frame, lost paging.Note) {
	entry := e.entry(at)
	note := entry.Note() &^ lost
	if revised := entry.WithNote(note).WithUserAccess(e.access(note, f)); revised != *entry {
		e.beforeChange(&e.frames[at.table()])
		*entry = revised
	}
}

// restrictDerived takes rights away from all that was derived from source, or
// from sigma0. Taking Read away removes a mapping.
func (e *edit) restrictDerived(source mapping, f *frame, lost abi.Rights) {
	var sourceDepth paging.Note
	if source != none {
		sourceDepth = depth(*e.entry(source))
	}
	for at := *e.successor(source, f); at != none && depth(*e.entry(at)) > sourceDepth; {
		next := e.links(at).next
		e.restrict(at, f, lost)
		at = next
	}
}

func (e *edit) restrict(at mapping, f *frame, lost abi.Rights) {
	*e.steps--
	if lost&abi.Read != 0 {
		e.remove(at, f)
	} else {
		e.revise(at, f, noteOf(lost))
	}
}

// noteOf returns the bits of a note that stand for rights.
func noteOf(rights abi.Rights) paging.Note {
	note := paging.Note(rights) & (holdsWrite | holdsExecute)
	if rights&abi.Execute != 0 {
		note |= wantsExecute
	}
	return note
}
