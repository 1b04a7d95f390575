package pvh

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

const base = 0x1000

// sample returns start information with two extents of RAM out of order, a
// reserved one, and a command line.
func sample(commandLine string) []byte {
	const mapAt, lineAt = 64, 256
	memory := make([]byte, lineAt)
	le := binary.LittleEndian
	le.PutUint32(memory[magicOffset:], magic)
	le.PutUint32(memory[versionOffset:], 1)
	le.PutUint64(memory[commandLineOffset:], base+lineAt)
	le.PutUint64(memory[mapOffset:], base+mapAt)
	le.PutUint32(memory[mapCountOffset:], 3)
	for i, entry := range [][3]uint64{{0x10_0000, 0x100_0000, typeRAM}, {0xf_0000, 0x1_0000, 2}, {0, 0x9_fc00, typeRAM}} {
		for field, value := range entry {
			le.PutUint64(memory[mapAt+i*entrySize+field*8:], value)
		}
	}
	return append(memory, commandLine+"\x00virtio_mmio.device=1@0x1:1"...)
}

func TestRead(t *testing.T) {
	var d survey.Findings
	line := "quiet virtio_mmio.device=512@0xfeb00e00:12 virtio_mmio.device=512@feb:3 virtio_mmio.device=512@0xfeb00c00:11"
	if !Read(survey.Memory{Base: base, Bytes: sample(line)}, base, &d) {
		t.Fatal("refused")
	}
	wantRAM := []abi.Extent{{Base: 0, Size: 0x9_f000}, {Base: 0x10_0000, Size: 0x100_0000}}
	if got := d.RAM[:d.RAMCount]; !slices.Equal(got, wantRAM) {
		t.Errorf("RAM is %x", got)
	}
	wantDevices := []abi.Device{
		{Extent: abi.Extent{Base: 0xfeb00e00, Size: 512}, Line: 12},
		{Extent: abi.Extent{Base: 0xfeb00c00, Size: 512}, Line: 11},
	}
	if got := d.Devices[:d.DeviceCount]; !slices.Equal(got, wantDevices) {
		t.Errorf("devices are %x", got)
	}
	if Read(survey.Memory{Base: base, Bytes: sample(line)}, base+4, &d) {
		t.Error("accepted information without the magic number")
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample("virtio_mmio.device=512@0xfeb00e00:12"))
	f.Fuzz(func(t *testing.T, memory []byte) {
		var d survey.Findings
		Read(survey.Memory{Base: base, Bytes: memory}, base, &d)
		var end abi.Physical
		for _, ram := range d.RAM[:d.RAMCount] {
			if ram.Base < end || ram.End() <= ram.Base || (uint64(ram.Base)|ram.Size)%abi.PageSize != 0 {
				t.Fatalf("RAM is not whole pages in order: %x", d.RAM[:d.RAMCount])
			}
			end = ram.End()
		}
	})
}
