package prune

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"slices"
)

const (
	pageSize = 4096

	// smallestHole is the least that is worth a further segment.
	smallestHole = 8 * pageSize

	headerSize        = 64
	programHeaderSize = 56
	sectionHeaderSize = 64
	relocationSize    = 24
	symbolSize        = 24
)

func pageDown(address uint64) uint64 { return address &^ (pageSize - 1) }
func pageUp(address uint64) uint64   { return pageDown(address + pageSize - 1) }

// A segment is a run of pages in the pruned file.
type segment struct {
	span
	flags elf.ProgFlag
	data  []byte // zeros follow it
}

// write returns the pruned file. It overwrites the program's memory.
func (w *walker) write() []byte {
	w.fillWithTraps()
	segments := w.keptSegments()
	tables := dynamicTables(segments[len(segments)-1].end, w.keptRelocations())
	segments = append(segments, tables)

	var out elfWriter
	out.Write(make([]byte, pageSize))
	for _, s := range segments {
		out.addSegment(s)
	}
	dynamic := out.programHeaders[len(segments)-1]
	dynamic.Type, dynamic.Align = uint32(elf.PT_DYNAMIC), wordSize
	dynamic.Filesz, dynamic.Memsz = dynamicSize, dynamicSize
	stack := elf.Prog64{Type: uint32(elf.PT_GNU_STACK), Flags: uint32(elf.PF_R | elf.PF_W), Align: wordSize}
	out.programHeaders = append(out.programHeaders, dynamic, stack)
	out.addSymbols(segments, w.keptFunctions())
	return out.finish(w.machine, w.entry)
}

// fillWithTraps overwrites all code but the kept functions.
func (w *walker) fillWithTraps() {
	for _, s := range w.segments {
		if s.Flags&elf.PF_X == 0 {
			continue
		}
		text := span{pageDown(s.Vaddr), pageUp(s.Vaddr + s.Memsz)}
		pruned := bytes.Repeat(w.isa.trap, int(text.end-text.start)/len(w.isa.trap))
		for _, v := range w.kept {
			if text.contains(v.start) {
				copy(pruned[v.start-text.start:], w.bytes(v.span))
			}
		}
		for start, function := range w.traps {
			if text.contains(start) && roleOf(function.name) == idle {
				copy(pruned[start-text.start:], w.isa.ret)
			}
		}
		copy(w.bytes(text), pruned)
	}
}

// keptPages returns the addresses of the pages that hold anything reached.
func (w *walker) keptPages() map[uint64]bool {
	pages := map[uint64]bool{}
	keep := func(s span) {
		for page := pageDown(s.start); page < s.end; page += pageSize {
			pages[page] = true
		}
	}
	keep(w.constants)
	for _, v := range w.kept {
		if !w.constants.contains(v.start) {
			keep(v.span)
		}
	}
	for start := range w.traps {
		keep(span{start, start + 1})
	}
	return pages
}

func (w *walker) keptSegments() []segment {
	pages := w.keptPages()
	var segments []segment
	for _, s := range w.segments {
		first := len(segments)
		for page := pageDown(s.Vaddr); page < s.Vaddr+s.Memsz; page += pageSize {
			if !pages[page] {
				continue
			}
			if len(segments) == first || page-segments[len(segments)-1].end >= smallestHole {
				segments = append(segments, segment{span: span{start: page}, flags: s.Flags})
			}
			segments[len(segments)-1].end = page + pageSize
		}
	}
	for i := range segments {
		s := &segments[i]
		s.data = w.bytes(s.span)
		if s.flags&elf.PF_W != 0 {
			s.data = s.data[:pageUp(uint64(len(bytes.TrimRight(s.data, "\x00"))))]
		}
	}
	return segments
}

func (w *walker) keptRelocations() []elf.Rela64 {
	var relocations []elf.Rela64
	for _, v := range w.kept {
		relocations = append(relocations, w.relocationsIn(v.span)...)
	}
	slices.SortFunc(relocations, byOffset)
	return slices.Compact(relocations)
}

// keptFunctions lists, by address, the functions that a trace can name.
func (w *walker) keptFunctions() []object {
	return slices.DeleteFunc(slices.Clone(w.symbols), func(s object) bool {
		_, isTrap := w.traps[s.start]
		return !s.function || w.kept[s.start] == nil && !isTrap
	})
}

const dynamicSize = 4 * 2 * wordSize

// dynamicTables returns a segment with the dynamic section and the relocations.
func dynamicTables(address uint64, relocations []elf.Rela64) segment {
	var out elfWriter
	out.put([]elf.Dyn64{
		{Tag: int64(elf.DT_RELA), Val: address + dynamicSize},
		{Tag: int64(elf.DT_RELASZ), Val: uint64(len(relocations)) * relocationSize},
		{Tag: int64(elf.DT_RELAENT), Val: relocationSize},
		{Tag: int64(elf.DT_NULL)},
	})
	out.put(relocations)
	out.align(pageSize)
	return segment{span: span{address, address + out.offset()}, flags: elf.PF_R, data: out.Bytes()}
}

