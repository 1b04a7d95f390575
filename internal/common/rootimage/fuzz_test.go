package rootimage

import (
	"bytes"
	"io/fs"
	"slices"
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	f.Add((&Entry{Path: "a/b", Data: []byte("data")}).Append((&Entry{Path: ".", Mode: fs.ModeDir}).Append(nil)))
	f.Fuzz(func(t *testing.T, image []byte) {
		entries, err := Parse(image)
		var again []byte
		for _, e := range entries {
			if again = e.Append(again); strings.HasPrefix(e.Path, "/") || slices.Contains(strings.Split(e.Path, "/"), "..") {
				t.Errorf("%q leaves the root", e.Path)
			}
		}
		if err == nil && !bytes.Equal(again, image) {
			t.Errorf("it became %q", again)
		}
	})
}
