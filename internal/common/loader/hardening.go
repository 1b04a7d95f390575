package loader

// This file reads the marks that compilers and linkers leave of a file's hardening.

const (
	ptNote        = 4
	ptGNURelro    = 0x6474e552
	ptGNUProperty = 0x6474e553

	tagDebug   Tag = 21
	tagBindNow Tag = 24

	dfBindNow = 0x8        // in tagFlags
	df1Now    = 0x1        // in tagFlags1
	df1PIE    = 0x800_0000 // in tagFlags1
)

// HasRELRO reports whether a part of the file's data becomes read-only once it
// has been relocated.
func (f *File) HasRELRO() bool {
	_, _, found := f.RELRO()
	return found
}

// RELRO returns the pages of that part, as a dynamic linker rounds them.
func (f *File) RELRO() (start, end uint64, found bool) {
	for i := range f.NumHeaders {
		if f.read(f.header(i), pType) == ptGNURelro {
			s := f.decode(f.header(i))
			return s.Start(), pageDown(s.Address + s.MemorySize), true
		}
	}
	return 0, 0, false
}

// KeepsDataInCode reports whether a page of code also holds the file's headers or its
// tables for unwinding, and so as a rule its constants too.
func (f *File) KeepsDataInCode() bool {
	frames, hasFrames := f.FrameIndex()
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && s.Rights.Has(Execute) && (s.FileStart() == 0 || hasFrames && s.Start() <= frames && frames < s.End()) {
			return true
		}
	}
	return false
}

// MarkedFeatures returns the features in the file's notes, given a way to read them.
func (f *File) MarkedFeatures(read func(Extent) []byte) BranchFeatures {
	left := uint64(64 << 10) // Properties are a few dozen bytes, and linkers put them first.
	for i := range f.NumHeaders {
		if notes, ok := f.PropertyNotes(i); ok && notes.Size <= left {
			left -= notes.Size
			if features, found := f.BranchFeatures(read(notes)); found {
				return features
			}
		}
	}
	return 0
}

// BindsNow reports whether all symbols are bound at start-up: -z now.
func (d Dynamic) BindsNow() bool {
	_, found := d.Lookup(tagBindNow)
	return found || d.value(tagFlags)&dfBindNow != 0 || d.value(tagFlags1)&df1Now != 0
}

// IsProgram tells a PIE from a shared library. Linkers that are too old to set
// the flag still give only programs an entry for debuggers.
func (d Dynamic) IsProgram() bool {
	_, found := d.Lookup(tagDebug)
	return found || d.value(tagFlags1)&df1PIE != 0
}

// BranchFeatures are the protections of branches for which all of a file's code
// was compiled. The meaning of a bit depends on the processor.
type BranchFeatures uint32

// The features: the x86-64 psABI, "Program Property", and the ELF for the Arm
// 64-bit Architecture, "Program Property".
const (
	FeatureIBT   BranchFeatures = 1 << 0
	FeatureSHSTK BranchFeatures = 1 << 1

	FeatureBTI BranchFeatures = 1 << 0
	FeaturePAC BranchFeatures = 1 << 1
)

// PropertyNotes returns where the contents of program header i lie, and whether
// they can hold properties. Those notes are aligned to the size of a word.
func (f *File) PropertyNotes(i int) (Extent, bool) {
	header := f.header(i)
	kind, notes := f.read(header, pType), f.decode(header).Contents()
	isCandidate := kind == ptGNUProperty || kind == ptNote && f.read(header, pAlign) == f.pick(4, wordSize)
	return notes, isCandidate && notes.Within(f.size)
}

// A note and a property, in 32-bit numbers. Each part that is marked with ~ is
// padded to the size of a word.
//
//	note:      │ size of name │ size of contents │ type │ name ~ │ contents ~ │
//	property:  │ type │ size of data │ data ~ │
//
// The contents of the note of type ntGNUProperty and name "GNU" are properties.
var (
	nNamesz = field{0, 4, 0, 4}
	nDescsz = field{4, 4, 4, 4}
	nType   = field{8, 4, 8, 4}

	prType   = field{0, 4, 0, 4}
	prDatasz = field{4, 4, 4, 4}
	prData   = field{8, 4, 8, 4}
)

const (
	noteHeaderSize     = 12
	propertyHeaderSize = 8
	ntGNUProperty      = 5

	propertyARM64Features = 0xc000_0000
	propertyX86Features   = 0xc000_0002
)

// BranchFeatures looks for the features in the bytes of PropertyNotes.
func (f *File) BranchFeatures(notes []byte) (features BranchFeatures, found bool) {
	for len(notes) >= noteHeaderSize {
		nameSize := f.read(notes, nNamesz)
		contents := Extent{f.padded(noteHeaderSize + nameSize), f.read(notes, nDescsz)}
		if name := (Extent{noteHeaderSize, nameSize}).Of(notes); string(name) == "GNU\x00" && f.read(notes, nType) == ntGNUProperty {
			return f.featuresIn(contents.Of(notes)), true
		}
		notes = notes[min(f.padded(contents.Offset+contents.Size), uint64(len(notes))):]
	}
	return 0, false
}

func (f *File) featuresIn(properties []byte) BranchFeatures {
	wanted := uint64(propertyX86Features)
	if f.Machine == ARM64 {
		wanted = propertyARM64Features
	}
	for len(properties) >= propertyHeaderSize+int(prData.size64) {
		if f.read(properties, prType) == wanted {
			return BranchFeatures(f.read(properties, prData))
		}
		properties = properties[min(f.padded(propertyHeaderSize+f.read(properties, prDatasz)), uint64(len(properties))):]
	}
	return 0
}

// padded rounds a size up to whole words.
func (e Encoding) padded(size uint64) uint64 {
	word := e.pick(4, wordSize)
	return (size + word - 1) &^ (word - 1)
}

// Sections returns where the section headers lie, given the ELF header. The
// size is 0 if the file does not hold them.
func (f *File) Sections(header []byte) Extent {
	if sections := f.SectionTable(header); sections.Within(f.size) {
		return sections
	}
	return Extent{}
}

// FullSymbolNames returns where the names of the full symbol table lie, given the
// section headers. The size is 0 in a stripped file.
func (f *File) FullSymbolNames(sections []byte) Extent {
	if _, names := f.symbolTable(sections, shtSymtab); names.Within(f.size) {
		return names
	}
	return Extent{}
}
