package kernel

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/target"
)

// This file breaks the kernel in an image, for tests of what no option can bring about.

var returnInstruction = map[*target.Arch][]byte{target.AMD64: {0xc3}, target.ARM64: {0xc0, 0x03, 0x5f, 0xd6}}

// jumpInstruction encodes a jump over a distance from its own address.
func jumpInstruction(a *target.Arch, distance uint64) []byte {
	if a == target.AMD64 {
		return binary.LittleEndian.AppendUint32([]byte{0xe9}, uint32(distance-5))
	}
	return binary.LittleEndian.AppendUint32(nil, 0x1400_0000|uint32(distance/4)&(1<<26-1))
}

func kernelOf(img *image.Image) *image.File { return &img.Core[slices.Index(image.Core, image.Kernel)] }

// locate returns a function's address as linked, and its offset in the kernel's file.
func locate(t *testing.T, img *image.Image, function string) (address, offset uint64) {
	file := must(elf.NewFile(bytes.NewReader(kernelOf(img).Data)))(t)
	symbols := must(file.Symbols())(t)
	i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == function })
	for _, segment := range file.Progs {
		if i >= 0 && segment.Type == elf.PT_LOAD && symbols[i].Value-segment.Vaddr < segment.Filesz {
			return symbols[i].Value, segment.Off + symbols[i].Value - segment.Vaddr
		}
	}
	t.Fatalf("the kernel has no %s", function)
	return 0, 0
}

// overwrite puts code at the start of a function.
func overwrite(t *testing.T, img *image.Image, function string, code []byte) {
	_, offset := locate(t, img, function)
	kernel := kernelOf(img)
	kernel.Data = slices.Clone(kernel.Data)
	copy(kernel.Data[offset:], code)
}
