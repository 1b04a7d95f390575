package memory

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// sliceAt returns count values in memory that Moe has mapped.
func sliceAt[T any](address abi.Address, count uint64) []T {
	return unsafe.Slice(raw.At[T](address), count)
}

// Slab holds Moe's records of one type for one account. The account pays for whole
// pages and gets each back when it empties, so no pattern of use can make Moe hold
// memory that nobody pays for. The zero value is empty.
type Slab[T any] struct{ pages slabPages }

// New returns a zeroed record.
func (s *Slab[T]) New(account *Account) (*T, abi.Status) {
	cell, status := s.pages.allocate(account, s.cellSize())
	return raw.At[T](cell), status
}

// Delete ends a record that New returned for the same account.
func (s *Slab[T]) Delete(account *Account, record *T) {
	s.pages.free(account, raw.AddressOf(record))
}

func (*Slab[T]) cellSize() uint64 {
	var record *T
	return (uint64(unsafe.Sizeof(*record)) + cellAlign - 1) &^ (cellAlign - 1)
}

// cellAlign also makes each cell large enough for the link of a free one.
const cellAlign = 8

// slabPages lists the pages that have a free cell.
type slabPages struct{ first *slabPage }

// slabPage heads a page of cells.
type slabPage struct {
	next, prev *slabPage
	firstFree  abi.Address // each free cell holds the address of the next, or 0
	used       int
}

func (l *slabPages) allocate(account *Account, size uint64) (abi.Address, abi.Status) {
	if l.first == nil {
		frame, status := account.newFrame(nil)
		if status != abi.OK {
			return 0, status
		}
		start := account.frames.address(frame)
		page := raw.At[slabPage](start)
		for offset := uint64(unsafe.Sizeof(*page)); offset+size <= abi.PageSize; offset += size {
			page.push(start + abi.Address(offset))
		}
		l.link(page)
	}
	page := l.first
	cell := page.firstFree
	if page.firstFree = *raw.At[abi.Address](cell); page.firstFree == 0 {
		l.unlink(page)
	}
	page.used++
	clear(sliceAt[byte](cell, size))
	return cell, abi.OK
}

func (l *slabPages) free(account *Account, cell abi.Address) {
	page := raw.At[slabPage](cell.PageDown())
	if page.firstFree == 0 {
		l.link(page)
	}
	page.push(cell)
	if page.used--; page.used == 0 {
		l.unlink(page)
		account.freeFrame(abi.Physical(cell.PageDown() - account.frames.window))
	}
}

func (p *slabPage) push(cell abi.Address) {
	*raw.At[abi.Address](cell), p.firstFree = p.firstFree, cell
}

func (l *slabPages) link(page *slabPage) {
	page.prev, page.next = nil, l.first
	if l.first != nil {
		l.first.prev = page
	}
	l.first = page
}

func (l *slabPages) unlink(page *slabPage) {
	if page.prev != nil {
		page.prev.next = page.next
	} else {
		l.first = page.next
	}
	if page.next != nil {
		page.next.prev = page.prev
	}
}
