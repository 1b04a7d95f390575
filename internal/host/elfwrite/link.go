package elfwrite

import (
	"debug/elf"
	"slices"

	"github.com/manx-os/manx/internal/common/loader"
)

// wordSize is that of a 64-bit file. Tables are aligned to it in any file.
const wordSize = 8

// relocationTypes holds, for each processor, the relocation that adds the bias
// and the one that stores a symbol's address.
var relocationTypes = map[loader.Machine]struct{ relative, symbol uint32 }{
	loader.AMD64: {uint32(elf.R_X86_64_RELATIVE), uint32(elf.R_X86_64_GLOB_DAT)},
	loader.ARM64: {uint32(elf.R_AARCH64_RELATIVE), uint32(elf.R_AARCH64_GLOB_DAT)},
	loader.ARM:   {uint32(elf.R_ARM_RELATIVE), uint32(elf.R_ARM_GLOB_DAT)},
}

// A linker gathers the tables that ld.so reads, and the entries that find them.
type linker struct {
	File
	tables  encoder
	strings []byte
	entries []Entry
}

// link returns the tables, which begin with the interpreter's name, and the
// dynamic section.
func (f File) link() (tables, dynamic []byte) {
	l := linker{File: f, tables: encoder{f.Encoding, []byte(f.Interpreter + "\x00")}, strings: []byte{0}}
	for _, name := range f.Needed {
		l.addName(elf.DT_NEEDED, name)
	}
	l.addName(elf.DT_SONAME, f.Soname)
	l.addName(elf.DT_RPATH, f.Rpath)
	l.addName(elf.DT_RUNPATH, f.Runpath)
	l.addSymbols()
	l.addRelocations()
	l.beginTable(elf.DT_STRTAB)
	l.add(elf.DT_STRSZ, uint64(len(l.strings)))

	section := encoder{Encoding: f.Encoding}
	for _, entry := range slices.Concat(l.entries, f.Dynamic, []Entry{{Tag: elf.DT_NULL}}) {
		section.putWords(uint64(entry.Tag), entry.Value)
	}
	return append(l.tables.out, l.strings...), section.out
}

func (l *linker) add(tag elf.DynTag, value uint64) { l.entries = append(l.entries, Entry{tag, value}) }

func (l *linker) addName(tag elf.DynTag, name string) {
	if name != "" {
		l.add(tag, uint64(l.intern(name)))
	}
}

// intern adds a name to the string table and returns its offset there.
func (l *linker) intern(name string) uint32 {
	at := len(l.strings)
	l.strings = append(append(l.strings, name...), 0)
	return uint32(at)
}

// beginTable points an entry at the aligned end of the tables.
func (l *linker) beginTable(tag elf.DynTag) {
	for len(l.tables.out)%wordSize != 0 {
		l.tables.out = append(l.tables.out, 0)
	}
	l.add(tag, l.base()+tablesOffset+uint64(len(l.tables.out)))
}

// addSymbols writes the symbols, imports first, and a hash table of one bucket.
func (l *linker) addSymbols() {
	l.beginTable(elf.DT_SYMTAB)
	size := elf.Sym64Size
	if l.Is32Bit {
		size = elf.Sym32Size
	}
	l.add(elf.DT_SYMENT, uint64(size))
	l.tables.out = append(l.tables.out, make([]byte, size)...)
	put := func(name string, section elf.SectionIndex, value uint64) {
		if l.tables.put32(l.intern(name)); l.Is32Bit {
			l.tables.putWords(value, 0)
		}
		l.tables.out = append(l.tables.out, elf.ST_INFO(elf.STB_GLOBAL, elf.STT_NOTYPE), byte(elf.STV_DEFAULT))
		if l.tables.put16(int(section)); !l.Is32Bit {
			l.tables.putWords(value, 0)
		}
	}
	for _, name := range l.Imports {
		put(name, elf.SHN_UNDEF, 0)
	}
	const anyDefinedSection = 1
	for _, symbol := range l.Exports {
		put(symbol.Name, anyDefinedSection, l.base()+symbol.Address)
	}

	l.beginTable(elf.DT_HASH)
	last := uint32(len(l.Imports) + len(l.Exports))
	l.tables.put32(1, last+1, last, 0)
	for previous := range last {
		l.tables.put32(previous)
	}
}

func (l *linker) addRelocations() {
	count := len(l.Pointers) + len(l.Imports)
	if count == 0 {
		return
	}
	types := relocationTypes[l.Machine]
	// A 64-bit file has Elf64_Rela, and a 32-bit one Elf32_Rel, which lacks the addend.
	table, tableSize, entrySize, word, words := elf.DT_RELA, elf.DT_RELASZ, elf.DT_RELAENT, 8, 3
	if l.Is32Bit {
		table, tableSize, entrySize, word, words = elf.DT_REL, elf.DT_RELSZ, elf.DT_RELENT, 4, 2
	}
	put := func(at uint64, symbol, kind uint32, addend uint64) {
		if l.Is32Bit {
			l.tables.put32(uint32(l.base()+at), elf.R_INFO32(symbol, kind))
		} else {
			l.tables.putWords(l.base()+at, elf.R_INFO(symbol, kind), addend)
		}
	}
	l.beginTable(table)
	l.add(tableSize, uint64(count*words*word))
	l.add(entrySize, uint64(words*word))
	for _, p := range l.Pointers {
		put(p.At, 0, types.relative, l.base()+p.To)
	}
	for i := range l.Imports {
		put(ImportAddress+uint64(i*word), uint32(i+1), types.symbol, 0)
	}
	if slices.ContainsFunc(l.Pointers, func(p Pointer) bool { return p.At < dynamicAddress }) {
		l.add(elf.DT_TEXTREL, 0)
	}
}
