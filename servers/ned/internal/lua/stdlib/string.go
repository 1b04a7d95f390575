package stdlib

import (
	"slices"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

var stringFunctions = []function{
	{"byte", byteCodes}, {"char", fromCodes}, {"find", find}, {"format", format}, {"gmatch", gmatch}, {"gsub", gsub},
	{"match", match}, {"pack", pack}, {"packsize", packSize}, {"rep", repeat}, {"reverse", reverse}, {"unpack", unpack},
	{"len", func(t *thread, a args) []value { return results(int64(len(t.StringArg(a, 1)))) }},
	{"lower", func(t *thread, a args) []value { return results(swapCase(t.StringArg(a, 1), 'A', 'Z')) }},
	{"upper", func(t *thread, a args) []value { return results(swapCase(t.StringArg(a, 1), 'a', 'z')) }},
	{"sub", func(t *thread, a args) []value {
		return results(substring(t.StringArg(a, 1), t.IntegerArg(a, 2), t.OptionalInteger(a, 3, -1)))
	}},
}

// absolute turns a position that counts from the end of text into one from its start.
func absolute(text string, position int64) int64 {
	if position < 0 {
		return max(int64(len(text))+position+1, 0)
	}
	return position
}

// substring returns the bytes between two of Lua's positions, both included.
func substring(text string, from, to int64) string {
	from, to = max(absolute(text, from), 1), min(absolute(text, to), int64(len(text)))
	if from > to {
		return ""
	}
	return text[from-1 : to]
}

func byteCodes(t *thread, a args) []value {
	text, from := t.StringArg(a, 1), t.OptionalInteger(a, 2, 1)
	text = substring(text, from, t.OptionalInteger(a, 3, from))
	if len(text) > maxResults {
		t.Errorf("string slice too long")
	}
	codes := make([]value, len(text))
	for i := range codes {
		codes[i] = int64(text[i])
	}
	return codes
}

func fromCodes(t *thread, a args) []value {
	text := make([]byte, len(a))
	for i := range text {
		code := t.IntegerArg(a, i+1)
		if uint64(code) > 0xff {
			t.ArgError(i+1, "value out of range")
		}
		text[i] = byte(code)
	}
	return results(string(text))
}

// swapCase changes the case of the ASCII letters from low to high, and no other byte.
func swapCase(text string, low, high byte) string {
	swapped := []byte(text)
	for i, c := range swapped {
		if low <= c && c <= high {
			swapped[i] ^= 'a' ^ 'A'
		}
	}
	return string(swapped)
}

func repeat(t *thread, a args) []value {
	text, count, separator := t.StringArg(a, 1), t.IntegerArg(a, 2), t.OptionalString(a, 3, "")
	if count <= 0 {
		return results("")
	}
	count = min(count, lua.MaxString+1) // so that the product cannot overflow
	t.CheckLength(int(count) * (len(text) + len(separator)))
	return results(strings.TrimSuffix(strings.Repeat(text+separator, int(count)), separator))
}

func reverse(t *thread, a args) []value {
	text := []byte(t.StringArg(a, 1))
	slices.Reverse(text)
	return results(string(text))
}
