package stdlib

import (
	"math"
	"slices"
	"strings"
)

// This file has string.pack and its kin (manual, 6.4.2), for little-endian machines
// with 64-bit longs.

// packKind is how an option of a format lays out its value.
type packKind uint8

const (
	packNothing packKind = iota // takes no value: padding, or a setting
	packSigned
	packUnsigned
	packFloat
	packFixedString
	packCountedString
	packZeroEndedString
)

// packField is an option of a format.
type packField struct {
	kind    packKind
	size    int // of a counted string: that of its count
	padding int // before it
}

const (
	wordSize       = 8
	maxIntegerSize = 16
)

// packFormat reads a format.
type packFormat struct {
	t         *thread
	rest      string
	bigEndian bool
	maxAlign  int
}

func newPackFormat(t *thread, a args) *packFormat {
	return &packFormat{t: t, rest: t.StringArg(a, 1), maxAlign: 1}
}

// number reads the digits after an option.
func (f *packFormat) number(otherwise int) int {
	digits := f.rest[:len(f.rest)-len(strings.TrimLeft(f.rest, "0123456789"))]
	if f.rest = f.rest[len(digits):]; digits == "" {
		return otherwise
	}
	n := 0
	for _, digit := range digits {
		n = 10*n + int(digit-'0')
		f.t.CheckLength(n)
	}
	return n
}

func (f *packFormat) integerSize(otherwise int) int {
	size := f.number(otherwise)
	if size < 1 || size > maxIntegerSize {
		f.t.Errorf("integral size (%d) out of limits [1,16]", size)
	}
	return size
}

// option reads one option, and applies it if it is a setting.
func (f *packFormat) option() (packKind, int) {
	letter := f.rest[0]
	f.rest = f.rest[1:]
	integer := packUnsigned
	if letter >= 'a' {
		integer = packSigned
	}
	switch letter {
	case 'b', 'B':
		return integer, 1
	case 'h', 'H':
		return integer, 2
	case 'i', 'I':
		return integer, f.integerSize(4)
	case 'l', 'L', 'j', 'J', 'T':
		return integer, wordSize
	case 'f':
		return packFloat, 4
	case 'd', 'n':
		return packFloat, wordSize
	case 's':
		return packCountedString, f.integerSize(wordSize)
	case 'z':
		return packZeroEndedString, 0
	case 'c':
		size := f.number(-1)
		if size < 0 {
			f.t.Errorf("missing size for format option 'c'")
		}
		return packFixedString, size
	case 'x':
		return packNothing, 1
	case '<', '>', '=':
		f.bigEndian = letter == '>'
	case '!':
		f.maxAlign = f.integerSize(wordSize)
	case ' ':
	default:
		f.t.Errorf("invalid format option '%c'", letter)
	}
	return packNothing, 0
}

// next returns the next field, which is to follow offset bytes.
func (f *packFormat) next(offset int) (field packField) {
	var alignOnly bool
	if f.rest, alignOnly = strings.CutPrefix(f.rest, "X"); f.rest != "" {
		field.kind, field.size = f.option()
	}
	if alignOnly && (field.kind == packFixedString || field.size == 0) {
		f.t.ArgError(1, "invalid next option for option 'X'")
	}
	if align := min(field.size, f.maxAlign); align > 1 && field.kind != packFixedString {
		if align&(align-1) != 0 {
			f.t.ArgError(1, "format asks for alignment not power of 2")
		}
		field.padding = -offset & (align - 1)
	}
	if alignOnly {
		field.kind, field.size = packNothing, 0
	}
	return field
}

func (f *packFormat) appendInteger(out []byte, n uint64, size int, negative bool) []byte {
	for range size {
		out = append(out, byte(n))
		if n >>= 8; negative {
			n |= 0xff << 56
		}
	}
	if f.bigEndian {
		slices.Reverse(out[len(out)-size:])
	}
	return out
}

