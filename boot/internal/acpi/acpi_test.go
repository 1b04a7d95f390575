package acpi

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

const (
	base = 0x1000
	// Each table of the sample has a slot of its own.
	slotSize = 0x100
)

const (
	rootSlot = iota
	listSlot
	madtSlot
	fadtSlot
	mcfgSlot
	dsdtSlot
	slots
)

var le = binary.LittleEndian

func addressOf(slot int) uint32 { return uint32(base + slot*slotSize) }

func sealed(bytes []byte, checksumAt int) []byte {
	var sum byte
	for _, b := range bytes {
		sum += b
	}
	bytes[checksumAt] -= sum
	return bytes
}

func newTable(signature string, body ...byte) []byte {
	header := le.AppendUint32([]byte(signature), uint32(headerSize+len(body)))
	return sealed(slices.Concat(header, make([]byte, headerSize-len(header)), body), 9)
}

func sample() []byte {
	var list []byte
	for slot := madtSlot; slot <= mcfgSlot; slot++ {
		list = le.AppendUint32(list, addressOf(slot))
	}
	fixed := make([]byte, 116)
	for offset, value := range map[int]uint32{40: addressOf(dsdtSlot), 48: 0xb2, 52: 2, 64: 0x604, 76: 0x608} {
		le.PutUint32(fixed[offset:], value)
	}
	memory := make([]byte, slots*slotSize)
	for slot, bytes := range [][]byte{
		rootSlot: sealed(le.AppendUint32([]byte("RSD PTR \x00OEMOEM\x00"), addressOf(listSlot)), 8),
		listSlot: newTable("RSDT", list...),
		madtSlot: newTable("APIC", 0, 0, 0, 0, 0, 0, 0, 0,
			0, 8, 0, 4, 1, 0, 0, 0, // processor 4
			0, 8, 1, 5, 0, 0, 0, 0, // one that is absent
			9, 16, 0, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, // processor 4 again
			9, 16, 0, 0, 6, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0,
			1, 12, 0, 0, 0, 0, 0xc0, 0xfe, 0, 0, 0, 0,
			1, 12, 1, 0, 0, 0x10, 0xc0, 0xfe, 24, 0, 0, 0,
			2, 10, 0, 0, 2, 0, 0, 0, 0, 0, // IRQ 0 is line 2
			2, 10, 0, 9, 9, 0, 0, 0, 15, 0), // IRQ 9 is active low
		fadtSlot: newTable("FACP", fixed[headerSize:]...),
		mcfgSlot: newTable("MCFG", 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xb0, 0, 0, 0, 0, 0, 0, 0, 0x3f, 0, 0, 0, 0),
		dsdtSlot: newTable("DSDT", []byte("_S5_ is named here, and then \x08_S5_\x12\x07\x04\x0a\x07\x00\x00\x00")...),
	} {
		copy(memory[slot*slotSize:], bytes)
	}
	return memory
}

func TestRead(t *testing.T) {
	var d survey.Findings
	want := Machine{
		IOAPIC: 0xfec0_0000, Lines: [16]abi.Line{2, 1, 2, 3, 4, 5, 6, 7, 8, 0, 10, 11, 12, 13, 14, 15},
		PCI:   abi.Extent{Base: 0xb000_0000, Size: 64 << 20},
		Timer: 0x608, PowerPort: 0x604, PowerValue: 0x3c00, EnablePort: 0xb2, EnableValue: 2,
	}
	if got := Read(survey.Memory{Base: base, Bytes: sample()}, base, &d); got != want {
		t.Errorf("got %+v", got)
	}
	if got := d.Processors[:d.ProcessorCount]; !slices.Equal(got, []uint64{4, 6}) {
		t.Errorf("the processors are %d", got)
	}
}

func TestADamagedTableIsLeftOut(t *testing.T) {
	memory := sample()
	memory[fadtSlot*slotSize+64]++
	if got := Read(survey.Memory{Base: base, Bytes: memory}, base, new(survey.Findings)); got.PowerPort != 0 || got.IOAPIC == 0 {
		t.Errorf("got %+v", got)
	}
}

// FuzzRead gives each table its checksum, or few inputs would get past it.
func FuzzRead(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, bytes []byte) {
		m := survey.Memory{Base: base, Bytes: slices.Clone(bytes)}
		for slot := listSlot; slot < slots; slot++ {
			address := uint64(addressOf(slot))
			if table := m.From(address, m.Number(address+4, 4)); len(table) >= headerSize {
				sealed(table, 9)
			}
		}
		if got := Read(m, base, new(survey.Findings)); got.PCI.Size > 256<<20 || got.PowerValue&^0x3c00 != 0 {
			t.Fatalf("got %+v", got)
		}
	})
}
