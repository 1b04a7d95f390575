package image

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"os"
	"slices"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/target"
)

// An Image describes the file that boots Manx. Package bootimage defines its layout.
type Image struct {
	Arch *target.Arch
	// Core holds the built programs of the list Core, in that order.
	Core []File
	// Modules become the files of rom/.
	Modules []File
	Options abi.Options
	Seed    uint64
}

// Size returns roughly how much of the guest's memory the image takes.
func (img *Image) Size() uint64 {
	var size uint64
	for _, f := range slices.Concat(img.Core, img.Modules) {
		size += pageUp(uint64(len(f.Data)))
	}
	return size
}

// Pack writes the image to an empty file.
func (img *Image) Pack(out *os.File) error {
	if err := checkModules(img.Modules); err != nil {
		return err
	}
	boot, kernel, sigma0, moe := img.Core[0].Data, img.Core[1].Data, img.Core[2].Data, img.Core[3].Data
	format := formats[img.Arch]
	running, entry, err := relocate(boot, img.Arch, format.loadAddress+bootimage.BootOffset)
	if err != nil {
		return fmt.Errorf("the boot program: %w", err)
	}
	moved, _, _ := relocate(boot, img.Arch, format.loadAddress+bootimage.LoadAlign+bootimage.BootOffset) // It has just worked.
	symbols, err := symbolTable(kernel)
	if err != nil {
		return fmt.Errorf("the kernel's symbols: %w", err)
	}

	p := packer{out: out, start: format.fileOffset, size: bootimage.BootOffset}
	p.add(running)
	header := bootimage.Header{
		Magic: bootimage.Magic, Options: img.Options, Seed: img.Seed,
		Kernel: p.add(kernel), Sigma0: p.add(sigma0), Moe: p.add(moe), Symbols: p.add(symbols),
		Relocations: p.add(pointerOffsets(running, moved)), Font: p.add(screenFont()),
		ModuleCount: uint64(len(img.Modules)),
	}
	for i, module := range img.Modules {
		header.Modules[i].Extent = p.add(module.Data)
		copy(header.Modules[i].NameBytes[:], module.Name)
	}
	header.Size = p.size
	p.writeAt(p.start+bootimage.HeaderOffset, encode(&header))
	p.writeAt(0, format.header(format.loadAddress, entry, p.size))
	if p.err != nil {
		return p.err
	}
	return out.Truncate(int64(p.start + p.size))
}

func checkModules(modules []File) error {
	if len(modules) > abi.MaxModules {
		return fmt.Errorf("%d files are too many: an image holds %d, the system's own included",
			len(modules), abi.MaxModules)
	}
	const longestName = len(abi.Module{}.NameBytes) - 1
	names := map[string]bool{}
	for _, module := range modules {
		if len(module.Name) > longestName {
			return fmt.Errorf("the name %q is longer than %d bytes", module.Name, longestName)
		}
		if names[module.Name] {
			return fmt.Errorf("two files would both be %q", "rom/"+module.Name)
		}
		names[module.Name] = true
	}
	return nil
}

// A packer lays parts out page by page, and remembers its first error.
type packer struct {
	out   *os.File
	start uint64 // where the image lies in the file
	size  uint64
	err   error
}

func (p *packer) add(part []byte) abi.Extent {
	extent := abi.Extent{Base: abi.Physical(p.size), Size: uint64(len(part))}
	p.writeAt(p.start+p.size, part)
	p.size += pageUp(extent.Size)
	return extent
}

func (p *packer) writeAt(offset uint64, data []byte) {
	if p.err == nil {
		_, p.err = p.out.WriteAt(data, int64(offset))
	}
}

func pageUp(size uint64) uint64 { return (size + abi.PageSize - 1) &^ (abi.PageSize - 1) }

// encode lays out structures of fixed size, one after another.
func encode(structures ...any) []byte {
	var out []byte
	for _, structure := range structures {
		var err error
		if out, err = binary.Append(out, binary.LittleEndian, structure); err != nil {
			panic(err) // only for a type without a fixed size
		}
	}
	return out
}

// relocate returns a program's memory and entry point for running at address.
func relocate(program []byte, arch *target.Arch, address uint64) (memory []byte, entry uint64, err error) {
	var f loader.File
	if problem := f.Open(program, uint64(len(program)), loader.Machine(arch.Machine)); problem != loader.OK {
		return nil, 0, problem
	}
	memory = make([]byte, f.Span())
	f.CopyTo(memory, program)
	bias := address - f.Start
	return memory, f.Entry + bias, f.Relocate(memory, program, bias).Err()
}

// pointerOffsets lists the boot program's pointers: the words that differ between two places.
func pointerOffsets(here, there []byte) []byte {
	const wordSize = 8
	var offsets []uint32
	for at := 0; at < len(here); at += wordSize {
		if !bytes.Equal(here[at:at+wordSize], there[at:at+wordSize]) {
			offsets = append(offsets, uint32(bootimage.BootOffset+at))
		}
	}
	return encode(offsets)
}

// symbolTable returns the functions of a pruned program as bootimage lists them.
func symbolTable(program []byte) ([]byte, error) {
	f, err := elf.NewFile(bytes.NewReader(program))
	if err != nil {
		return nil, err
	}
	functions, err := f.Symbols()
	if err != nil {
		return nil, err
	}
	count := uint64(len(functions))
	table := make([]bootimage.Symbol, count)
	namesOffset := binary.Size(count) + binary.Size(table)
	var names []byte
	for i, function := range functions {
		table[i] = bootimage.Symbol{
			Address: uint32(function.Value), Size: uint32(function.Size),
			NameOffset: uint32(namesOffset + len(names)), NameLength: uint32(len(function.Name)),
		}
		names = append(names, function.Name...)
	}
	return encode(count, table, names), nil
}
