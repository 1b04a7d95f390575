package stdlib

import (
	"math/bits"
	"unicode/utf8"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

var utf8Functions = []function{
	{"char", utf8Char}, {"codepoint", utf8CodePoints}, {"codes", utf8Codes}, {"len", utf8Length}, {"offset", utf8Offset},
}

func newUTF8Library() *lua.Table {
	library := fill(&lua.Table{}, utf8Functions)
	library.Set("charpattern", "[\x00-\x7f\xc2-\xfd][\x80-\xbf]*")
	return library
}

const invalidUTF8 = "invalid UTF-8 code"

// decode returns the first character of text and its size, which is 0 if it is
// invalid. lax accepts surrogates, and all up to lua.MaxCodePoint.
func decode(text string, lax bool) (code, size int64) {
	if text[0] < utf8.RuneSelf {
		return int64(text[0]), 1
	}
	length := bits.LeadingZeros8(^text[0])
	if length > len(text) {
		return 0, 0
	}
	code = int64(text[0] & (0x7f >> length))
	for i := 1; i < length; i++ {
		code = code<<6 | int64(text[i]&0x3f)
	}
	if code > lua.MaxCodePoint || string(lua.AppendUTF8(nil, code)) != text[:length] || !lax && !utf8.ValidRune(rune(code)) {
		return 0, 0
	}
	return code, int64(length)
}

// continues reports whether the byte at an offset is within a character.
func continues(text string, offset int64) bool {
	return offset < int64(len(text)) && !utf8.RuneStart(text[offset])
}

func utf8Char(t *thread, a args) []value {
	var text []byte
	for n := 1; n <= len(a); n++ {
		code := t.IntegerArg(a, n)
		if uint64(code) > lua.MaxCodePoint {
			t.ArgError(n, "value out of range")
		}
		text = lua.AppendUTF8(text, code)
	}
	return results(string(text))
}

func utf8CodePoints(t *thread, a args) (codes []value) {
	text := t.StringArg(a, 1)
	from := absolute(text, t.OptionalInteger(a, 2, 1))
	to := absolute(text, t.OptionalInteger(a, 3, from))
	if from < 1 {
		t.ArgError(2, "out of bounds")
	} else if to > int64(len(text)) {
		t.ArgError(3, "out of bounds")
	}
	for from <= to {
		code, size := decode(text[from-1:], lua.IsTrue(a.At(4)))
		if size == 0 {
			t.Errorf(invalidUTF8)
		}
		codes, from = append(codes, code), from+size
	}
	return codes
}

func utf8Length(t *thread, a args) []value {
	text := t.StringArg(a, 1)
	from, to := absolute(text, t.OptionalInteger(a, 2, 1)), absolute(text, t.OptionalInteger(a, 3, -1))
	if from < 1 || from > int64(len(text))+1 {
		t.ArgError(2, "initial position out of bounds")
	} else if to > int64(len(text)) {
		t.ArgError(3, "final position out of bounds")
	}
	var count int64
	for ; from <= to; count++ {
		_, size := decode(text[from-1:], lua.IsTrue(a.At(4)))
		if size == 0 {
			return results(nil, from)
		}
		from += size
	}
	return results(count)
}

func utf8Codes(t *thread, a args) []value {
	text, lax := t.StringArg(a, 1), lua.IsTrue(a.At(2))
	return results(lua.NewFunction("for iterator", func(t *thread, a args) []value {
		offset := max(t.IntegerArg(a, 2), 0)
		for offset > 0 && continues(text, offset) {
			offset++
		}
		if offset >= int64(len(text)) {
			return nil
		}
		code, size := decode(text[offset:], lax)
		if size == 0 || continues(text, offset+size) {
			t.Errorf(invalidUTF8)
		}
		return results(offset+1, code)
	}), text, int64(0))
}

func utf8Offset(t *thread, a args) []value {
	text, n := t.StringArg(a, 1), t.IntegerArg(a, 2)
	length, start := int64(len(text)), int64(1)
	if n < 0 {
		start = length + 1
	}
	offset := absolute(text, t.OptionalInteger(a, 3, start)) - 1
	if offset < 0 || offset > length {
		t.ArgError(3, "position out of bounds")
	}
	if n != 0 && continues(text, offset) {
		t.Errorf("initial position is a continuation byte")
	}
	direction := int64(-1)
	if n > 0 {
		direction, n = 1, n-1
	}
	for ; ; n -= direction {
		for offset > 0 && continues(text, offset) {
			offset += direction
		}
		if n == 0 {
			return results(offset + 1)
		}
		if offset += direction; offset < 0 || offset > length {
			return results(nil)
		}
	}
}
