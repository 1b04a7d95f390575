package pci

import (
	"encoding/binary"
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// FuzzScan has cards say anything. A driver gets their BARs, so none may lie in RAM.
func FuzzScan(f *testing.F) {
	type word struct {
		Address         abi.PCIAddress
		Index           uint8
		Value, Writable uint32
	}
	seed, err := binary.Append(nil, binary.LittleEndian, []word{
		{8, wordIdentity / 4, 1, 0}, {8, wordType / 4, typeBridge << 16, 0}, {8, wordBuses / 4, 1 << 8, 0},
		{256, wordIdentity / 4, 1, 0}, {256, wordCommand / 4, hasCapabilities, 0xffff}, {256, wordInterrupt / 4, 1<<8 | 11, 0},
		{256, wordBAR / 4, 0, 0xfff0_0000}, {256, wordBAR/4 + 1, barWide, 0xffff_c000}, {256, wordBAR/4 + 2, 8, 1<<32 - 1},
		{256, wordCapabilities / 4, 0x40, 0}, {256, 0x40 / 4, capabilityMSI, 0},
	})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		b, words := bus{}, make([]word, len(data)/binary.Size(word{}))
		if _, err := binary.Decode(data, binary.LittleEndian, words); err != nil {
			t.Fatal(err)
		}
		for _, w := range words {
			b.set(w.Address, uintptr(w.Index)*4, w.Value, w.Writable)
		}
		const ramStart, ramEnd = 1 << 20, 1 << 28
		var d survey.Findings
		d.AddRAM(ramStart, ramEnd-ramStart)
		b.host().Scan(&d)
		for _, found := range d.PCI[:d.PCICount] {
			for _, bar := range found.BARs {
				if last := bar.Base + abi.Physical(bar.Size-1); bar.Size != 0 && (last < bar.Base || bar.Base < ramEnd && last >= ramStart) {
					t.Errorf("a BAR is %+v", bar)
				}
			}
		}
	})
}
