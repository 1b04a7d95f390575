// Package multiboot reads what a boot loader such as GRUB hands over under the
// Multiboot2 Specification 2.0, section 3.6. No input makes it panic.
package multiboot

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// Magic is in EAX when such a loader starts an image.
const Magic = 0x36d76289

// The information is its own size and then tags, each at a multiple of 8:
//
//	           0      4      8
//	any tag   | type | size | ...
//	                         8            16
//	memory    |      |      | entry size | entries: base (8), length (8), type (4)
//	                         8         16      20      24       28     29
//	screen    |      |      | address | pitch | width | height | bits | kind |
const (
	tagEnd     = 0
	tagMemory  = 6
	tagScreen  = 8
	tagOldACPI = 14
	tagNewACPI = 15

	tagHeaderSize  = 8
	leastEntrySize = 20
	typeRAM        = 1
	kindRGB        = 1
	kindText       = 2
	maxSize        = 1 << 20
)

// Screen is the display as the loader has left it. In text mode PixelSize is 0, and
// Width and Height count characters.
type Screen struct {
	abi.Extent
	Pitch, Width, Height, PixelSize int
}

// Read adds the RAM to d. It returns the screen, whose Size is 0 if there is none, and the
// address of ACPI's root pointer, or 0. Both must be used before any RAM is.
func Read(m survey.Memory, address abi.Physical, d *survey.Findings) (screen Screen, acpiRoot uint64) {
	end := uint64(address) + min(m.Number(uint64(address), 4), maxSize)
	for tag := uint64(address) + tagHeaderSize; tag+tagHeaderSize <= end; {
		kind, size := m.Number(tag, 4), m.Number(tag+4, 4)
		if kind == tagEnd || size < tagHeaderSize || tag+size > end {
			break
		}
		switch {
		case kind == tagMemory:
			readMemory(m, tag, tag+size, d)
		case kind == tagScreen:
			screen = readScreen(m, tag)
		case kind == tagNewACPI, kind == tagOldACPI && acpiRoot == 0:
			acpiRoot = tag + tagHeaderSize
		}
		tag += (size + 7) &^ 7
	}
	return screen, acpiRoot
}

func readMemory(m survey.Memory, tag, end uint64, d *survey.Findings) {
	step := m.Number(tag+8, 4)
	for entry := tag + 16; step >= leastEntrySize && entry+step <= end; entry += step {
		if m.Number(entry+16, 4) == typeRAM {
			d.AddRAM(abi.Physical(m.Number(entry, 8)), m.Number(entry+8, 8))
		}
	}
}

func readScreen(m survey.Memory, tag uint64) Screen {
	const leastSide, mostSide = 16, 1 << 14
	s := Screen{Pitch: int(m.Number(tag+16, 4)), Width: int(m.Number(tag+20, 4)), Height: int(m.Number(tag+24, 4))}
	cellSize, kind := int(m.Number(tag+28, 1)+7)/8, m.Number(tag+29, 1)
	if kind == kindRGB {
		s.PixelSize = cellSize
	}
	if kind != kindRGB && kind != kindText || cellSize < 2 || s.Pitch < s.Width*cellSize ||
		min(s.Width, s.Height) < leastSide || max(s.Pitch/4, s.Height) > mostSide {
		return Screen{}
	}
	s.Extent = abi.Extent{Base: abi.Physical(m.Number(tag+8, 8)), Size: uint64(s.Pitch * s.Height)}
	return s
}
