// Package loader is the one reader of ELF files in Manx, and the one statement
// of the rules for loading them. The boot code, Moe, Ned, the linux server and
// `manx check` all use it, so they cannot disagree.
//
// It maps nothing and reads no file: it turns bytes into a description of what
// to map. It imports nothing, never allocates and has no initialiser, so
// freestanding code can use it. No input makes it panic.
//
//	var f loader.File
//	if problem := f.Open(head, size, loader.Native); problem != loader.OK { ... }
//	for i := range f.NumHeaders {
//		if s, ok := f.Segment(i); ok { ... map s at bias+s.Address ... }
//	}
//
// Addresses are the file's own. A movable file is loaded with a bias: the
// address chosen for it, a multiple of Align, minus Start.
package loader

// PageSize is the unit in which segments are mapped.
const PageSize = 4096

// addressLimit is the end of user memory.
const addressLimit = 1 << 47

// A Machine is a kind of processor: ELF's e_machine.
type Machine uint16

// The processors that Manx runs on.
const (
	AMD64 Machine = 62
	ARM64 Machine = 183
	// ARM is 32-bit ARM, whose Linux programs run on ARM64.
	ARM Machine = 40
)

// I386 is 32-bit x86, which Manx does not run.
const I386 Machine = 3

// armEABIMask selects the version of the EABI from an ARM file's e_flags. The old
// ABI has none: ELF for the Arm Architecture, 5.2.
const armEABIMask = 0xff00_0000

// The identification bytes and file types of the System V ABI, chapter 4.
const (
	magic       = "\x7fELF"
	eiClass     = 4
	eiData      = 5
	elfClass32  = 1
	elfClass64  = 2
	elfData2LSB = 1
	elfData2MSB = 2
	etExec      = 2
	etDyn       = 3
)

// maxHeaderTable is Linux's limit on the size of the program header table.
const maxHeaderTable = 64 << 10

// A File describes an ELF program or shared library. It keeps a reference to
// the program headers in the bytes that it was read from.
type File struct {
	Encoding
	Machine Machine
	// Movable is set for a PIE or library, and clear for a fixed-address file.
	Movable bool
	// HasSections tells whether there are section headers; loading ignores them.
	HasSections bool
	Entry       uint64

	// Start and End are the page-aligned bounds of all loadable segments.
	Start, End uint64
	// Align is the alignment that the bias needs: a power of two, at least a page.
	Align uint64

	// HeaderTable is where the program headers lie in the file, and
	// HeaderAddress where they lie once loaded (AT_PHDR), or 0 if nowhere.
	HeaderTable   Extent
	HeaderAddress uint64
	NumHeaders    int

	// Interpreter holds the name of the dynamic linker; see InterpreterPath.
	// Its size is 0 if there is none.
	Interpreter Extent
	// Dynamic holds the dynamic entries; see ReadDynamic. Its size is 0 if
	// there are none.
	Dynamic Extent

	// Stack is what the file asks of its stack.
	Stack Stack
	// WritableCode is set if a loadable segment is both writable and
	// executable. Such a file loads only under the wx allowance.
	WritableCode bool

	table []byte
	size  uint64
	flags uint64
}

// IsELF reports whether a file that begins with head is an ELF file.
func IsELF(head []byte) bool {
	return len(head) >= len(magic) && string(head[:len(magic)]) == magic
}

// Open reads a program or interpreter that is to run on machine. head is the
// start of the file, or all of it, and size is the size of the whole file.
// After HeadTooShort, read f.HeaderTable from the file and call Resume.
func (f *File) Open(head []byte, size uint64, machine Machine) Problem {
	if problem := f.ReadHeader(head, size); problem != OK {
		return problem
	}
	if problem := f.RunsOn(machine); problem != OK {
		return problem
	}
	return f.Resume(f.HeaderTable.Of(head))
}

// Resume finishes Open, given the bytes of f.HeaderTable.
func (f *File) Resume(table []byte) Problem {
	if problem := f.ReadSegments(table); problem != OK {
		return problem
	}
	return f.CheckEntry()
}

// ReadHeader is the first step of Open. It resets f and reads the ELF header
// of a file for any processor.
func (f *File) ReadHeader(head []byte, size uint64) Problem {
	*f = File{size: size}
	if !IsELF(head) {
		return NotELF
	}
	if len(head) <= eiData {
		return Truncated
	}
	class, order := head[eiClass], head[eiData]
	if class != elfClass32 && class != elfClass64 || order != elfData2LSB && order != elfData2MSB {
		return BadHeader
	}
	f.Encoding = Encoding{Is32Bit: class == elfClass32, BigEndian: order == elfData2MSB}
	if uint64(len(head)) < f.pick(headerSize32, HeaderSize) {
		return Truncated
	}
	f.Machine = Machine(f.read(head, eMachine))
	f.flags = f.read(head, eFlags)
	kind := f.read(head, eType)
	if kind != etExec && kind != etDyn {
		return NotAProgram
	}
	f.Movable = kind == etDyn
	f.HasSections = f.read(head, eShnum) != 0
	f.Entry = f.read(head, eEntry)

	count := f.read(head, ePhnum)
	table := Extent{f.read(head, ePhoff), count * f.HeaderEntrySize()}
	switch {
	case count == 0:
		return NoSegments
	case f.read(head, ePhentsize) != f.HeaderEntrySize() || table.Size > maxHeaderTable:
		return BadProgramHeaders
	case !table.Within(size):
		return Truncated
	}
	f.HeaderTable = table
	return OK
}

// RunsOn is the second step of Open. It checks that the file is for machine.
func (f *File) RunsOn(machine Machine) Problem {
	switch {
	case f.BigEndian:
		return IsBigEndian
	case f.Machine == I386:
		return IsI386
	case f.Is32Bit && f.Machine != ARM:
		return Is32Bit
	case f.Machine != machine:
		return OtherMachine
	case f.Machine == ARM && !f.Is32Bit:
		return BadHeader
	case f.Machine == ARM && f.flags&armEABIMask == 0:
		return IsOldABI
	}
	return OK
}

// CheckEntry is the last step of Open. It checks the entry point, which means
// nothing in a library.
func (f *File) CheckEntry() Problem {
	if f.Entry < f.Start || f.Entry >= f.End {
		return BadEntry
	}
	return OK
}

// Span returns the size of the address range that the file needs.
func (f *File) Span() uint64 { return f.End - f.Start }

// maxPath is Linux's PATH_MAX.
const maxPath = 4096

// InterpreterPath returns the path held in the bytes of File.Interpreter.
func InterpreterPath(contents []byte) ([]byte, Problem) {
	if len(contents) == 0 || contents[0] == 0 || contents[len(contents)-1] != 0 {
		return nil, BadInterpreter
	}
	end := 0
	for contents[end] != 0 {
		end++
	}
	return contents[:end], OK
}

// HeaderEntrySize returns the size of one program header: AT_PHENT.
func (f *File) HeaderEntrySize() uint64 { return f.pick(programHeaderSize32, ProgramHeaderSize) }
