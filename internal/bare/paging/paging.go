// Package paging encodes page-table entries. Both architectures use four levels
// of 512 entries and 4 KiB pages, and differ only in their bits. Nothing here
// touches hardware.
package paging

import "github.com/manx-os/manx/abi"

// Entry is one slot of a table. Zero maps nothing, and is the only entry that
// Manx leaves invalid.
type Entry uint64

// Slots is the number of entries in a table.
const (
	SlotBits = 9
	Slots    = 1 << SlotBits
)

// Table is one page of entries.
type Table [Slots]Entry

// Level is a table's height in the tree. Each takes nine bits of an address:
//
//	 47       39 38 30 29        21 20       12 11     0
//	| RootLevel |  2  | BlockLevel | LeafLevel | offset |
type Level uint8

// The levels.
const (
	LeafLevel  Level = 0
	BlockLevel Level = 1 // whose entries can map 2 MiB at once
	RootLevel  Level = 3
)

// BlockSize is what an entry of BlockLevel maps.
const BlockSize = abi.PageSize * Slots

// KernelStart begins the upper half of the address space, which is the kernel's.
const KernelStart abi.Address = 0xffff_8000_0000_0000

// Shift returns the logarithm of what one entry of the level spans.
func (l Level) Shift() uint { return (abi.PageShift + SlotBits*uint(l)) & 63 }

// Slot returns the entry of the level that leads to address.
func (l Level) Slot(address abi.Address) uint { return uint(address>>l.Shift()) % Slots }

// Caching says whether a page is memory or a device's registers.
type Caching bool

// The two ways to map a page.
const (
	Cached   Caching = false
	Uncached Caching = true
)

const addressBits Entry = 0x0000_ffff_ffff_f000

// Address returns the page or table that e points to.
func (e Entry) Address() abi.Physical { return abi.Physical(e & addressBits) }

// Note is what the kernel keeps in the seven bits of a leaf entry that the
// processor ignores.
type Note uint8

const noteMask = 1<<7 - 1

// Note returns e's note.
func (e Entry) Note() Note { return Note(e >> noteShift & noteMask) }

// WithNote returns e with another note.
func (e Entry) WithNote(n Note) Entry { return e&^(noteMask<<noteShift) | Entry(n)<<noteShift }
