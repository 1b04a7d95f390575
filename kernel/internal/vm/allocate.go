package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// Quota limits kernel memory. What is charged to one counts against all above it.
type Quota struct {
	Parent      *Quota
	Limit, Used uint64 // bytes
	outside     uint64 // what ChargeOutside has taken
}

// ChargeOutside counts memory that is not the kernel's, or takes that back. The root's
// quota is left out: it bounds the kernel alone.
func (q *Quota) ChargeOutside(size int64) abi.Status {
	for level := q; size > 0 && level.Parent != nil; level = level.Parent {
		if level.room() < uint64(size) {
			return abi.QuotaExceeded
		}
	}
	for level := q; level.Parent != nil; level = level.Parent {
		level.outside += uint64(size)
	}
	return abi.OK
}

func (q *Quota) room() uint64 { return q.Limit - q.Used - q.outside }

func (q *Quota) charge(size uint64) abi.Status {
	for level := q; level != nil; level = level.Parent {
		if level.room() < size {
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

// freeLists hold the kernel's unused memory.
type freeLists struct {
	lowest frameID // of the frames taken so far
	// An emptied page table is all zeroes, so keeping those apart saves clearing.
	zeroed, dirty frameID
	returned      frameID // those that sigma0 may take too; see reclaim.go
	small, half   *freePiece
}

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
			pushPiece(pieces, (*freePiece)(unsafe.Add(m.page(id), offset)))
		}
		m.frames[id] = frame{use: kernel}
	}
	piece := unsafe.Pointer(*pieces)
	removePiece(pieces, *pieces)
	m.frames[m.frameOf(piece)].count++
	clear(unsafe.Slice((*byte)(piece), size))
	return piece, abi.OK
}

// Free undoes Allocate.
func (m *Memory) Free(q *Quota, p unsafe.Pointer, size Size) {
	if size == Page {
		m.freeFrame(q, m.frameOf(p), &m.free.dirty)
		return
	}
	q.refund(uint64(size))
	m.freePiece(p, size)
}

func (p *freeLists) pieces(size Size) **freePiece {
	if size == Small {
		return &p.small
	}
	return &p.half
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
	m.putFrame(id, list)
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
	} else if id = p.returned; id != 0 {
		m.reclaim(id, kernel)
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
