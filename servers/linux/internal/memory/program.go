package memory

import (
	"bytes"

	"github.com/manx-os/manx/internal/common/loader"
)

// A Program is an ELF file whose headers have been checked. It holds no
// reference to the file's object.
type Program struct {
	// Interpreter is the path of the dynamic linker, or empty.
	Interpreter string

	file File
	elf  loader.File
	// sections is where the section headers lie.
	sections loader.Extent
}

// OpenProgram reads the headers of a file that is to be run, or to be the
// interpreter of one. If the file is at fault, the error is a [loader.Problem].
func OpenProgram(file File) (*Program, error) {
	var p *Program
	if known := file.Object.elfFile(&file).program; known != nil {
		copied := *known
		p, copied.file = &copied, file
	} else {
		var err error
		if p, err = readProgram(file); err != nil {
			return nil, err
		}
	}
	if problem := p.elf.CheckEntry(); problem != loader.OK {
		return nil, problem
	}
	return p, nil
}

// readProgram reads the headers of a program or library.
func readProgram(file File) (*Program, error) {
	o := file.Object
	var head [loader.HeaderSize]byte
	n, err := o.ReadAt(head[:], 0)
	if err != nil {
		return nil, err
	}
	if !loader.IsELF(head[:n]) {
		return nil, loader.NotELF
	}
	p := &Program{file: file}
	if problem := p.elf.ReadHeader(head[:n], uint64(o.size)); problem != loader.OK {
		return nil, problem
	}
	machine := loader.Native
	if runsAArch32 && p.elf.Machine == loader.ARM {
		machine = loader.ARM
	}
	if problem := p.elf.RunsOn(machine); problem != loader.OK {
		return nil, problem
	}
	p.sections = p.elf.SectionTable(head[:])
	table, err := p.read(p.elf.HeaderTable)
	if err != nil {
		return nil, err
	}
	if problem := p.elf.ReadSegments(table); problem != loader.OK {
		return nil, problem
	}
	if p.elf.Interpreter.Size == 0 {
		return p, nil
	}
	contents, err := p.read(p.elf.Interpreter)
	if err != nil {
		return nil, err
	}
	interpreter, problem := loader.InterpreterPath(contents)
	if problem != loader.OK {
		return nil, problem
	}
	p.Interpreter = string(interpreter)
	return p, nil
}

func (p *Program) read(e loader.Extent) ([]byte, error) {
	contents := make([]byte, e.Size)
	n, err := p.file.Object.ReadAt(contents, int64(e.Offset))
	return contents[:n], err
}

// elfFile returns what is known of o as an ELF file. It is kept until o changes.
func (o *Object) elfFile(name *File) *elfFile {
	if o.elf == nil {
		o.elf = new(elfFile)
		o.elf.program, _ = readProgram(*name) // any other file is just not a program
	}
	return o.elf
}

// program returns the program or library that a is a private mapping of, or nil.
func (a *area) program() *Program {
	if a.file == nil || a.has(shared) {
		return nil
	}
	return a.file.Object.elfFile(a.file).program
}

// alignment returns what the address of p must be a multiple of.
func (p *Program) alignment() Address {
	const maxSections = 256 * loader.SectionHeaderSize // the loaded ones come first
	if p.elf.Align == PageSize {
		return PageSize
	}
	sections, _ := p.read(loader.Extent{Offset: p.sections.Offset, Size: min(p.sections.Size, maxSections)}) // they are optional
	return Address(p.elf.ContentAlignment(sections))
}

// rightsAt returns the rights of the segments that load the page at an offset.
func (p *Program) rightsAt(offset int64) (rights loader.Rights) {
	for i := range p.elf.NumHeaders {
		s, ok := p.elf.Segment(i)
		if ok && s.FileStart() <= uint64(offset) && uint64(offset) < s.Offset+s.FileSize && !rights.Has(loader.Execute) {
			rights = s.Rights
		}
	}
	return rights
}

// dynamic returns p's dynamic entries, or none if they cannot be read.
func (p *Program) dynamic() loader.Dynamic {
	const maxDynamic = 64 << 10
	entries, err := p.read(loader.Extent{Offset: p.elf.Dynamic.Offset, Size: min(p.elf.Dynamic.Size, maxDynamic)})
	if err != nil {
		entries = nil
	}
	return p.elf.ReadDynamic(entries)
}

func (p *Program) hasTextRelocations() bool { return p.dynamic().TextRelocations() }

// hasDynamicName reports whether p imports or exports a symbol.
func (p *Program) hasDynamicName(name string) bool {
	const piece = 64 << 10
	wanted := []byte(name + "\x00")
	names, problem := p.elf.Strings(p.dynamic())
	for at := uint64(0); problem == loader.OK && at < names.Size; at += piece {
		text, err := p.read(loader.Extent{Offset: names.Offset + at, Size: min(names.Size-at, piece+uint64(len(name)))})
		if found := bytes.Contains(text, wanted); found || err != nil || len(text) == 0 {
			return found
		}
	}
	return false
}
