package multiboot

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

const base = 0x1000

func sample() []byte {
	words := []uint32{
		0, 0,
		1, 9, 0, 0, // a command line, which is padded
		tagMemory, 16 + 3*24, 24, 0,
		0, 0, 0x9_fc00, 0, typeRAM, 0,
		0x80_0000, 0, 0x10_0000, 0, 4, 0,
		0, 1, 0x4000_0000, 0, typeRAM, 0,
		tagScreen, 32, 0xc000_0000, 0, 3200, 800, 600, 32 | kindRGB<<8,
		tagNewACPI, 16, 0, 0,
		tagOldACPI, 16, 0, 0,
		tagEnd, 8,
	}
	words[0] = uint32(4 * len(words))
	info, _ := binary.Append(nil, binary.LittleEndian, words)
	return info
}

func TestRead(t *testing.T) {
	var d survey.Findings
	info := sample()
	screen, root := Read(survey.Memory{Base: base, Bytes: info}, base, &d)
	if got := d.RAM[:d.RAMCount]; !slices.Equal(got, []abi.Extent{{Size: 0x9_f000}, {Base: 1 << 32, Size: 1 << 30}}) {
		t.Errorf("RAM is %x", got)
	}
	if screen != (Screen{abi.Extent{Base: 0xc000_0000, Size: 3200 * 600}, 3200, 800, 600, 4}) {
		t.Errorf("the screen is %+v", screen)
	}
	if want := uint64(base + len(info) - 32); root != want {
		t.Errorf("ACPI's root is at %#x, want the newer one at %#x", root, want)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, info []byte) {
		s, _ := Read(survey.Memory{Base: base, Bytes: info}, base, new(survey.Findings))
		if uint64(s.Width*max(s.PixelSize, 2)*s.Height) > s.Size {
			t.Fatalf("drawing on %+v would leave it", s)
		}
	})
}
