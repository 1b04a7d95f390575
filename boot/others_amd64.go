package main

import "github.com/manx-os/manx/abi"

// A processor starts in real mode, in the first MiB. Go's assembler has no such mode, so
// here are the bytes that take it to 64-bit mode, with the registers that start sets.
const (
	realModePage = 0x8000
	realModeCode = "\x66\xb8\x20\x02\x00\x00" + "\x0f\x22\xe0" + // CR4 = PAE | OSFXSR
		"\x2e\x66\xa1\x00\x01" + "\x0f\x22\xd8" + // CR3 = root
		"\x66\xb9\x80\x00\x00\xc0" + "\x0f\x32" + "\x0d\x00\x01" + "\x0f\x30" + // EFER |= LME
		"\x2e\x66\x0f\x01\x16\x06\x01" + // lgdt gdtLimit
		"\x66\xb8\x23\x00\x01\x80" + "\x0f\x22\xc0" + // CR0 = PE | MP | NE | WP | PG
		"\x2e\x66\xff\x2e\x0c\x01" // jump far to entry
	realModeDataOffset = 0x100
)

// realModeData is what realModeCode reads.
type realModeData struct {
	root        uint32
	_, gdtLimit uint16
	gdt, entry  uint32
	selector    uint16
}

// prepareOthers returns where the other processors are to start.
func prepareOthers() abi.Physical {
	copy(bytesAt(abi.Extent{Base: realModePage, Size: realModeDataOffset}), realModeCode)
	*at[realModeData](realModePage + realModeDataOffset) = realModeData{
		root: uint32(loadAddress + firstRoot), gdtLimit: 15, gdt: uint32(loadAddress + firstGDT), entry: uint32(startOtherAddress()), selector: 8,
	}
	return realModePage
}
