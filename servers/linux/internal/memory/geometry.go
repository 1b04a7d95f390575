package memory

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// A geometry is the shape of the address space that a kind of program gets.
//
//	0   searchStart      scatterStart                                    end
//	├───┼────────────────┼────────────────────────────────────────────────┤
//	    │ in one piece,  │ each region at an address of its own; ordinary │
//	    │ for hints and  │ mappings packed below a random point           │
//	    │ huge mappings  │                                                │
type geometry struct {
	// wordSize is the size of a pointer.
	wordSize Address
	// searchStart is the lowest address that a search returns. What lies below is
	// left to fixed-address programs and MAP_32BIT.
	searchStart Address
	// scatterStart is the lowest address that is chosen at random.
	scatterStart Address
	end          Address
	// growthRoom is kept clear of chosen addresses above the heap and below the
	// main stack. It is the same under every stack limit, so that no limit changes
	// the layout.
	growthRoom Address

	// Under --aslr=off the layout is that of Linux without randomisation, which is
	// what the sanitizers expect. The arguments then lie at the end.
	fixedStackTop, fixedArena, fixedProgram Address
}

// wideGeometry is for 64-bit programs. The seven eighths above scatterStart give
// 34.8 bits to each choice.
var wideGeometry = geometry{
	wordSize: 8, searchStart: 1 << 32, scatterStart: 1 << 44, end: abi.UserEnd, growthRoom: 64 << 30,
	fixedStackTop: 0x7fff_ff00_0000, fixedArena: 0x7fff_7000_0000, fixedProgram: fixedProgram,
}

// narrowGeometry is for 32-bit ARM programs. The 2.75 GiB above scatterStart give
// 19.4 bits to each choice, and the part below still holds a mapping of 1 GiB.
var narrowGeometry = geometry{
	wordSize: 4, searchStart: 16 << 20, scatterStart: 0x5000_0000, end: HelperPage, growthRoom: 128 << 20,
	fixedStackTop: 0xff00_0000, fixedArena: 0xf700_0000, fixedProgram: 0x40_0000,
}

// shortGeometry is that of a Linux on AArch64 with 42-bit addresses. It is never random.
var shortGeometry = geometry{
	wordSize: 8, searchStart: 1 << 32, scatterStart: 1 << 39, end: 1<<42 - PageSize, growthRoom: 1 << 30,
	fixedStackTop: 0x3ff_ff00_0000, fixedArena: 0x3ff_7000_0000, fixedProgram: 0x2aa_aaaa_0000,
}

func geometryFor(p *Program) *geometry {
	switch {
	case p.elf.Is32Bit:
		return &narrowGeometry
	case threadSanitizerIsFussy && !randomised() && p.hasDynamicName("__tsan_init"):
		return &shortGeometry
	}
	return &wideGeometry
}

// holds reports whether size bytes at start end within the space.
func (g *geometry) holds(start, size Address) bool { return size <= g.end && start <= g.end-size }

// Is32Bit reports whether the space is that of a 32-bit ARM program.
func (s *Space) Is32Bit() bool { return runsAArch32 && s.layout.geometry == &narrowGeometry }

// WordSize returns the size of the program's pointers and longs.
func (s *Space) WordSize() Address { return s.layout.wordSize }

// LoadPointer reads one of the program's pointers.
func (s *Space) LoadPointer(a Address) (pointer Address, err error) {
	err = s.Read(a, cstruct.Of(&pointer)[:s.WordSize()]) // The low half comes first.
	return pointer, err
}

// appendWord appends a value as one of the program's words.
func (s *Space) appendWord(words []byte, value uint64) []byte {
	return append(words, cstruct.Of(&value)[:s.WordSize()]...)
}
