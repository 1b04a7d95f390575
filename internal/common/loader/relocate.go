package loader

// An Elf64_Rela holds three words: where, the type, and the addend.
const relaSize = 3 * wordSize

// Relocation types, from each processor's ELF supplement.
const (
	relocationNone = 0
	relativeAMD64  = 8
	relativeARM64  = 1027
)

// CopyTo lays the file out in image, which is zeroed, holds Span bytes and
// stands for the addresses from Start. data is the whole file.
func (f *File) CopyTo(image, data []byte) {
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok {
			copy(image[s.Address-f.Start:], s.Contents().Of(data))
		}
	}
}

// Relocate links a native program, which needs no library. data is the whole
// file, and image is the file as CopyTo lays it out. The program will run with
// bias added to its addresses. Only writable segments are touched.
func (f *File) Relocate(image, data []byte, bias uint64) Problem {
	return f.RelocatePart(image, f.Start, data, bias)
}

// RelocatePart is Relocate for a loader that copies only some segments and maps
// the others from the file. part stands for the addresses from start.
// Relocations outside it are checked and passed over.
func (f *File) RelocatePart(part []byte, start uint64, data []byte, bias uint64) Problem {
	table, problem := f.relocations(data)
	if problem != OK {
		return problem
	}
	relative := uint32(relativeAMD64)
	if f.Machine == ARM64 {
		relative = relativeARM64
	}
	var target Segment // relocations come in runs, so the last segment usually fits
	for ; len(table) >= relaSize; table = table[relaSize:] {
		address, kind := word(table), uint32(word(table[wordSize:]))
		if kind == relocationNone {
			continue
		}
		if kind != relative {
			return NeedsLinker
		}
		if !target.holds(address, wordSize, target.MemorySize) {
			if target, problem = f.writableSegment(address); problem != OK {
				return problem
			}
		}
		if at := address - start; at < uint64(len(part)) && uint64(len(part))-at >= wordSize {
			putWord(part[at:], bias+word(table[2*wordSize:]))
		}
	}
	return OK
}

// relocations returns the file's table of Elf64_Rela, which must be its only one.
func (f *File) relocations(data []byte) ([]byte, Problem) {
	d := f.ReadDynamic(f.Dynamic.Of(data))
	if _, needs := d.Lookup(TagNeeded); needs || d.value(tagPltRelSz)|d.value(tagRelSz)|d.value(tagRelrSz) != 0 {
		return nil, NeedsLinker
	}
	size := d.value(tagRelaSz)
	if size == 0 {
		return nil, OK
	}
	table, ok := f.Locate(d.value(tagRela), size)
	if !ok || size%relaSize != 0 || !table.Within(uint64(len(data))) {
		return nil, BadDynamic
	}
	return table.Of(data), OK
}

// writableSegment returns the writable segment that holds the word at address.
func (f *File) writableSegment(address uint64) (Segment, Problem) {
	for i := range f.NumHeaders {
		if s, ok := f.Segment(i); ok && s.Rights.Has(Write) && s.holds(address, wordSize, s.MemorySize) {
			return s, OK
		}
	}
	return Segment{}, BadRelocation
}
