package loader

// This file reads sections and symbols, chiefly to name the code behind a refusal.

// Sizes of a section header and of a symbol, in a 64-bit file.
const (
	SectionHeaderSize = 64
	SymbolSize        = 24
)

const (
	sectionHeaderSize32 = 40
	symbolSize32        = 16

	ptGNUEHFrame = 0x6474e550
	shtSymtab    = 2
	shtDynsym    = 11
	shfAlloc     = 2
	sttFunc      = 2
)

var (
	eShoff    = field{32, 4, 40, 8}
	eShstrndx = field{50, 2, 62, 2}

	shName   = field{0, 4, 0, 4}
	shAddr   = field{12, 4, 16, 8}
	shType   = field{4, 4, 4, 4}
	shFlags  = field{8, 4, 8, 8}
	shAlign  = field{32, 4, 48, 8}
	shOffset = field{16, 4, 24, 8}
	shSize   = field{20, 4, 32, 8}
	shLink   = field{24, 4, 40, 4}

	stName  = field{0, 4, 0, 4}
	stInfo  = field{12, 1, 4, 1}
	stValue = field{4, 4, 8, 8}
	stSize  = field{8, 4, 16, 8}
)

// FrameIndex returns the address of the file's .eh_frame_hdr, if it has one.
func (f *File) FrameIndex() (address uint64, found bool) {
	for i := range f.NumHeaders {
		if header := f.header(i); f.read(header, pType) == ptGNUEHFrame {
			return f.read(header, pVaddr), true
		}
	}
	return 0, false
}

// CodeAddress returns the address of the instruction at an offset in the file.
func (f *File) CodeAddress(offset uint64) (address uint64, found bool) {
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && s.Rights.Has(Execute) && offset-s.Offset < s.FileSize {
			return s.Address + offset - s.Offset, true
		}
	}
	return 0, false
}

// SectionTable returns where the section headers lie, given the ELF header.
func (e Encoding) SectionTable(header []byte) Extent {
	return Extent{e.read(header, eShoff), e.read(header, eShnum) * e.sectionHeaderSize()}
}

func (e Encoding) sectionHeaderSize() uint64 { return e.pick(sectionHeaderSize32, SectionHeaderSize) }

// SectionNames returns where the names of the sections lie, given both kinds of header.
func (e Encoding) SectionNames(header *[HeaderSize]byte, sections []byte) Extent {
	at := e.read(header[:], eShstrndx) * e.sectionHeaderSize()
	if at+e.sectionHeaderSize() > uint64(len(sections)) {
		return Extent{}
	}
	return Extent{e.read(sections[at:], shOffset), e.read(sections[at:], shSize)}
}

// SectionNamed returns the address and the size of a 64-bit file's section, or zeroes.
func SectionNamed(sections, names []byte, wanted string) (address, size uint64) {
	var e Encoding
	for ; len(sections) >= SectionHeaderSize; sections = sections[SectionHeaderSize:] {
		start := e.read(sections, shName)
		if end := start + uint64(len(wanted)); end < uint64(len(names)) && names[end] == 0 && string(names[start:end]) == wanted {
			return e.read(sections, shAddr), e.read(sections, shSize)
		}
	}
	return 0, 0
}

// ContentAlignment returns the alignment that the file's contents need, given its
// section headers: a power of two from a page up to Align. Align itself mostly
// allows for larger pages than Manx has, and each doubling costs a bit of randomness.
func (f *File) ContentAlignment(sections []byte) uint64 {
	align := uint64(PageSize)
	for size := int(f.sectionHeaderSize()); len(sections) >= size; sections = sections[size:] {
		for f.read(sections, shFlags)&shfAlloc != 0 && align < min(f.read(sections, shAlign), f.Align) {
			align *= 2
		}
	}
	return align
}

// SymbolTable returns where the symbols and their names lie, given the section
// headers: the full table if the file has one, or else the dynamic one.
func (e Encoding) SymbolTable(sections []byte) (symbols, names Extent) {
	if symbols, names = e.symbolTable(sections, shtSymtab); symbols.Size != 0 {
		return symbols, names
	}
	return e.symbolTable(sections, shtDynsym)
}

// symbolTable returns where the first table of a kind and its names lie.
func (e Encoding) symbolTable(sections []byte, kind uint64) (symbols, names Extent) {
	size := e.sectionHeaderSize()
	count := uint64(len(sections)) / size
	for i := range count {
		header := sections[i*size:]
		if link := e.read(header, shLink); link < count && e.read(header, shType) == kind {
			linked := sections[link*size:]
			return Extent{e.read(header, shOffset), e.read(header, shSize)}, Extent{e.read(linked, shOffset), e.read(linked, shSize)}
		}
	}
	return Extent{}, Extent{}
}

// FunctionAt searches some symbols for a function that holds an address, and
// returns the offset of its name.
func (f *File) FunctionAt(symbols []byte, address uint64) (name uint64, found bool) {
	for size := int(f.pick(symbolSize32, SymbolSize)); len(symbols) >= size; symbols = symbols[size:] {
		start := f.read(symbols, stValue)
		if f.Machine == ARM {
			start &^= 1 // That bit marks a Thumb function.
		}
		if start != 0 && address-start < f.read(symbols, stSize) && f.read(symbols, stInfo)&0xf == sttFunc {
			return f.read(symbols, stName), true
		}
	}
	return 0, false
}
