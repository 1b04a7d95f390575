package caps

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

const slotsPerPage = 128

// Page is a page of memory full of slots.
type Page [slotsPerPage]Slot

// Directory is a page of memory that lists a table's pages.
type Directory [abi.MaxCaps / slotsPerPage]*Page

// Table is a task's capability space. Its owner supplies zeroed memory when it
// is full. The zero Table is empty, and full.
type Table struct {
	first []Slot  // those of pages[0]
	pages []*Page // a prefix of the directory
	free  abi.Cap // heads the numbers not taken
}

// Slot returns the slot numbered c, which may be empty, or nil. Here and in Near, the index is
// masked as well as checked, so that speculation past the check stays within the table.
func (t *Table) Slot(c abi.Cap) *Slot {
	if page := uint(c) / slotsPerPage; page < uint(len(t.pages)) {
		return &(*Directory)(unsafe.Pointer(unsafe.SliceData(t.pages)))[page%uint(len(Directory{}))][c%slotsPerPage]
	}
	return nil
}

// IsNear reports whether c is low enough for Near.
func (t *Table) IsNear(c abi.Cap) bool { return uint(c) < uint(len(t.first)) }

// Near is Slot for those who cannot spare a look-up.
func (t *Table) Near(c abi.Cap) *Slot {
	return (*Slot)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(t.first)), uintptr(c%slotsPerPage)*unsafe.Sizeof(Slot{})))
}

// Full reports whether Take needs Grow first.
func (t *Table) Full() bool { return t.free == abi.NoCap }

// Take reserves a number, and returns it with its empty slot.
func (t *Table) Take() (abi.Cap, *Slot) {
	c := t.free
	slot := t.Slot(c)
	t.free, slot.taken = slot.nextFree, true
	return c, slot
}

// Free gives back a number whose slot is empty. It reports whether it was taken.
func (t *Table) Free(c abi.Cap) bool {
	slot := t.Slot(c)
	if slot == nil || !slot.taken {
		return false
	}
	*slot, t.free = Slot{nextFree: t.free}, c
	return true
}

// Directory returns the table's directory, or nil before SetDirectory.
func (t *Table) Directory() *Directory {
	if cap(t.pages) == 0 {
		return nil
	}
	return (*Directory)(t.pages[:cap(t.pages)])
}

// SetDirectory comes before the first Grow.
func (t *Table) SetDirectory(d *Directory) { t.pages = d[:0] }

// CanGrow reports whether the directory has room for another page.
func (t *Table) CanGrow() bool { return len(t.pages) < cap(t.pages) }

// Grow adds a page of numbers.
func (t *Table) Grow(page *Page) {
	count := len(t.pages)
	t.pages = t.pages[:count+1]
	t.pages[count] = page
	t.first = t.pages[0][:]
	for i := slotsPerPage - 1; i >= 0; i-- {
		if c := abi.Cap(count*slotsPerPage + i); c != abi.NoCap {
			page[i].nextFree, t.free = t.free, c
		}
	}
}

// Shrink removes the last page and returns it, or nil. It is for taking a table
// apart: no number can be taken afterwards.
func (t *Table) Shrink() *Page {
	count := len(t.pages)
	if count == 0 {
		return nil
	}
	page := t.pages[count-1]
	t.first, t.pages, t.free = nil, t.pages[:count-1], abi.NoCap
	return page
}
