// Package script reads the text of Ned's scripts and command lines, and finds the name
// that a misspelt one was meant to be. It makes no kernel call, so it is tested on the host.
package script

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns the text of a script as Lua wants it, whichever way an editor
// saved it: without a byte-order mark, in UTF-8, and with plain line feeds. A
// first line that starts with # is blanked. Bytes of other encodings pass through.
func Decode(data []byte) ([]byte, error) {
	text, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	for bytes.HasPrefix(text, []byte(byteOrderMark)) {
		text = text[len(byteOrderMark):]
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("not a text file: it holds NUL bytes")
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
			text = bytes.ReplaceAll(text, []byte(ending), []byte("\n"))
		}
	}
	if bytes.HasPrefix(text, []byte("#")) {
		first, _, _ := bytes.Cut(text, []byte("\n"))
		text = text[len(first):]
	}
	return bytes.TrimSuffix(text, []byte(dosEndOfFile)), nil
}

const (
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

// toUTF8 tells the wide encodings by their mark, or by the zeroes around the
// first character, which in Lua is ASCII.
func toUTF8(data []byte) ([]byte, error) {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case len(data) < 2:
		return data, nil
	case starts("\xff\xfe\x00\x00"):
		return fromUTF32(data, binary.LittleEndian)
	case starts("\x00\x00\xfe\xff"):
		return fromUTF32(data, binary.BigEndian)
	case starts("\xff\xfe"), data[0] != 0 && data[1] == 0:
		return fromUTF16(data, binary.LittleEndian)
	case starts("\xfe\xff"), data[0] == 0 && data[1] != 0:
		return fromUTF16(data, binary.BigEndian)
	}
	return data, nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, errors.New("the UTF-16 text ends in the middle of a character")
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return []byte(string(utf16.Decode(units))), nil
}

func fromUTF32(data []byte, order binary.ByteOrder) (text []byte, err error) {
	if len(data)%4 != 0 {
		return nil, errors.New("the UTF-32 text ends in the middle of a character")
	}
	for ; len(data) > 0; data = data[4:] {
		text = utf8.AppendRune(text, rune(order.Uint32(data)))
	}
	return text, nil
}
