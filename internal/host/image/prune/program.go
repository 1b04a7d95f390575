package prune

import (
	"bytes"
	"cmp"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sort"
)

const (
	wordSize = 8

	// A type descriptor starts with an internal/abi.Type. Freestanding code
	// reads nothing beyond it, and follows only its pointer to a comparison.
	typeHeaderSize  = 48
	typeEqualOffset = 24
)

// A span is a range of addresses.
type span struct{ start, end uint64 }

func (s span) contains(address uint64) bool { return s.start <= address && address < s.end }

// An object is a function or a piece of data: the unit that is kept or dropped.
type object struct {
	span
	name     string // empty where the linker left no symbol
	function bool
	// vague marks a gap between symbols, which may hold several variables.
	vague bool
}

// A program is a linked executable, laid out as in memory.
type program struct {
	isa         *instructionSet
	machine     elf.Machine
	entry       uint64
	segments    []elf.ProgHeader
	base        uint64
	memory      []byte       // from base to the end of the last segment
	symbols     []object     // by address
	relocations []elf.Rela64 // by address
	constants   span         // .rodata, where strings have no symbols
	types       span         // type descriptors, which have none either
	funcValues  span         // one word for each function that is used as a value
}

func readProgram(executable []byte) (*program, error) {
	f, err := elf.NewFile(bytes.NewReader(executable))
	if err != nil {
		return nil, err
	}
	p := &program{isa: instructionSets[f.Machine], machine: f.Machine, entry: f.Entry}
	if p.isa == nil || f.Type != elf.ET_DYN {
		return nil, fmt.Errorf("cannot prune an %v file for %v", f.Type, f.Machine)
	}
	p.readSegments(f, executable)
	if err := errors.Join(p.readSymbols(f), p.readRelocations(f)); err != nil {
		return nil, fmt.Errorf("unexpected output from the Go linker: %w", err)
	}
	return p, nil
}

func (p *program) readSegments(f *elf.File, executable []byte) {
	for _, segment := range f.Progs {
		if segment.Type == elf.PT_LOAD {
			p.segments = append(p.segments, segment.ProgHeader)
		}
	}
	last := p.segments[len(p.segments)-1]
	p.base = pageDown(p.segments[0].Vaddr)
	p.memory = make([]byte, pageUp(last.Vaddr+last.Memsz)-p.base)
	for _, s := range p.segments {
		copy(p.memory[s.Vaddr-p.base:], executable[s.Off:s.Off+s.Filesz])
	}
}

func (p *program) readSymbols(f *elf.File) error {
	symbols, err := f.Symbols()
	if err != nil {
		return err
	}
	markers := map[string]uint64{}
	for _, s := range symbols {
		kind := elf.ST_TYPE(s.Info)
		switch {
		case s.Size == 0:
			markers[s.Name] = s.Value
		case kind == elf.STT_FUNC || kind == elf.STT_OBJECT:
			p.symbols = append(p.symbols, object{
				span: span{s.Value, s.Value + s.Size}, name: s.Name, function: kind == elf.STT_FUNC,
			})
		}
	}
	slices.SortFunc(p.symbols, func(a, b object) int { return cmp.Compare(a.start, b.start) })

	p.constants = span{markers["runtime.rodata"], markers["runtime.erodata"]}
	p.types = span{markers["runtime.types"], markers["go:funcdescrel"]}
	if p.constants.start == 0 || p.types.start == 0 || p.types.end == 0 {
		return errors.New("no symbols mark the constants and the types")
	}
	p.funcValues = span{p.types.end, p.gapAround(p.types.end).end}
	return nil
}

func (p *program) readRelocations(f *elf.File) error {
	section := f.Section(".rela")
	if section == nil {
		return errors.New("no .rela section")
	}
	p.relocations = make([]elf.Rela64, section.Size/relocationSize)
	if err := binary.Read(section.Open(), binary.LittleEndian, p.relocations); err != nil {
		return err
	}
	for _, r := range p.relocations {
		if r.Info != p.isa.relative {
			return fmt.Errorf("the relocation at %#x is not relative", r.Off)
		}
	}
	slices.SortFunc(p.relocations, byOffset)
	return nil
}

func byOffset(a, b elf.Rela64) int { return cmp.Compare(a.Off, b.Off) }

func (p *program) bytes(s span) []byte { return p.memory[s.start-p.base : s.end-p.base] }

// symbolAfter returns the index of the first symbol that starts above address.
func (p *program) symbolAfter(address uint64) int {
	return sort.Search(len(p.symbols), func(i int) bool { return p.symbols[i].start > address })
}

// gapAround returns the room between the symbols on either side of address.
func (p *program) gapAround(address uint64) span {
	gap := span{p.base, p.base + uint64(len(p.memory))}
	next := p.symbolAfter(address)
	if next > 0 {
		gap.start = p.symbols[next-1].end
	}
	if next < len(p.symbols) {
		gap.end = p.symbols[next].start
	}
	return gap
}

// objectAt finds what an address points into.
func (p *program) objectAt(address uint64) (object, bool) {
	if next := p.symbolAfter(address); next > 0 && p.symbols[next-1].contains(address) {
		return p.symbols[next-1], true
	}
	switch {
	case p.types.contains(address):
		return object{span: span{address, address + typeHeaderSize}}, true
	case p.funcValues.contains(address):
		return object{span: span{address, address + wordSize}}, true
	}
	for _, s := range p.segments {
		if s.Flags&elf.PF_X == 0 && (span{s.Vaddr, s.Vaddr + s.Memsz}).contains(address) {
			gap := p.gapAround(address)
			return object{span: span{max(gap.start, s.Vaddr), min(gap.end, s.Vaddr+s.Memsz)}, vague: true}, true
		}
	}
	return object{}, false
}

// relocationsIn returns the relocations of the words in s.
func (p *program) relocationsIn(s span) []elf.Rela64 {
	from := func(address uint64) int {
		return sort.Search(len(p.relocations), func(i int) bool { return p.relocations[i].Off >= address })
	}
	return p.relocations[from(s.start):from(s.end)]
}

// references lists the addresses that an object names.
func (p *program) references(o object) []reference {
	if o.function {
		return p.isa.references(p.bytes(o.span), o.start, isAssembly(o.name))
	}
	pointers := o.span
	if p.types.contains(o.start) {
		pointers = span{o.start + typeEqualOffset, o.start + typeEqualOffset + wordSize}
	}
	var references []reference
	for _, r := range p.relocationsIn(pointers) {
		references = append(references, reference{address: uint64(r.Addend), guessed: o.vague})
	}
	return references
}
