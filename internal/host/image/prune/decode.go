package prune

import (
	"debug/elf"
	"encoding/binary"

	"golang.org/x/arch/x86/x86asm"
)

// A reference is an address that code or data names.
type reference struct {
	address uint64
	// guessed marks a reference that may not be real. What it leads to is
	// kept, but is never a reason to refuse the program.
	guessed bool
}

// An instructionSet is all that pruning needs to know of an architecture.
type instructionSet struct {
	references func(code []byte, pc uint64, assembly bool) []reference
	trap, ret  []byte
	relative   uint64 // the type of a relative relocation
}

var instructionSets = map[elf.Machine]*instructionSet{
	elf.EM_X86_64: {
		references: x86References,
		trap:       []byte{0xcc}, // INT3
		ret:        []byte{0xc3},
		relative:   uint64(elf.R_X86_64_RELATIVE),
	},
	elf.EM_AARCH64: {
		references: arm64References,
		trap:       []byte{0x00, 0x00, 0x20, 0xd4}, // BRK #0
		ret:        []byte{0xc0, 0x03, 0x5f, 0xd6},
		relative:   uint64(elf.R_AARCH64_RELATIVE),
	},
}

// x86References decodes a function from its start. Assembly may hold
// instructions that the decoder does not know, after which it has lost their
// boundaries, so there every other byte is tried as well, as a guess.
func x86References(code []byte, pc uint64, assembly bool) []reference {
	const opcodeCall = 0xe8
	var references []reference
	boundary, lost := 0, false
	for offset := range code {
		inStep := !lost && offset == boundary
		if !inStep && !lost && !assembly {
			continue
		}
		inst, err := x86asm.Decode(code[offset:], 64)
		if err != nil || inst.Op == 0 {
			lost = lost || inStep
			continue
		}
		if inStep {
			boundary += inst.Len
		}
		next := pc + uint64(offset+inst.Len)
		for _, arg := range inst.Args {
			switch arg := arg.(type) {
			case x86asm.Rel:
				// Only a call that lands on a function's first byte counts,
				// which chance does not bring about.
				references = append(references, reference{next + uint64(arg), !inStep && code[offset] != opcodeCall})
			case x86asm.Mem:
				if arg.Base == x86asm.RIP {
					references = append(references, reference{next + uint64(int32(arg.Disp)), !inStep})
				}
			}
		}
	}
	return references
}

// An encoding matches a class of A64 instructions (Arm ARM, C4.1).
type encoding struct{ mask, value uint32 }

func (e encoding) matches(inst uint32) bool { return inst&e.mask == e.value }

var (
	a64Branch       = encoding{0x7c000000, 0x14000000} // B, BL
	a64ADR          = encoding{0x9f000000, 0x10000000}
	a64ADRP         = encoding{0x9f000000, 0x90000000}
	a64AddImmediate = encoding{0xffc00000, 0x91000000}
	a64LoadStore    = encoding{0x3b000000, 0x39000000} // with an unsigned offset
)

// arm64References finds branches, and the pairs of instructions with which the
// Go assembler forms an address.
func arm64References(code []byte, pc uint64, _ bool) []reference {
	const size = 4
	var references []reference
	for ; len(code) >= size; code, pc = code[size:], pc+size {
		inst := binary.LittleEndian.Uint32(code)
		relative := signExtend(inst>>5<<2|inst>>29&3, 21)
		switch {
		case a64Branch.matches(inst):
			references = append(references, reference{address: pc + signExtend(inst, 26)*size})
		case a64ADR.matches(inst):
			references = append(references, reference{address: pc + relative})
		case a64ADRP.matches(inst) && len(code) >= 2*size:
			offset, known := a64PageOffset(binary.LittleEndian.Uint32(code[size:]))
			references = append(references, reference{pageDown(pc) + relative*pageSize + offset, !known})
		}
	}
	return references
}

// a64PageOffset returns what the instruction after an ADRP adds to the page.
func a64PageOffset(inst uint32) (offset uint64, known bool) {
	immediate := uint64(inst >> 10 & 0xfff)
	switch {
	case a64AddImmediate.matches(inst):
		return immediate, true
	case a64LoadStore.matches(inst):
		return immediate << (inst >> 30), true
	default:
		return 0, false
	}
}

// signExtend widens the low bits of a field.
func signExtend(field uint32, bits int) uint64 {
	return uint64(int64(field) << (64 - bits) >> (64 - bits))
}
