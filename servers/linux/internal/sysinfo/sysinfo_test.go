package sysinfo

import "testing"

func TestProcessorList(t *testing.T) {
	for set, want := range map[uint64]string{0: "", 1: "0", 0b100111: "0-2,5", 1<<64 - 1: "0-63", 1<<63 | 6: "1-2,63"} {
		if got := ProcessorList(set); got != want {
			t.Errorf("%#b is listed as %q, want %q", set, got, want)
		}
	}
}
