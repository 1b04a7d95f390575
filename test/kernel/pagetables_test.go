package kernel

import (
	"encoding/binary"
	"slices"

	"github.com/manx-os/manx/internal/host/target"
)

// This file reads page tables as the processor does. It is written from the manuals
// and shares no code with the kernel, so that it can be its judge.

const (
	pageSize    = 4096
	addressMask = 0x0000_ffff_ffff_f000
	kernelHalf  = 0xffff_8000_0000_0000
	rootHeight  = 3
)

type access uint8

const (
	userReads access = 1 << iota
	userWrites
	userExecutes
	kernelWrites
	kernelExecutes
	everything = 1<<iota - 1
)

func when(condition bool, a access) access {
	if condition {
		return a
	}
	return 0
}

func bit(entry uint64, n uint) bool { return entry>>n&1 != 0 }

// mmu describes an architecture's page tables.
type mmu struct {
	ramBase uint64
	// tableFlags are the values beside the address by which tables are found in RAM.
	tableFlags []uint64
	isBlock    func(entry uint64) bool
	// limits is what an entry that points to a table lets through.
	limits func(entry uint64) access
	allows func(entry uint64) access
	// protections are bits that a register of the running kernel must have.
	register    string
	protections uint64
}

func x86Allows(entry uint64) access {
	return when(bit(entry, 2), userReads|userWrites|userExecutes)&(userReads|when(bit(entry, 1), userWrites)|when(!bit(entry, 63), userExecutes)) |
		when(bit(entry, 1), kernelWrites) | when(!bit(entry, 63), kernelExecutes)
}

var mmus = map[*target.Arch]*mmu{
	target.AMD64: {
		tableFlags: []uint64{0x23, 0x27},
		isBlock:    func(entry uint64) bool { return bit(entry, 7) },
		limits:     x86Allows,
		allows: func(entry uint64) access { // with SMEP and SMAP
			return x86Allows(entry) &^ when(bit(entry, 2), kernelWrites|kernelExecutes)
		},
		register:    "CR4=",
		protections: 1<<20 | 1<<21 | 1<<11, // SMEP, SMAP and UMIP
	},
	target.ARM64: {
		ramBase:    0x4000_0000,
		tableFlags: []uint64{3 | 1<<59, 3 | 3<<60},
		isBlock:    func(entry uint64) bool { return !bit(entry, 1) },
		limits: func(entry uint64) access {
			return everything &^ (when(bit(entry, 59), kernelExecutes) | when(bit(entry, 60), userExecutes) |
				when(bit(entry, 61), userReads|userWrites) | when(bit(entry, 62), userWrites|kernelWrites))
		},
		allows: func(entry uint64) access { // with PAN
			user, writable := bit(entry, 6), !bit(entry, 7)
			return when(user, userReads) | when(user && writable, userWrites) | when(!bit(entry, 54), userExecutes) |
				when(!user && writable, kernelWrites) | when(!bit(entry, 53), kernelExecutes)
		},
		register:    "PSTATE=",
		protections: 1 << 22, // PAN
	},
}

// snapshot is a guest's RAM.
type snapshot struct {
	*mmu
	ram []byte
}

func (s snapshot) entry(table uint64, slot int) uint64 {
	return binary.LittleEndian.Uint64(s.ram[table-s.ramBase+uint64(slot)*8:])
}

func (s snapshot) pointsToTable(entry uint64) bool {
	return slices.Contains(s.tableFlags, entry&^addressMask) && entry&addressMask-s.ramBase < uint64(len(s.ram))
}

// hasHeight reports whether a chain of that many tables starts at a page.
func (s snapshot) hasHeight(table uint64, height int) bool {
	for slot := 0; slot < 512 && height > 0; slot++ {
		if entry := s.entry(table, slot); s.pointsToTable(entry) && s.hasHeight(entry&addressMask, height-1) {
			return true
		}
	}
	return height == 0
}

// roots finds every root table by its shape, without asking the kernel.
func (s snapshot) roots() (roots []uint64) {
pages:
	for page := s.ramBase; page < s.ramBase+uint64(len(s.ram)); page += pageSize {
		for slot := range 512 {
			if entry := s.entry(page, slot); entry != 0 && !s.pointsToTable(entry) {
				continue pages
			}
		}
		if s.hasHeight(page, rootHeight) {
			roots = append(roots, page)
		}
	}
	return roots
}

// mapping is one page that a root maps.
type mapping struct {
	address, frame uint64
	access         access
}

func (s snapshot) mappings(root uint64) (found []mapping) {
	var walk func(table, base uint64, height int, limit access)
	walk = func(table, base uint64, height int, limit access) {
		size := uint64(pageSize) << (9 * height)
		for slot := range 512 {
			entry, address := s.entry(table, slot), base+uint64(slot)*size
			if bit(address, 47) {
				address |= kernelHalf
			}
			switch {
			case !bit(entry, 0):
			case height > 0 && !s.isBlock(entry):
				walk(entry&addressMask, address, height-1, limit&s.limits(entry))
			default:
				for offset := uint64(0); offset < size; offset += pageSize {
					found = append(found, mapping{address + offset, entry&addressMask + offset, limit & s.allows(entry)})
				}
			}
		}
	}
	walk(root, 0, rootHeight, everything)
	return found
}