func (f *packFormat) readInteger(data string, signed bool) int64 {
	bytes := []byte(data)
	if f.bigEndian {
		slices.Reverse(bytes)
	}
	var n int64
	for _, b := range slices.Backward(bytes[:min(len(bytes), wordSize)]) {
		n = n<<8 | int64(b)
	}
	if unused := 8 * (wordSize - len(bytes)); signed && unused > 0 {
		n = n << unused >> unused
	}
	if string(f.appendInteger(nil, uint64(n), len(data), signed && n < 0)) != data {
		f.t.Errorf("%d-byte integer does not fit into Lua Integer", len(data))
	}
	return n
}

func pack(t *thread, a args) []value {
	var out []byte
	for f, n := newPackFormat(t, a), 1; f.rest != ""; {
		field := f.next(len(out))
		if field.kind != packNothing {
			n++
		}
		out = f.appendField(append(out, make([]byte, field.padding)...), field, a, n)
		t.CheckLength(len(out))
	}
	return results(string(out))
}

func (f *packFormat) appendField(out []byte, field packField, a args, n int) []byte {
	t, bits := f.t, 8*field.size
	check := func(ok bool, cause string) {
		if !ok {
			t.ArgError(n, cause)
		}
	}
	switch field.kind {
	case packSigned:
		v := t.IntegerArg(a, n)
		check(v>>(bits-1) == v>>63, "integer overflow")
		return f.appendInteger(out, uint64(v), field.size, v < 0)
	case packUnsigned:
		v := uint64(t.IntegerArg(a, n))
		check(v>>bits == 0, "unsigned overflow")
		return f.appendInteger(out, v, field.size, false)
	case packFloat:
		if field.size == wordSize {
			return f.appendInteger(out, math.Float64bits(t.FloatArg(a, n)), field.size, false)
		}
		return f.appendInteger(out, uint64(math.Float32bits(float32(t.FloatArg(a, n)))), field.size, false)
	case packFixedString:
		text := t.StringArg(a, n)
		check(len(text) <= field.size, "string longer than given size")
		return append(append(out, text...), make([]byte, field.size-len(text))...)
	case packCountedString:
		text := t.StringArg(a, n)
		check(len(text)>>bits == 0, "string length does not fit in given size")
		return append(f.appendInteger(out, uint64(len(text)), field.size, false), text...)
	case packZeroEndedString:
		text := t.StringArg(a, n)
		check(!strings.Contains(text, "\x00"), "string contains zeros")
		return append(append(out, text...), 0)
	default:
		return append(out, make([]byte, field.size)...)
	}
}

func packSize(t *thread, a args) []value {
	total := 0
	for f := newPackFormat(t, a); f.rest != ""; {
		field := f.next(total)
		if field.kind == packCountedString || field.kind == packZeroEndedString {
			t.ArgError(1, "variable-length format")
		}
		total += field.padding + field.size
	}
	return results(int64(total))
}

func unpack(t *thread, a args) (all []value) {
	f, data := newPackFormat(t, a), t.StringArg(a, 2)
	offset := int(max(absolute(data, t.OptionalInteger(a, 3, 1)), 1) - 1)
	if offset > len(data) {
		t.ArgError(3, "initial position out of string")
	}
	take := func(size int) string {
		if uint(size) > uint(len(data)-offset) {
			t.ArgError(2, "data string too short")
		}
		offset += size
		return data[offset-size : offset]
	}
	for f.rest != "" {
		field := f.next(offset)
		take(field.padding)
		switch bytes := take(field.size); field.kind {
		case packSigned, packUnsigned:
			all = append(all, f.readInteger(bytes, field.kind == packSigned))
		case packFloat:
			if bits := uint64(f.readInteger(bytes, false)); field.size == wordSize {
				all = append(all, math.Float64frombits(bits))
			} else {
				all = append(all, float64(math.Float32frombits(uint32(bits))))
			}
		case packFixedString:
			all = append(all, bytes)
		case packCountedString:
			all = append(all, take(int(f.readInteger(bytes, false))))
		case packZeroEndedString:
			length := strings.IndexByte(data[offset:], 0)
			if length < 0 {
				t.ArgError(2, "unfinished string for format 'z'")
			}
			all = append(all, take(length + 1)[:length])
		case packNothing:
		}
	}
	return append(all, int64(offset+1))
}
