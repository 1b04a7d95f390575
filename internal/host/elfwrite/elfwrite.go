// Package elfwrite makes small ELF programs and libraries, sound or faulty on
// purpose, without a compiler. `manx paxtest` makes its probes with it, and
// tests make their inputs.
//
// Every file has the same layout, so code can be assembled before it is
// wrapped. It suits pages of up to 64 KiB. There are no section headers.
package elfwrite

import (
	"debug/elf"
	"encoding/binary"

	"github.com/manx-os/manx/internal/common/loader"
)

// Addresses of the parts of a file, from its base.
const (
	TextAddress   = 0x1_0000 + TextOffset
	ImportAddress = dynamicAddress + dynamicRoom // one word for each import
	DataAddress   = ImportAddress + importRoom
	BSSAddress    = dynamicAddress + loader.PageSize
	BSSSize       = 2 * loader.PageSize

	// TextOffset is where the text lies in the file.
	TextOffset = 0x2000

	// FixedBase is the base of a fixed-address file.
	FixedBase = 0x40_0000
)

const (
	dynamicOffset  = 0x1000
	dynamicAddress = 0x9_0000 + dynamicOffset
	dynamicRoom    = 0x400
	importRoom     = 0x200

	// tablesOffset is where the linker's tables begin, after the headers.
	tablesOffset = 0x300
)

// A File describes what to write. Its entry point is the start of Text.
type File struct {
	loader.Encoding
	Machine loader.Machine
	Fixed   bool
	// OldABI leaves out the mark of ARM's EABI.
	OldABI bool
	// Align is what the segments ask for, if more than a page of 4 KiB. Each
	// doubling costs the file's address a bit of entropy.
	Align uint64

	Text, Data []byte
	// WritableText makes the text segment both writable and executable.
	WritableText bool
	// Stacks holds the rights of each PT_GNU_STACK header.
	Stacks []loader.Rights

	Interpreter            string
	Needed                 []string
	Soname, Rpath, Runpath string
	Imports                []string
	Exports                []Symbol
	// Pointers become RELATIVE relocations. One in the text marks the file
	// with DT_TEXTREL. In a 32-bit file they add the bias to what is there.
	Pointers []Pointer
	// Dynamic holds further dynamic entries.
	Dynamic []Entry
}

// A Symbol is a name for an address in the file.
type Symbol struct {
	Name    string
	Address uint64
}

// A Pointer is a word at At that holds the address To once the file is linked.
type Pointer struct{ At, To uint64 }

// An Entry is a dynamic entry.
type Entry struct {
	Tag   elf.DynTag
	Value uint64
}

// The rights of a stack header.
const (
	DataStack       = loader.Read | loader.Write
	ExecutableStack = DataStack | loader.Execute
)

// A segment is a program header, with its address counted from the base.
type segment struct {
	kind                         elf.ProgType
	rights                       loader.Rights
	offset, address, size, extra uint64
}

// Bytes returns the file. It panics if a part outgrows its room in the layout.
func (f File) Bytes() []byte {
	tables, dynamic := f.link()
	out := make([]byte, TextOffset+len(f.Text))
	fill(out[:tablesOffset], f.headers(f.segments(uint64(len(dynamic)))))
	fill(out[tablesOffset:dynamicOffset], tables)
	fill(out[dynamicOffset:][:dynamicRoom], dynamic)
	fill(out[dynamicOffset+dynamicRoom+importRoom:TextOffset], f.Data)
	fill(out[TextOffset:], f.Text)
	return out
}

func fill(room, part []byte) {
	if copy(room, part) < len(part) {
		panic("elfwrite: a part outgrew its room")
	}
}

func (f File) base() uint64 {
	if f.Fixed {
		return FixedBase
	}
	return 0
}

