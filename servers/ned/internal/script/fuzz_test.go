package script

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"\ufeff#!x\r\nprint(1)\x1a", "\xff\xfea\x00\r\x00", "\x00\x00\xfe\xff\x00\x00\x00a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, _ := Decode(data); bytes.ContainsAny(text, "\x00\r") || bytes.HasPrefix(text, []byte(byteOrderMark)) {
			t.Errorf("got %q", text)
		}
	})
}

func FuzzWords(f *testing.F) {
	f.Add(`rom/a 'b  c' "" d"'"e`)
	f.Fuzz(func(t *testing.T, line string) {
		words, _ := Words(line)
		var quoted string
		for _, word := range words {
			quoted += " '" + strings.ReplaceAll(word, "'", `'"'"'`) + "'"
		}
		if again, err := Words(quoted); !slices.Equal(again, words) || err != nil {
			t.Errorf("%q became %q, %v", words, again, err)
		}
	})
}
