package vm

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// This file gives memory back: a frame once its last piece is free, and a free frame to
// sigma0 unless it is in the kernel's reserve.

// freePiece is an unused Small or Half, in the list of its size.
type freePiece struct{ next, prev *freePiece }

func pushPiece(list **freePiece, piece *freePiece) {
	if *piece = (freePiece{next: *list}); piece.next != nil {
		piece.next.prev = piece
	}
	*list = piece
}

func removePiece(list **freePiece, piece *freePiece) {
	if piece.prev != nil {
		list = &piece.prev.next
	}
	if *list = piece.next; piece.next != nil {
		piece.next.prev = piece.prev
	}
}

func (m *Memory) frameOf(p unsafe.Pointer) frameID {
	return frameID((uintptr(p) - uintptr(m.Direct)) >> abi.PageShift)
}

func (m *Memory) freePiece(p unsafe.Pointer, size Size) {
	id, list := m.frameOf(p), m.free.pieces(size)
	pushPiece(list, (*freePiece)(p))
	if m.frames[id].count--; m.frames[id].count == 0 {
		for offset := Size(0); offset < Page; offset += size {
			removePiece(list, (*freePiece)(unsafe.Add(m.page(id), offset)))
		}
		m.putFrame(id, &m.free.dirty)
	}
}

// putFrame adds a frame to a list if it is in the reserve, and else to the returned ones.
// Those are linked both ways, through link and parent, since sigma0 may take any.
func (m *Memory) putFrame(id frameID, list *frameID) {
	f := &m.frames[id]
	if m.addressOf(id) < m.Reserve.Base {
		list, f.use, f.parent = &m.free.returned, returned, none
		m.unclaimed++
		if *list != 0 {
			m.frames[*list].parent = mapping(id)
		}
	}
	f.link, *list = uint32(*list), id
}

// reclaim puts a returned frame to a use. It still holds what the kernel left there.
func (m *Memory) reclaim(id frameID, u use) {
	f := &m.frames[id]
	if f.parent == none {
		m.free.returned = frameID(f.link)
	} else {
		m.frames[f.parent].link = f.link
	}
	if f.link != 0 {
		m.frames[f.link].parent = f.parent
	}
	*f = frame{}
	m.claim(f, u)
}