// segments lists the program headers, all but PT_PHDR.
func (f File) segments(dynamicSize uint64) []segment {
	var list []segment
	if f.Interpreter != "" {
		list = append(list, segment{elf.PT_INTERP, loader.Read, tablesOffset, tablesOffset, uint64(len(f.Interpreter) + 1), 0})
	}
	text := loader.Read | loader.Execute
	if f.WritableText {
		text |= loader.Write
	}
	const data = loader.Read | loader.Write
	list = append(list,
		segment{elf.PT_LOAD, loader.Read, 0, 0, dynamicOffset, 0},
		segment{elf.PT_LOAD, text, TextOffset, TextAddress, uint64(len(f.Text)), 0},
		segment{elf.PT_LOAD, data, dynamicOffset, dynamicAddress, loader.PageSize, BSSSize},
		segment{elf.PT_DYNAMIC, data, dynamicOffset, dynamicAddress, dynamicSize, 0})
	for _, rights := range f.Stacks {
		list = append(list, segment{kind: elf.PT_GNU_STACK, rights: rights})
	}
	return list
}

// headers returns the ELF header and the program headers.
func (f File) headers(segments []segment) []byte {
	class, order, kind := elf.ELFCLASS64, elf.ELFDATA2LSB, elf.ET_DYN
	headerSize, entrySize := binary.Size(elf.Header64{}), binary.Size(elf.Prog64{})
	if f.Is32Bit {
		class, headerSize, entrySize = elf.ELFCLASS32, binary.Size(elf.Header32{}), binary.Size(elf.Prog32{})
	}
	if f.BigEndian {
		order = elf.ELFDATA2MSB
	}
	if f.Fixed {
		kind = elf.ET_EXEC
	}
	count, at := len(segments)+1, uint64(headerSize)

	e := encoder{Encoding: f.Encoding, out: make([]byte, elf.EI_NIDENT)}
	copy(e.out, elf.ELFMAG)
	e.out[elf.EI_CLASS], e.out[elf.EI_DATA], e.out[elf.EI_VERSION] = byte(class), byte(order), byte(elf.EV_CURRENT)
	e.put16(int(kind), int(f.Machine))
	e.put32(uint32(elf.EV_CURRENT))
	e.putWords(f.base()+TextAddress, at, 0)
	e.put32(f.flags())
	e.put16(headerSize, entrySize, count, 0, 0, 0)
	e.putSegment(segment{elf.PT_PHDR, loader.Read, at, at, uint64(count * entrySize), 0}, f.base(), wordSize)
	for _, s := range segments {
		align := uint64(wordSize)
		if s.kind == elf.PT_LOAD {
			align = max(f.Align, loader.PageSize)
		}
		e.putSegment(s, f.base(), align)
	}
	return e.out
}

// flags returns e_flags, which for ARM holds the version of the EABI.
func (f File) flags() uint32 {
	const eabi5 = 5 << 24
	if f.Machine == loader.ARM && !f.OldABI {
		return eabi5
	}
	return 0
}

// An encoder appends numbers in a file's word size and byte order.
type encoder struct {
	loader.Encoding
	out []byte
}

func (e *encoder) order() binary.AppendByteOrder {
	if e.BigEndian {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func (e *encoder) put16(values ...int) {
	for _, v := range values {
		e.out = e.order().AppendUint16(e.out, uint16(v))
	}
}

func (e *encoder) put32(values ...uint32) {
	for _, v := range values {
		e.out = e.order().AppendUint32(e.out, v)
	}
}

func (e *encoder) putWords(values ...uint64) {
	for _, v := range values {
		if e.Is32Bit {
			e.put32(uint32(v))
		} else {
			e.out = e.order().AppendUint64(e.out, v)
		}
	}
}

func (e *encoder) putSegment(s segment, base, align uint64) {
	e.put32(uint32(s.kind))
	if !e.Is32Bit {
		e.put32(uint32(s.rights))
	}
	e.putWords(s.offset, base+s.address, base+s.address, s.size, s.size+s.extra)
	if e.Is32Bit {
		e.put32(uint32(s.rights))
	}
	e.putWords(align)
}
