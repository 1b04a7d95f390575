package mptable

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/boot/internal/survey"
)

func FuzzRead(f *testing.F) {
	header := append([]byte("PCMP\x54"), make([]byte, headerSize-5)...)
	f.Add(slices.Concat([]byte("_MP_\x10\xfc\x09\x00........"), header, processor(0, 1), processor(2, 1)))
	f.Fuzz(func(t *testing.T, memory []byte) {
		var d survey.Findings
		Read(survey.Memory{Base: 639 << 10, Bytes: memory}, &d)
		if found := slices.Sorted(slices.Values(d.Processors[:d.ProcessorCount])); len(slices.Compact(found)) != d.ProcessorCount {
			t.Errorf("a processor is listed twice: %v", d.Processors)
		}
	})
}
