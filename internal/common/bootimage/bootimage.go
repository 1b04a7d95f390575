// Package bootimage defines the one file that boots Manx. The host writes it,
// and the boot program and the kernel read it. All numbers are little-endian.
//
// In memory, at its load address, an image is:
//
//	0             64 bytes for the firmware: on AArch64, Linux's Image header
//	HeaderOffset  a Header
//	ScratchOffset the boot program's stack, and its first page tables
//	BootOffset    the boot program as it runs: relocated, with its bss
//	...           the parts and then the modules, each starting on a page and padded with zeroes
//
// On x86-64 that is the single segment of an ELF file, for PVH and Multiboot2. On AArch64
// it is the file itself, whose first instruction branches to the boot program's entry.
package bootimage

import "github.com/manx-os/manx/abi"

// Where the firmware puts an image. Under Multiboot2 it may be any other multiple of LoadAlign.
const (
	LoadAlign        = 0x20_0000
	LoadAddressAMD64 = 0x20_0000
	LoadAddressARM64 = 0x4020_0000
)

// Offsets within an image.
const (
	HeaderOffset  = 64
	ScratchOffset = 4 * abi.PageSize
	BootOffset    = ScratchOffset + 16*abi.PageSize
)

// Magic opens a Header: "ManxBoot".
const Magic = 0x746f6f42_786e614d

// Header says what an image holds. The base of each extent is an offset from
// the start of the image.
type Header struct {
	Magic   uint64
	Size    uint64 // of the whole image, in whole pages
	Options abi.Options
	_       uint32
	Seed    uint64 // under abi.Seeded

	// Kernel, Sigma0 and Moe are freestanding ELF files.
	Kernel, Sigma0, Moe abi.Extent
	// Symbols names the kernel's functions: a uint64 count, that many Symbols in
	// ascending order, and then their names.
	Symbols abi.Extent
	// Relocations are uint32 offsets of the boot program's pointers. Font is what package console describes.
	Relocations, Font abi.Extent

	ModuleCount uint64
	Modules     [abi.MaxModules]abi.Module
}

// Symbol is a function of the kernel. Dropped functions that the kernel can call
// are listed too: a panic is a trap in one of them.
type Symbol struct {
	Address    uint32 // as linked
	Size       uint32
	NameOffset uint32 // from the start of the symbol table
	NameLength uint32
}
