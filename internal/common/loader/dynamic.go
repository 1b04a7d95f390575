package loader

// A Tag is the kind of a dynamic entry: ELF's d_tag.
type Tag uint64

// The tags whose values are offsets into the string table.
const (
	TagNeeded  Tag = 1
	TagSoname  Tag = 14
	TagRpath   Tag = 15
	TagRunpath Tag = 29

	// TagDepAudit and TagAudit list libraries that watch the linker at work.
	TagDepAudit Tag = 0x6ffffefb
	TagAudit    Tag = 0x6ffffefc
	// TagAuxiliary and TagFilter name a library whose symbols replace the file's
	// own. Only the first kind may be missing.
	TagAuxiliary Tag = 0x7ffffffd
	TagFilter    Tag = 0x7fffffff
)

const (
	tagNull     Tag = 0
	tagPltRelSz Tag = 2
	tagStrTab   Tag = 5
	tagRela     Tag = 7
	tagRelaSz   Tag = 8
	tagStrSz    Tag = 10
	tagRelSz    Tag = 18
	tagTextRel  Tag = 22
	tagFlags    Tag = 30
	tagRelrSz   Tag = 35
	tagFlags1   Tag = 0x6ffffffb

	dfTextRel   = 0x4   // in tagFlags
	df1NoDefLib = 0x800 // in tagFlags1
)

// Dynamic is a file's table of dynamic entries.
type Dynamic struct {
	// Len is the number of entries before the one that ends the table.
	Len int

	encoding Encoding
	entries  []byte
}

// ReadDynamic reads the dynamic entries, given the bytes of f.Dynamic.
func (f *File) ReadDynamic(entries []byte) Dynamic {
	d := Dynamic{encoding: f.Encoding, entries: entries}
	for room := len(entries) / d.entrySize(); d.Len < room; d.Len++ {
		if tag, _ := d.Entry(d.Len); tag == tagNull {
			break
		}
	}
	return d
}

// Ends reports whether the bytes that were read hold the entry that ends the table.
func (d Dynamic) Ends() bool { return d.Len < len(d.entries)/d.entrySize() }

func (d Dynamic) entrySize() int { return int(d.encoding.pick(dynamicEntrySize32, dynamicEntrySize)) }

// Entry returns entry i, which is below Len.
func (d Dynamic) Entry(i int) (Tag, uint64) {
	entry := d.entries[i*d.entrySize():]
	return Tag(d.encoding.read(entry, dTag)), d.encoding.read(entry, dVal)
}

// Lookup returns the value of a tag. Like ld.so, it obeys the last entry.
func (d Dynamic) Lookup(want Tag) (value uint64, found bool) {
	for i := d.Len - 1; i >= 0; i-- {
		if tag, value := d.Entry(i); tag == want {
			return value, true
		}
	}
	return 0, false
}

func (d Dynamic) value(tag Tag) uint64 {
	value, _ := d.Lookup(tag)
	return value
}

// TextRelocations reports whether linking the file means writing to its code,
// which needs the flip allowance.
func (d Dynamic) TextRelocations() bool {
	_, found := d.Lookup(tagTextRel)
	return found || d.value(tagFlags)&dfTextRel != 0
}

// SkipsDefaultFolders reports whether the file was linked with -z nodefaultlib.
func (d Dynamic) SkipsDefaultFolders() bool { return d.value(tagFlags1)&df1NoDefLib != 0 }

// Strings returns where the dynamic string table lies in the file.
func (f *File) Strings(d Dynamic) (Extent, Problem) {
	address, found := d.Lookup(tagStrTab)
	if !found {
		return Extent{}, OK
	}
	table, ok := f.Locate(address, d.value(tagStrSz))
	if !ok {
		return Extent{}, BadDynamic
	}
	return table, OK
}
