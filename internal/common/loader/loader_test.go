package loader_test

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"slices"
	"testing"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/host/elfwrite"
)

func sample() elfwrite.File {
	return elfwrite.File{
		Machine: loader.AMD64, Text: make([]byte, 32), Interpreter: "/lib/ld.so", Align: 64 << 10,
		Pointers: []elfwrite.Pointer{{At: elfwrite.DataAddress, To: elfwrite.TextAddress}},
	}
}

// Places in the bytes of sample().
const (
	interpHeader = loader.HeaderSize + 1*loader.ProgramHeaderSize
	textHeader   = loader.HeaderSize + 3*loader.ProgramHeaderSize

	offsetField, addressField, fileSizeField, memorySizeField = 8, 16, 32, 40
)

func patched[T uint8 | uint16 | uint64](at int, value T) []byte {
	data := sample().Bytes()
	if _, err := binary.Encode(data[at:], binary.LittleEndian, value); err != nil {
		panic(err)
	}
	return data
}

func changed(change func(*elfwrite.File)) []byte {
	f := sample()
	change(&f)
	return f.Bytes()
}

func open(t *testing.T, data []byte) *loader.File {
	t.Helper()
	var f loader.File
	if problem := f.Open(data, uint64(len(data)), loader.AMD64); problem != loader.OK {
		t.Fatal(problem)
	}
	return &f
}

var badFiles = []struct {
	name string
	data []byte
	want loader.Problem
}{
	{"empty", nil, loader.NotELF},
	{"script", []byte("#!/bin/sh\n"), loader.NotELF},
	{"magic alone", []byte(elf.ELFMAG), loader.Truncated},
	{"half a header", sample().Bytes()[:40], loader.Truncated},
	{"half the program headers", sample().Bytes()[:200], loader.Truncated},
	{"half the text", sample().Bytes()[:0x2010], loader.Truncated},
	{"unknown class", patched(elf.EI_CLASS, uint8(3)), loader.BadHeader},
	{"object file", patched(16, uint16(elf.ET_REL)), loader.NotAProgram},
	{"32-bit", changed(func(f *elfwrite.File) { f.Is32Bit = true }), loader.Is32Bit},
	{"big-endian", changed(func(f *elfwrite.File) { f.BigEndian = true }), loader.IsBigEndian},
	{"arm64", changed(func(f *elfwrite.File) { f.Machine = loader.ARM64 }), loader.OtherMachine},
	{"entry outside", patched(24, uint64(1<<40)), loader.BadEntry},
	{"table offset wraps", patched(32, ^uint64(8)), loader.Truncated},
	{"wrong entry size", patched(54, uint16(32)), loader.BadProgramHeaders},
	{"no headers", patched(56, uint16(0)), loader.NoSegments},
	{"no loads", patched(56, uint16(2)), loader.NoSegments},
	{"file part too large", patched(textHeader+fileSizeField, uint64(33)), loader.BadSegmentSize},
	{"size wraps", patched(textHeader+memorySizeField, ^uint64(0)), loader.BadSegmentAddress},
	{"kernel address", patched(textHeader+addressField, uint64(1<<63)), loader.BadSegmentAddress},
	{"misaligned", patched(textHeader+offsetField, uint64(0x1008)), loader.BadSegmentAlignment},
	{"overlap", patched(textHeader+addressField, uint64(0)), loader.BadSegmentOrder},
	{"debug file", patched(interpHeader+fileSizeField, uint64(0)), loader.DebugInfoOnly},
	{"endless interpreter", patched(interpHeader+fileSizeField, uint64(5000)), loader.BadInterpreter},
}