// An elfWriter collects a file whose first page is left for the headers.
type elfWriter struct {
	bytes.Buffer
	programHeaders []elf.Prog64
	sections       []elf.Section64
}

func (w *elfWriter) offset() uint64 { return uint64(w.Len()) }

func (w *elfWriter) align(to int) { w.Write(make([]byte, -w.Len()&(to-1))) }

func (w *elfWriter) put(structure any) {
	if err := binary.Write(w, binary.LittleEndian, structure); err != nil {
		panic(err) // only for a type without a fixed size
	}
}

func (w *elfWriter) addSegment(s segment) {
	w.programHeaders = append(w.programHeaders, elf.Prog64{
		Type: uint32(elf.PT_LOAD), Flags: uint32(s.flags), Off: w.offset(), Vaddr: s.start, Paddr: s.start,
		Filesz: uint64(len(s.data)), Memsz: s.end - s.start, Align: pageSize,
	})
	w.Write(s.data)
}

// addSymbols adds a section for each segment of code, one for the dynamic
// entries, and a symbol table. The last section holds all their names.
func (w *elfWriter) addSymbols(segments []segment, functions []object) {
	names := []byte{0}
	name := func(text string) uint32 {
		offset := len(names)
		names = append(append(names, text...), 0)
		return uint32(offset)
	}
	w.sections = []elf.Section64{{}}
	symbols := []elf.Sym64{{}}
	for i, s := range segments {
		if s.flags&elf.PF_X == 0 {
			continue
		}
		for _, f := range functions {
			if s.contains(f.start) {
				symbols = append(symbols, elf.Sym64{
					Name: name(f.name), Info: elf.ST_INFO(elf.STB_GLOBAL, elf.STT_FUNC),
					Shndx: uint16(len(w.sections)), Value: f.start, Size: min(f.end, s.end) - f.start,
				})
			}
		}
		w.sections = append(w.sections, elf.Section64{
			Name: name(".text"), Type: uint32(elf.SHT_PROGBITS), Flags: uint64(elf.SHF_ALLOC | elf.SHF_EXECINSTR),
			Addr: s.start, Off: w.programHeaders[i].Off, Size: s.end - s.start, Addralign: pageSize,
		})
	}
	dynamic := w.programHeaders[len(segments)]
	w.sections = append(w.sections, elf.Section64{
		Name: name(".dynamic"), Type: uint32(elf.SHT_DYNAMIC), Flags: uint64(elf.SHF_ALLOC),
		Addr: dynamic.Vaddr, Off: dynamic.Off, Size: dynamic.Filesz, Link: uint32(len(w.sections) + 2),
		Addralign: wordSize, Entsize: 2 * wordSize,
	})
	w.sections = append(w.sections, elf.Section64{
		Name: name(".symtab"), Type: uint32(elf.SHT_SYMTAB), Off: w.offset(), Size: uint64(len(symbols)) * symbolSize,
		Link: uint32(len(w.sections) + 1), Info: 1, Addralign: wordSize, Entsize: symbolSize,
	})
	w.put(symbols)
	strtab := elf.Section64{Name: name(".strtab"), Type: uint32(elf.SHT_STRTAB), Off: w.offset(), Addralign: 1}
	strtab.Size = uint64(len(names))
	w.sections = append(w.sections, strtab)
	w.Write(names)
}

func (w *elfWriter) finish(machine elf.Machine, entry uint64) []byte {
	w.align(wordSize)
	header := elf.Header64{
		Type: uint16(elf.ET_DYN), Machine: uint16(machine), Version: uint32(elf.EV_CURRENT), Entry: entry,
		Ehsize: headerSize,
		Phoff:  headerSize, Phentsize: programHeaderSize, Phnum: uint16(len(w.programHeaders)),
		Shoff: w.offset(), Shentsize: sectionHeaderSize, Shnum: uint16(len(w.sections)),
		Shstrndx: uint16(len(w.sections) - 1),
	}
	copy(header.Ident[:], elf.ELFMAG)
	header.Ident[elf.EI_CLASS] = byte(elf.ELFCLASS64)
	header.Ident[elf.EI_DATA] = byte(elf.ELFDATA2LSB)
	header.Ident[elf.EI_VERSION] = byte(elf.EV_CURRENT)
	w.put(w.sections)

	var headers elfWriter
	headers.put(header)
	headers.put(w.programHeaders)
	copy(w.Bytes(), headers.Bytes())
	return w.Bytes()
}
