package shebang

import (
	"bytes"
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	f.Add([]byte("#! /bin/sh -e \t-x \nrest"))
	f.Add([]byte("#!/a " + strings.Repeat("b", HeadSize)))
	f.Fuzz(func(t *testing.T, file []byte) {
		words, err := Parse(file)
		if bytes.HasPrefix(file, []byte("#!")) != (err != nil || len(words) > 0) || len(words) > 2 {
			t.Fatalf("got %q, %v", words, err)
		}
		for _, word := range words {
			if word == "" || strings.ContainsAny(word, "\n\x00") || strings.Trim(word, " \t") != word {
				t.Errorf("got %q", words)
			}
		}
	})
}
