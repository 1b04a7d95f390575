package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// Quota limits kernel memory. What is charged to one counts against all above it.
type Quota struct {
	Parent      *Quota
	Limit, Used uint64 // bytes
}

func (q *Quota) charge(size uint64) abi.Status {
	for level := q; level != nil; level = level.Parent {
		if level.Limit-level.Used < size {
			return abi.QuotaExceeded
		}
	}
	for level := q; level != nil; level = level.Parent {
		level.Used += size
	}
	return abi.OK
}

func (q *Quota) refund(size uint64) {
	for level := q; level != nil; level = level.Parent {
		level.Used -= size
	}
}

// Size is one of the sizes in which kernel memory comes, aligned to itself.
type Size uint64

// The sizes.
const (
	Small Size = 256
	Half  Size = abi.PageSize / 2
	Page  Size = abi.PageSize
)

// freeLists hold the kernel's unused memory. A frame that the kernel has taken stays its
// own, so no task ever sees what a kernel object left behind.
type freeLists struct {
	lowest frameID // of the frames taken so far
	// An emptied page table is all zeroes, so keeping those apart saves clearing.
	zeroed, dirty frameID
	small, half   *freePiece
}

type freePiece struct{ next *freePiece }

// Allocate returns zeroed memory that is charged to a quota.
func (m *Memory) Allocate(q *Quota, size Size) (unsafe.Pointer, abi.Status) {
	if size == Page {
		id, status := m.allocateFrame(q, true)
		return m.page(id), status
	}
	if status := q.charge(uint64(size)); status != abi.OK {
		return nil, status
	}
	pieces := m.free.pieces(size)
	if *pieces == nil {
		id := m.takeFrame(false)
		if id == 0 {
			q.refund(uint64(size))
			return nil, abi.NoMemory
		}
		for offset := Size(0); offset < Page; offset += size {
			push(pieces, unsafe.Add(m.page(id), offset))
		}
	}
	piece := unsafe.Pointer(*pieces)
	*pieces = (*pieces).next
	clear(unsafe.Slice((*byte)(piece), size))
	return piece, abi.OK
}

// Free undoes Allocate.
func (m *Memory) Free(q *Quota, p unsafe.Pointer, size Size) {
	if size == Page {
		m.freeFrame(q, frameID((uintptr(p)-uintptr(m.Direct))>>abi.PageShift), &m.free.dirty)
		return
	}
	q.refund(uint64(size))
	push(m.free.pieces(size), p)
}

func (p *freeLists) pieces(size Size) **freePiece {
	if size == Small {
		return &p.small
	}
	return &p.half
}

func push(pieces **freePiece, p unsafe.Pointer) {
	piece := (*freePiece)(p)
	piece.next, *pieces = *pieces, piece
}

func (m *Memory) allocateFrame(q *Quota, zeroed bool) (frameID, abi.Status) {
	if status := q.charge(abi.PageSize); status != abi.OK {
		return 0, status
	}
	id := m.takeFrame(zeroed)
	if id == 0 {
		q.refund(abi.PageSize)
		return 0, abi.NoMemory
	}
	return id, abi.OK
}

func (m *Memory) freeFrame(q *Quota, id frameID, list *frameID) {
	q.refund(abi.PageSize)
	m.frames[id].link, *list = uint32(*list), id
}

// takeFrame returns a frame, or 0 if there is none.
func (m *Memory) takeFrame(zeroed bool) frameID {
	p := &m.free
	if p.zeroed != 0 && (zeroed || p.dirty == 0) {
		return m.pop(&p.zeroed)
	}
	var id frameID
	if p.dirty != 0 {
		id = m.pop(&p.dirty)
	} else if id = m.grow(); id == 0 {
		return 0
	}
	if zeroed {
		*(*[abi.PageSize]byte)(m.page(id)) = [abi.PageSize]byte{}
	}
	return id
}

func (m *Memory) pop(list *frameID) frameID {
	id := *list
	*list = frameID(m.frames[id].link)
	return id
}

// grow takes the next frame down, unless sigma0 has reached it first.
func (m *Memory) grow() frameID {
	id := m.free.lowest - 1
	f := &m.frames[id]
	switch address := m.addressOf(id); {
	case address >= m.Reserve.Base:
		f.use = kernel
	case id != 0 && f.use == unclaimed && m.ownsRAM(address):
		m.claim(f, kernel)
	default:
		return 0
	}
	m.free.lowest = id
	return id
}
