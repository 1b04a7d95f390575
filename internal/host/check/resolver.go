package check

import (
	"debug/elf"
	"encoding/binary"

	"github.com/manx-os/manx/internal/common/loader"
)

// resolverRelocations holds, for each processor, the relocation that calls an
// ifunc resolver of the file's own, and the one that is put off until a
// function's first call.
var resolverRelocations = map[loader.Machine]struct{ resolved, lazy uint32 }{
	loader.AMD64: {uint32(elf.R_X86_64_IRELATIVE), uint32(elf.R_X86_64_JMP_SLOT)},
	loader.ARM64: {uint32(elf.R_AARCH64_IRELATIVE), uint32(elf.R_AARCH64_JUMP_SLOT)},
}

// runsWhileRelocated reports whether the linker calls one of the object's own
// ifunc resolvers while it relocates it. With text relocations, its code is then
// writable and executed at once.
func (o *object) runsWhileRelocated(in *input, d loader.Dynamic) bool {
	kinds, known := resolverRelocations[o.Machine]
	if !known || o.arch() == nil {
		return false
	}
	bindsNow := d.BindsNow()
	symbols, _ := d.Lookup(loader.Tag(elf.DT_SYMTAB))
	callsResolver := func(r elf.Rela64) bool {
		kind, symbol := elf.R_TYPE64(r.Info), uint64(elf.R_SYM64(r.Info))
		return kind == kinds.resolved ||
			symbol != 0 && (kind != kinds.lazy || bindsNow) && o.definesIFunc(in, symbols+symbol*elf.Sym64Size)
	}
	return o.anyRelocation(in, d, elf.DT_RELA, elf.DT_RELASZ, callsResolver) ||
		o.anyRelocation(in, d, elf.DT_JMPREL, elf.DT_PLTRELSZ, callsResolver)
}

// anyRelocation reports whether the table that two tags describe has an entry that matches.
func (o *object) anyRelocation(in *input, d loader.Dynamic, addressTag, sizeTag elf.DynTag, matches func(elf.Rela64) bool) bool {
	address, _ := d.Lookup(loader.Tag(addressTag))
	size, _ := d.Lookup(loader.Tag(sizeTag))
	table, _ := o.Locate(address, size)
	const batch = 4096
	entrySize := uint64(binary.Size(elf.Rela64{}))
	for done := uint64(0); done < table.Size; done += batch * entrySize {
		data := in.read(loader.Extent{Offset: table.Offset + done, Size: min(batch*entrySize, table.Size-done)})
		entries := make([]elf.Rela64, uint64(len(data))/entrySize)
		_, _ = binary.Decode(data, binary.LittleEndian, entries) // They were counted from data.
		for _, r := range entries {
			if matches(r) {
				return true
			}
		}
	}
	return false
}

func (o *object) definesIFunc(in *input, address uint64) bool {
	at, _ := o.Locate(address, elf.Sym64Size)
	var symbol elf.Sym64
	_, err := binary.Decode(in.read(at), binary.LittleEndian, &symbol)
	return err == nil && elf.ST_TYPE(symbol.Info) == elf.STT_GNU_IFUNC && elf.SectionIndex(symbol.Shndx) != elf.SHN_UNDEF
}