func TestBadFiles(t *testing.T) {
	for _, test := range badFiles {
		var f loader.File
		if got := f.Open(test.data, uint64(len(test.data)), loader.AMD64); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

// The standard library's reader is the reference, on this test's own program
// and on each encoding.
func TestAgreesWithDebugELF(t *testing.T) {
	self, err := os.ReadFile("/proc/self/exe")
	if err != nil {
		t.Fatal(err)
	}
	files := [][]byte{self}
	for _, encoding := range []loader.Encoding{{}, {Is32Bit: true}, {BigEndian: true}, {Is32Bit: true, BigEndian: true}} {
		files = append(files, changed(func(f *elfwrite.File) { f.Encoding = encoding }))
	}
	for _, data := range files {
		reference, err := elf.NewFile(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		var f loader.File
		if p := f.ReadHeader(data, uint64(len(data))); p != loader.OK || f.Resume(f.HeaderTable.Of(data)) != loader.OK {
			t.Fatalf("%v: not read: %v", reference.FileHeader, p)
		}
		if f.Entry != reference.Entry || elf.Machine(f.Machine) != reference.Machine {
			t.Errorf("got entry %#x on %d, want %+v", f.Entry, f.Machine, reference.FileHeader)
		}
		for i, p := range reference.Progs {
			want := loader.Segment{Address: p.Vaddr, MemorySize: p.Memsz, Offset: p.Off, FileSize: p.Filesz, Rights: loader.Rights(p.Flags)}
			if got, ok := f.Segment(i); ok != (p.Type == elf.PT_LOAD) || ok && got != want {
				t.Errorf("header %d: got %+v, want %+v", i, got, want)
			}
			if p.Type == elf.PT_PHDR && f.HeaderAddress != p.Vaddr {
				t.Errorf("headers at %#x, want %#x", f.HeaderAddress, p.Vaddr)
			}
		}
	}
}

func TestHeadersBeyondTheHead(t *testing.T) {
	data := sample().Bytes()
	var f loader.File
	if got := f.Open(data[:loader.HeaderSize], uint64(len(data)), loader.AMD64); got != loader.HeadTooShort {
		t.Fatalf("got %q", got)
	}
	if got := f.Resume(f.HeaderTable.Of(data)); got != loader.OK || f.Span() != elfwrite.BSSAddress+elfwrite.BSSSize || f.Align != 64<<10 {
		t.Errorf("got %q, span %#x, alignment %#x", got, f.Span(), f.Align)
	}
	if path, _ := loader.InterpreterPath(f.Interpreter.Of(data)); string(path) != "/lib/ld.so" {
		t.Errorf("interpreter %q", path)
	}
}

func TestLastStackHeaderWins(t *testing.T) {
	for want, stacks := range map[loader.Stack][]loader.Rights{
		loader.StackUnstated:   nil,
		loader.StackData:       {elfwrite.ExecutableStack, elfwrite.DataStack},
		loader.StackExecutable: {elfwrite.DataStack, elfwrite.ExecutableStack},
	} {
		if got := open(t, changed(func(f *elfwrite.File) { f.Stacks = stacks })).Stack; got != want {
			t.Errorf("%v: got %d, want %d", stacks, got, want)
		}
	}
}

func TestWritableCode(t *testing.T) {
	for _, want := range []bool{false, true} {
		if got := open(t, changed(func(f *elfwrite.File) { f.WritableText = want })).WritableCode; got != want {
			t.Errorf("got %t, want %t", got, want)
		}
	}
}

func TestTextRelocations(t *testing.T) {
	for entry, want := range map[elfwrite.Entry]bool{
		{Tag: elf.DT_TEXTREL}:                               true,
		{Tag: elf.DT_FLAGS, Value: uint64(elf.DF_TEXTREL)}:  true,
		{Tag: elf.DT_FLAGS, Value: uint64(elf.DF_BIND_NOW)}: false,
	} {
		data := changed(func(f *elfwrite.File) { f.Dynamic = []elfwrite.Entry{entry} })
		f := open(t, data)
		if got := f.ReadDynamic(f.Dynamic.Of(data)).TextRelocations(); got != want {
			t.Errorf("%v: got %t", entry, got)
		}
	}
}

func TestRelocate(t *testing.T) {
	const bias = 0x7f00_0000_0000
	data := sample().Bytes()
	f := open(t, data)
	image := make([]byte, f.Span())
	allocations := testing.AllocsPerRun(1, func() {
		var again loader.File
		_ = again.Open(data, uint64(len(data)), loader.AMD64)
		again.CopyTo(image, data)
		_ = again.Relocate(image, data, bias)
	})
	if got := binary.LittleEndian.Uint64(image[elfwrite.DataAddress:]); got != bias+elfwrite.TextAddress || allocations != 0 {
		t.Errorf("pointer %#x, %v allocations", got, allocations)
	}
	part := make([]byte, 8)
	if f.RelocatePart(part, elfwrite.DataAddress, data, bias) != loader.OK || !slices.Equal(part, image[elfwrite.DataAddress:][:8]) {
		t.Errorf("part holds %x", part)
	}

	for want, change := range map[loader.Problem]func(*elfwrite.File){
		loader.BadRelocation: func(f *elfwrite.File) { f.Pointers[0].At = elfwrite.TextAddress },
		loader.NeedsLinker:   func(f *elfwrite.File) { f.Imports = []string{"malloc"} },
		loader.BadDynamic:    func(f *elfwrite.File) { f.Dynamic = []elfwrite.Entry{{Tag: elf.DT_RELA, Value: 1 << 30}} },
	} {
		data := changed(change)
		if got := open(t, data).Relocate(image, data, bias); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// No input panics, and whatever is accepted can be mapped without further checks.
func FuzzOpen(f *testing.F) {
	f.Add(sample().Bytes())
	for _, test := range badFiles {
		f.Add(test.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var file loader.File
		if file.ReadHeader(data, uint64(len(data))) != loader.OK || file.ReadSegments(file.HeaderTable.Of(data)) != loader.OK {
			return
		}
		end := file.Start
		for i := range file.NumHeaders {
			s, ok := file.Segment(i)
			if !ok {
				continue
			}
			if s.Address < end || s.End() > file.End || s.FileEnd() > s.End() || !s.Contents().Within(uint64(len(data))) {
				t.Fatalf("accepted %+v in [%#x, %#x)", s, file.Start, file.End)
			}
			end = s.Address + s.MemorySize
		}
		_, _ = loader.InterpreterPath(file.Interpreter.Of(data))
		if table, _ := file.Strings(file.ReadDynamic(file.Dynamic.Of(data))); !table.Within(uint64(len(data))) {
			t.Fatalf("string table %+v", table)
		}
		if file.Span() <= 1<<20 {
			image := make([]byte, file.Span())
			file.CopyTo(image, data)
			_ = file.Relocate(image, data, 1<<32)
		}
	})
}
