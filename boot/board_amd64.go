package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/mptable"
	"github.com/manx-os/manx/boot/internal/pvh"
	"github.com/manx-os/manx/internal/bare/cpuid"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
)

const loadAddress = bootimage.LoadAddressAMD64

// What start builds below the image, before it can run any Go:
//
//	<- stack | root | PDPT | four PDs | GDT, TLS | ... | image
const (
	firstRoot   = loadAddress - 8*abi.PageSize
	firstPDPT   = firstRoot + abi.PageSize
	firstPDs    = firstPDPT + abi.PageSize // four of them, for 4 GiB
	firstGDT    = firstPDs + 4*abi.PageSize
	firstTLS    = firstGDT + 64
	identityEnd = 4 << 30
)

// openBoard describes the machine, opens the console and returns fresh entropy.
func openBoard(firmware abi.Physical) (seed abi.Seed) {
	out.OpenSerial()
	low := abi.Extent{Base: 1, Size: identityEnd - 1} // from 1, as no slice can start at nil
	memory := pvh.Memory{Base: low.Base, Bytes: bytesAt(low)}
	switch {
	case !pvh.Read(memory, firmware, &found):
		refuse("the firmware gave no PVH memory map")
	case !cpuid.Has(cpuid.NX):
		refuse("the processor has no no-execute bit (NX), so data could run as code")
	case !cpuid.Has(cpuid.XSAVE) || !cpuid.Has(cpuid.FSGSBASE):
		refuse("the processor lacks XSAVE or FSGSBASE")
	case !cpuid.Has(cpuid.RDRAND) || !drawSeed(&seed, rdrand):
		refuse("the machine has no source of entropy (RDRAND), so addresses could be guessed")
	}
	found.AddProcessor(uint64(cpuid.Read(1, cpuid.EBX) >> 24))
	mptable.Read(memory, &found)
	return seed
}

// idleRoot returns the kernel's own root: on x86 one table maps both halves. Its
// first entry keeps boot running across the switch to it.
func idleRoot(root pageTables) abi.Physical {
	at[paging.Table](abi.Physical(root))[0] = paging.KernelTable(firstPDPT)
	return abi.Physical(root)
}

// rdrand returns a random word, or 0 if there is none just now.
func rdrand() uint64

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
		root: firstRoot, gdtLimit: 15, gdt: firstGDT, entry: uint32(startOtherAddress()), selector: 8,
	}
	return realModePage
}
