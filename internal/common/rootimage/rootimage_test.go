package rootimage

import (
	"io/fs"
	"reflect"
	"testing"
)

func TestEveryCutIsRefusedOrWhole(t *testing.T) {
	want := []Entry{{".", fs.ModeDir | 0o755, 1, []byte{}}, {"é", 0o644, -1, []byte("data")}}
	first := want[0].Append(nil)
	image := want[1].Append(first)
	if got, err := Parse(image); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, %v", got, err)
	}
	for size := 1; size < len(image); size++ {
		if _, err := Parse(image[:size]); (err == nil) != (size == len(first)) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
	if _, err := Parse((&Entry{Path: "../out"}).Append(nil)); err == nil {
		t.Error("a path that leaves the root is accepted")
	}
}
