package loader

// Rights are what a segment asks for: ELF's p_flags.
type Rights uint32

// The rights of a segment.
const (
	Execute Rights = 1 << iota
	Write
	Read
)

// Has reports whether r includes all of want.
func (r Rights) Has(want Rights) bool { return r&want == want }

// Stack is what a file's PT_GNU_STACK header asks for.
type Stack uint8

// A missing header is not a request for an executable stack: on 64-bit Linux
// such a program's stack is data.
const (
	StackUnstated Stack = iota
	StackData
	StackExecutable
)

// Program header types.
const (
	ptLoad     = 1
	ptDynamic  = 2
	ptInterp   = 3
	ptGNUStack = 0x6474e551
)

// A Segment is a part of the file to be mapped. Its first FileSize bytes come
// from the file, at Offset; the rest of MemorySize is zero. Segments ascend and
// do not overlap, but two may share a page: the later one's rights then apply.
type Segment struct {
	Address, MemorySize uint64
	Offset, FileSize    uint64
	Rights              Rights
}

// Start returns the address of the segment's first page.
func (s Segment) Start() uint64 { return pageDown(s.Address) }

// End returns the address after the segment's last page.
func (s Segment) End() uint64 { return pageUp(s.Address + s.MemorySize) }

// FileStart returns the file offset that belongs at Start.
func (s Segment) FileStart() uint64 { return pageDown(s.Offset) }

// FileEnd returns the address after the last page that holds file contents.
func (s Segment) FileEnd() uint64 {
	if s.FileSize == 0 {
		return s.Start()
	}
	return pageUp(s.Address + s.FileSize)
}

// Contents returns where the segment's bytes lie in the file.
func (s Segment) Contents() Extent { return Extent{s.Offset, s.FileSize} }

// holds reports whether size bytes at address lie in the first limit bytes of s.
func (s Segment) holds(address, size, limit uint64) bool {
	return address >= s.Address && address-s.Address <= limit && size <= limit-(address-s.Address)
}

func pageDown(address uint64) uint64 { return address &^ (PageSize - 1) }
func pageUp(address uint64) uint64   { return pageDown(address + PageSize - 1) }

// Segment returns program header i, which is below NumHeaders, and whether it
// is a segment to load.
func (f *File) Segment(i int) (Segment, bool) {
	header := f.header(i)
	if f.read(header, pType) != ptLoad {
		return Segment{}, false
	}
	s := f.decode(header)
	return s, s.MemorySize != 0
}

// Locate returns where size bytes at address lie in the file.
func (f *File) Locate(address, size uint64) (Extent, bool) {
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && s.holds(address, size, s.FileSize) {
			return Extent{s.Offset + address - s.Address, size}, true
		}
	}
	return Extent{}, false
}

func (f *File) header(i int) []byte { return f.table[uint64(i)*f.HeaderEntrySize():] }

func (f *File) decode(header []byte) Segment {
	return Segment{
		Address:    f.read(header, pVaddr),
		MemorySize: f.read(header, pMemsz),
		Offset:     f.read(header, pOffset),
		FileSize:   f.read(header, pFilesz),
		Rights:     Rights(f.read(header, pFlags)) & (Read | Write | Execute),
	}
}

// ReadSegments is the third step of Open. It checks the program headers, given
// the bytes of f.HeaderTable, and fills in the rest of f.
func (f *File) ReadSegments(table []byte) Problem {
	if uint64(len(table)) < f.HeaderTable.Size {
		return HeadTooShort
	}
	f.table, f.NumHeaders = table, int(f.HeaderTable.Size/f.HeaderEntrySize())
	f.Start, f.End, f.Align = 0, 0, PageSize
	for i := range f.NumHeaders {
		if problem := f.addHeader(f.header(i)); problem != OK {
			f.NumHeaders = 0
			return problem
		}
	}
	if f.End == 0 {
		return NoSegments
	}
	f.End = pageUp(f.End)
	return OK
}

// addHeader takes one program header into account. Like Linux, it obeys the
// first interpreter and the last stack header.
func (f *File) addHeader(header []byte) Problem {
	s, kind := f.decode(header), f.read(header, pType)
	if (kind == ptInterp || kind == ptDynamic) && s.FileSize == 0 && s.MemorySize != 0 {
		return DebugInfoOnly // objcopy --only-keep-debug leaves the headers and drops the contents
	}
	switch kind {
	case ptLoad:
		return f.addSegment(s, f.read(header, pAlign))
	case ptInterp:
		if f.Interpreter.Size != 0 {
			return OK
		}
		if s.FileSize < 2 || s.FileSize > maxPath {
			return BadInterpreter
		}
		f.Interpreter = s.Contents()
	case ptDynamic:
		f.Dynamic = s.Contents()
	case ptGNUStack:
		f.Stack = StackData
		if s.Rights.Has(Execute) {
			f.Stack = StackExecutable
		}
		return OK
	default:
		return OK
	}
	if !s.Contents().Within(f.size) {
		return Truncated
	}
	return OK
}

// addSegment checks a loadable segment and widens the file's bounds to hold
// it. Until the last one, f.End is not rounded to a page.
func (f *File) addSegment(s Segment, align uint64) Problem {
	switch {
	case s.FileSize > s.MemorySize:
		return BadSegmentSize
	case s.MemorySize == 0:
		return OK
	case !(Extent{s.Address, s.MemorySize}).Within(addressLimit):
		return BadSegmentAddress
	case s.FileSize != 0 && (s.Address-s.Offset)%PageSize != 0:
		return BadSegmentAlignment
	case s.Address < f.End:
		return BadSegmentOrder
	case !s.Contents().Within(f.size):
		return Truncated
	}
	if f.End == 0 {
		f.Start = s.Start()
	}
	f.End = s.Address + s.MemorySize
	// Linux, too, passes over an alignment that is not a power of two.
	if align&(align-1) == 0 && align < addressLimit {
		f.Align = max(f.Align, align)
	}
	if s.Rights.Has(Write | Execute) {
		f.WritableCode = true
	}
	if table := f.HeaderTable.Offset; s.Offset <= table && table-s.Offset < s.FileSize {
		f.HeaderAddress = s.Address + table - s.Offset
	}
	return OK
}
