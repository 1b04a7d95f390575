package elfwrite

import (
	"debug/elf"
	"slices"

	"github.com/manx-os/manx/internal/common/loader"
)

const (
	wordSize = 8
	relaSize = 3 * wordSize
)

// relocationTypes holds, for each processor, the relocation that adds the bias
// and the one that stores a symbol's address.
var relocationTypes = map[loader.Machine]struct{ relative, symbol uint32 }{
	loader.AMD64: {uint32(elf.R_X86_64_RELATIVE), uint32(elf.R_X86_64_GLOB_DAT)},
	loader.ARM64: {uint32(elf.R_AARCH64_RELATIVE), uint32(elf.R_AARCH64_GLOB_DAT)},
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
	l.add(elf.DT_SYMENT, elf.Sym64Size)
	l.tables.out = append(l.tables.out, make([]byte, elf.Sym64Size)...)
	put := func(name string, section elf.SectionIndex, value uint64) {
		l.tables.put32(l.intern(name))
		l.tables.out = append(l.tables.out, elf.ST_INFO(elf.STB_GLOBAL, elf.STT_NOTYPE), byte(elf.STV_DEFAULT))
		l.tables.put16(int(section))
		l.tables.putWords(value, 0)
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
	l.beginTable(elf.DT_RELA)
	l.add(elf.DT_RELASZ, uint64(count*relaSize))
	l.add(elf.DT_RELAENT, relaSize)
	for _, p := range l.Pointers {
		l.tables.putWords(l.base()+p.At, elf.R_INFO(0, types.relative), l.base()+p.To)
	}
	for i := range l.Imports {
		l.tables.putWords(l.base()+ImportAddress+uint64(i)*wordSize, elf.R_INFO(uint32(i+1), types.symbol), 0)
	}
	if slices.ContainsFunc(l.Pointers, func(p Pointer) bool { return p.At < dynamicAddress }) {
		l.add(elf.DT_TEXTREL, 0)
	}
}
