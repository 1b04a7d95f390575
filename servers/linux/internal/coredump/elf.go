package coredump

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// The parts of the ELF format that a core dump needs. Package debug/elf has them
// too, but would add its initialisers to the start of every run.

const (
	elfMagic = "\x7fELF"
	// elfIdentity says: 64 bits, little-endian, version 1.
	elfIdentity = elfMagic + "\x02\x01\x01"
	elfVersion  = 1
	typeCore    = 4 // ET_CORE

	segmentLoad = 1 // PT_LOAD
	segmentNote = 4 // PT_NOTE

	headerSize, segmentSize = 64, 56
)

// header is Elf64_Ehdr.
type header struct {
	Identity                       [16]byte
	Type, Machine                  uint16
	Version                        uint32
	Entry, Segments, Sections      uint64
	Flags                          uint32
	Size, SegmentSize, NumSegments uint16
	_                              [3]uint16 // of the sections
}

// segment is Elf64_Phdr.
type segment struct {
	Type, Flags                 uint32
	Offset                      uint64
	Address, _                  memory.Address
	FileSize, MemorySize, Align uint64
}

// flagsOf returns the PF_ flags for some rights.
func flagsOf(rights abi.Rights) (flags uint32) {
	for bit, right := range [...]abi.Rights{abi.Execute, abi.Write, abi.Read} {
		if rights.Has(right) {
			flags |= 1 << bit
		}
	}
	return flags
}
