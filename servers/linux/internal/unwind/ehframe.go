package unwind

import (
	"bytes"
	"encoding/binary"
	"sort"

	"github.com/manx-os/manx/internal/common/loader"
)

// Pointer encodings, from the LSB's chapter on exception frames.
const (
	encodingFormat = 0x0f
	encodingUdata4 = 0x03
	encodingSdata4 = 0x0b
	encodingPCRel  = 0x10
	// tableEncoding is the one that every linker uses for the search table.
	tableEncoding = 0x30 | encodingSdata4
)

// A decoder reads the fields of a record. Past its end it gives zeroes, and fails.
type decoder struct {
	b      []byte
	failed bool
}

func (d *decoder) bytes(n uint64) []byte {
	if n > uint64(len(d.b)) {
		d.b, d.failed = nil, true
		return nil
	}
	taken := d.b[:n]
	d.b = d.b[n:]
	return taken
}

func (d *decoder) fixed(size uint64) uint64 {
	var word [8]byte
	copy(word[:], d.bytes(size))
	return binary.LittleEndian.Uint64(word[:])
}

func (d *decoder) relative() uint64 { return uint64(int32(d.fixed(4))) }

// leb reads a LEB128 number, and returns how many bits it had.
func (d *decoder) leb() (value uint64, width uint) {
	for {
		b := d.fixed(1)
		value |= b & 0x7f << width
		if width += 7; b&0x80 == 0 {
			return value, min(width, 64)
		}
	}
}

func (d *decoder) unsigned() uint64 {
	value, _ := d.leb()
	return value
}

func (d *decoder) signed() int64 {
	value, width := d.leb()
	return int64(value<<(64-width)) >> (64 - width)
}

// at returns a decoder for size bytes at an address of the file.
func (i *Image) at(address, size uint64) *decoder {
	extent, ok := i.elf.Locate(address, size)
	if !ok {
		return &decoder{failed: true}
	}
	return &decoder{b: i.read(extent)}
}

// record returns a decoder for the CIE or FDE at an address, after its length.
func (i *Image) record(address uint64) *decoder { return i.at(address+4, i.at(address, 4).fixed(4)) }

// ruleAt returns the rule for the instruction at an address.
func (i *Image) ruleAt(address uint64) rule {
	r, known := i.rules[address]
	if !known {
		if entry, start, ok := i.findEntry(address); ok {
			r = i.interpret(entry, address-start)
		}
		if len(i.rules) < maxRemembered {
			i.rules[address] = r
		}
	}
	return r
}

// findEntry searches .eh_frame_hdr for the last function that starts at or before
// an address. It returns the address of its FDE, and its start.
func (i *Image) findEntry(address uint64) (entry, start uint64, ok bool) {
	const headerSize, rowSize = 12, 8
	index, found := i.elf.FrameIndex()
	if !found {
		return i.scanEntries(address)
	}
	header := i.at(index, headerSize)
	if !bytes.Equal(header.bytes(4), []byte{1, encodingPCRel | encodingSdata4, encodingUdata4, tableEncoding}) {
		return 0, 0, false
	}
	header.fixed(4)
	row := func(n int) *decoder { return i.at(index+headerSize+uint64(n)*rowSize, rowSize) }
	after := sort.Search(int(header.fixed(4)), func(n int) bool { return index+row(n).relative() > address })
	if after == 0 {
		return 0, 0, false
	}
	d := row(after - 1)
	start = index + d.relative()
	return index + d.relative(), start, !d.failed
}

// scanEntries is findEntry for a file without that index, as gcc links static programs.
func (i *Image) scanEntries(address uint64) (entry, start uint64, ok bool) {
	const headSize, maxScanned = 16, 16 << 20
	header, sections := i.sections()
	at, size := loader.SectionNamed(sections, i.read(loader.Encoding{}.SectionNames(header, sections)), ".eh_frame")
	chunk := new(decoder)
	for left := min(size, maxScanned); left >= headSize; {
		if len(chunk.b) < headSize {
			chunk = i.at(at, left)
		}
		head := decoder{b: chunk.b}
		length, isFDE := 4+head.fixed(4), head.fixed(4) != 0
		if start = at + 8 + head.relative(); isFDE && address-start < head.fixed(4) {
			return at, start, true
		}
		if head.failed || length < headSize || length > left {
			break
		}
		chunk.bytes(length)
		at, left = at+length, left-length
	}
	return 0, 0, false
}

