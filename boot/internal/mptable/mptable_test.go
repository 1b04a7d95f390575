package mptable

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/boot/internal/survey"
)

func processor(id, flags byte) []byte {
	return append([]byte{typeProcessor, id, 0x14, flags}, make([]byte, processorSize-4)...)
}

func TestRead(t *testing.T) {
	bus := []byte("\x01\x00ISA   ")
	entries := slices.Concat(processor(0, 1), processor(2, 3), bus, processor(4, 0), processor(6, 1))
	for name, c := range map[string]struct {
		pointer int
		magic   string
		want    []uint64
	}{
		"in base memory":      {0x9_fc00, "PCMP", []uint64{2, 0, 6}},
		"in the BIOS":         {0xf_5a40, "PCMP", []uint64{2, 0, 6}},
		"somewhere else":      {0x8_0000, "PCMP", []uint64{2}},
		"leading to no table": {0x9_fc00, "none", []uint64{2}},
	} {
		ram := make([]byte, 1<<20)
		copy(ram[c.pointer:], "_MP_\x00\x10\x00\x00")
		copy(ram[0x1000:], append([]byte(c.magic), byte(headerSize+len(entries))))
		copy(ram[0x1000+headerSize:], append(entries, processor(9, 1)...)) // one past the end
		var d survey.Findings
		d.AddProcessor(2) // the one that boots
		Read(survey.Memory{Bytes: ram}, &d)
		if got := d.Processors[:d.ProcessorCount]; !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}
