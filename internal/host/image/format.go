package image

import (
	"debug/elf"
	"encoding/binary"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/host/target"
)

// A format is the wrapping in which a board's firmware accepts an image.
type format struct {
	loadAddress uint64
	fileOffset  uint64 // of the image within the file
	// header returns the first bytes of the file.
	header func(loadAddress, entry, size uint64) []byte
}

var formats = map[*target.Arch]format{
	target.AMD64: {bootimage.LoadAddressAMD64, abi.PageSize, pcHeader},
	target.ARM64: {bootimage.LoadAddressARM64, 0, linuxImageHeader},
}

// pvhNote names the 32-bit entry point, as Xen's PVH boot ABI defines it.
type pvhNote struct {
	NameSize, ValueSize, Type uint32
	Name                      [4]byte
	Entry                     uint64
}

const xenNotePhys32Entry = 18

// multibootHeader returns the header of the Multiboot2 Specification 2.0, section 3.1. It asks for
// a frame buffer, and for any place in the RAM above the holes that firmware leaves lower down.
func multibootHeader() []uint32 {
	const (
		magic                      = 0xe85250d6
		tagScreen, tagRelocatable  = 5, 10
		optional                   = 1 << 16
		lowest, highest, preferLow = 16 << 20, 1<<32 - 1, 1
	)
	header := []uint32{
		magic, 0, 0, 0,
		tagScreen | optional, 20, 1024, 768, 32, 0,
		tagRelocatable | optional, 24, lowest, highest, bootimage.LoadAlign, preferLow,
		0, 8,
	}
	header[2] = uint32(binary.Size(header))
	header[3] = -(magic + header[2])
	return header
}

// pcHeader returns the headers of an ELF file whose one segment is the image.
func pcHeader(loadAddress, entry, size uint64) []byte {
	note := pvhNote{NameSize: 4, ValueSize: 8, Type: xenNotePhys32Entry, Name: [4]byte{'X', 'e', 'n'}, Entry: entry}
	headerSize, segmentSize, noteSize := binary.Size(elf.Header64{}), binary.Size(elf.Prog64{}), binary.Size(note)
	segments := []elf.Prog64{{
		Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_W | elf.PF_X),
		Off: abi.PageSize, Vaddr: loadAddress, Paddr: loadAddress, Filesz: size, Memsz: size, Align: abi.PageSize,
	}, {
		Type: uint32(elf.PT_NOTE), Flags: uint32(elf.PF_R),
		Off: uint64(headerSize + 2*segmentSize), Filesz: uint64(noteSize), Memsz: uint64(noteSize), Align: 4,
	}}
	header := elf.Header64{
		Ident: [elf.EI_NIDENT]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB), byte(elf.EV_CURRENT)},
		Type:  uint16(elf.ET_EXEC), Machine: uint16(elf.EM_X86_64), Version: uint32(elf.EV_CURRENT), Entry: entry,
		Ehsize: uint16(headerSize), Phoff: uint64(headerSize), Phentsize: uint16(segmentSize), Phnum: uint16(len(segments)),
	}
	return encode(header, segments, note, multibootHeader())
}

// linuxImage is the header in Linux's Documentation/arch/arm64/booting.rst.
type linuxImage struct {
	Code                    [2]uint32
	TextOffset, Size, Flags uint64
	_                       [3]uint64
	Magic                   [4]byte
	_                       uint32
}

const (
	linuxImage4KPages = 1 << 1
	a64Branch         = 0x14000000 // B, with the distance in instructions
)

func linuxImageHeader(loadAddress, entry, size uint64) []byte {
	return encode(linuxImage{
		Code:       [2]uint32{a64Branch | uint32(entry-loadAddress)/4},
		TextOffset: loadAddress % (1 << 30), Size: size, Flags: linuxImage4KPages, Magic: [4]byte{'A', 'R', 'M', 0x64},
	})
}