// interpret returns the rule at a distance into the function whose FDE is at entry.
func (i *Image) interpret(entry, distance uint64) rule {
	fde := i.record(entry)
	cie := i.record(entry + 4 - fde.fixed(4))
	cie.bytes(5) // the identifier and the version
	augmentation := cie.bytes(uint64(bytes.IndexByte(cie.b, 0) + 1))
	m := rowBuilder{target: distance, codeUnit: cie.unsigned(), dataUnit: cie.signed(), returnColumn: cie.unsigned()}
	// Compilers for these processors all give a function's bounds in four bytes.
	if len(augmentation) == 0 || augmentation[0] != 'z' {
		return rule{}
	}
	cie.bytes(cie.unsigned())
	fde.fixed(4)
	if distance >= fde.fixed(4) {
		return rule{}
	}
	fde.bytes(fde.unsigned())

	m.now.known = true
	m.run(cie)
	m.initial = m.now
	m.run(fde)
	m.now.known = m.now.known && !cie.failed && !fde.failed
	return m.now
}

// Call frame instructions, from DWARF 5, section 6.4.2. The first three carry an
// operand in their low six bits.
const (
	cfaAdvance = 1 << 6
	cfaOffset  = 2 << 6
	cfaRestore = 3 << 6

	cfaNop              = 0x00
	cfaAdvance1         = 0x02
	cfaAdvance2         = 0x03
	cfaAdvance4         = 0x04
	cfaOffsetExtended   = 0x05
	cfaRestoreExtended  = 0x06
	cfaUndefined        = 0x07
	cfaSameValue        = 0x08
	cfaRememberState    = 0x0a
	cfaRestoreState     = 0x0b
	cfaDefine           = 0x0c
	cfaDefineRegister   = 0x0d
	cfaDefineOffset     = 0x0e
	cfaOffsetExtendedSF = 0x11
	cfaNegateReturn     = 0x2d // AArch64's pointer authentication, which is off
	cfaArgumentsSize    = 0x2e
)

// A rowBuilder runs call frame instructions up to a target.
type rowBuilder struct {
	codeUnit, returnColumn uint64
	dataUnit               int64
	location, target       uint64
	now, initial           rule
	remembered             []rule
}

func (b *rowBuilder) run(d *decoder) {
	for len(d.b) > 0 && b.location <= b.target && b.now.known {
		op := d.fixed(1)
		switch operand := op & 0x3f; op - operand {
		case cfaAdvance:
			b.location += operand * b.codeUnit
		case cfaOffset:
			b.save(operand, true, int64(d.unsigned())*b.dataUnit)
		case cfaRestore:
			b.restore(operand)
		default:
			b.extended(op, d)
		}
	}
}

func (b *rowBuilder) extended(op uint64, d *decoder) {
	switch op {
	case cfaNop, cfaNegateReturn:
	case cfaAdvance1, cfaAdvance2, cfaAdvance4:
		b.location += d.fixed(1<<(op-cfaAdvance1)) * b.codeUnit
	case cfaOffsetExtended:
		b.save(d.unsigned(), true, int64(d.unsigned())*b.dataUnit)
	case cfaOffsetExtendedSF:
		b.save(d.unsigned(), true, d.signed()*b.dataUnit)
	case cfaRestoreExtended:
		b.restore(d.unsigned())
	case cfaUndefined:
		b.now.isOutermost = d.unsigned() == b.returnColumn || b.now.isOutermost
	case cfaSameValue:
		b.save(d.unsigned(), false, 0)
	case cfaRememberState:
		b.remembered = append(b.remembered, b.now)
	case cfaRestoreState:
		if last := len(b.remembered) - 1; last >= 0 {
			b.now, b.remembered = b.remembered[last], b.remembered[:last]
		}
	case cfaDefine, cfaDefineRegister:
		column := d.unsigned()
		b.now.fromFP, b.now.known = column == columnFP, column == columnFP || column == columnSP
		if op == cfaDefine {
			b.now.frameOffset = int64(d.unsigned())
		}
	case cfaDefineOffset:
		b.now.frameOffset = int64(d.unsigned())
	case cfaArgumentsSize:
		d.unsigned()
	default: // expressions, and rules that no compiler emits for a call
		b.now.known = false
	}
}

func (b *rowBuilder) save(column uint64, saved bool, at int64) {
	switch column {
	case b.returnColumn:
		b.now.returnSaved, b.now.returnAt = saved, at
	case columnFP:
		b.now.fpSaved, b.now.fpAt = saved, at
	}
}

func (b *rowBuilder) restore(column uint64) {
	if column == columnFP {
		b.save(column, b.initial.fpSaved, b.initial.fpAt)
	} else {
		b.save(column, b.initial.returnSaved, b.initial.returnAt)
	}
}
