package loader

// An Encoding is the word size and byte order of a file. Manx runs only
// little-endian ones, but `manx check` reads all four.
type Encoding struct {
	Is32Bit   bool
	BigEndian bool
}

// A field is the place of a number in an ELF structure, in both word sizes.
type field struct{ at32, size32, at64, size64 uint8 }

// Fields carry their names in the System V ABI, chapters 4 and 5. The linker
// lays these variables out: they need no initialiser.
var (
	eType      = field{16, 2, 16, 2}
	eMachine   = field{18, 2, 18, 2}
	eEntry     = field{24, 4, 24, 8}
	ePhoff     = field{28, 4, 32, 8}
	eFlags     = field{36, 4, 48, 4}
	ePhentsize = field{42, 2, 54, 2}
	ePhnum     = field{44, 2, 56, 2}
	eShnum     = field{48, 2, 60, 2}

	pType   = field{0, 4, 0, 4}
	pFlags  = field{24, 4, 4, 4}
	pOffset = field{4, 4, 8, 8}
	pVaddr  = field{8, 4, 16, 8}
	pFilesz = field{16, 4, 32, 8}
	pMemsz  = field{20, 4, 40, 8}
	pAlign  = field{28, 4, 48, 8}

	dTag = field{0, 4, 0, 8}
	dVal = field{4, 4, 8, 8}
)

// Sizes of the structures in a 64-bit file.
const (
	HeaderSize        = 64
	ProgramHeaderSize = 56
	dynamicEntrySize  = 16
)

// Sizes of the structures in a 32-bit file.
const (
	headerSize32        = 52
	programHeaderSize32 = 32
	dynamicEntrySize32  = 8
)

// pick returns the one of two sizes that applies to this encoding.
func (e Encoding) pick(size32, size64 uint64) uint64 {
	if e.Is32Bit {
		return size32
	}
	return size64
}

// read returns a field of the structure at the start of b.
func (e Encoding) read(b []byte, f field) uint64 {
	at, size := f.at64, f.size64
	if e.Is32Bit {
		at, size = f.at32, f.size32
	}
	b = b[at : at+size]
	if size == wordSize && !e.BigEndian {
		return word(b)
	}
	var value uint64
	for i := range b {
		if !e.BigEndian {
			i = len(b) - 1 - i
		}
		value = value<<8 | uint64(b[i])
	}
	return value
}

const wordSize = 8

// word reads a little-endian 64-bit number.
func word(b []byte) uint64 {
	_ = b[7]
	return uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
		uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
}

// putWord writes a little-endian 64-bit number.
func putWord(b []byte, v uint64) {
	_ = b[7]
	b[0], b[1], b[2], b[3] = byte(v), byte(v>>8), byte(v>>16), byte(v>>24)
	b[4], b[5], b[6], b[7] = byte(v>>32), byte(v>>40), byte(v>>48), byte(v>>56)
}

// An Extent is a range of bytes in a file.
type Extent struct{ Offset, Size uint64 }

// Within reports whether the extent lies in a file of the given size.
func (e Extent) Within(size uint64) bool {
	return e.Size == 0 || e.Offset <= size && e.Size <= size-e.Offset
}

// Of returns the extent's part of data, or nil if data does not hold it all.
func (e Extent) Of(data []byte) []byte {
	if e.Size == 0 || !e.Within(uint64(len(data))) {
		return nil
	}
	return data[e.Offset : e.Offset+e.Size]
}
