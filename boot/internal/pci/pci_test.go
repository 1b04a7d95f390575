package pci

import (
	"testing"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// A bus is the words of a configuration space: their values, and which bits can be written.
type bus map[uintptr]struct{ value, writable uint32 }

func (b bus) set(address abi.PCIAddress, word uintptr, value, writable uint32) {
	b[function{address: address}.offset(word)] = struct{ value, writable uint32 }{value, writable}
}

func (b bus) host() *Host {
	return &Host{
		Config: abi.Extent{Base: 0xb000_0000, Size: 4 << 20}, Window: abi.Extent{Base: 0x1000_1000, Size: 4 << 20},
		ISA: [16]abi.Line{11: 11}, MessageAddress: 0xfee0_0000, MessageData: 57, MessageLine: 24,
		Read: func(offset uintptr) uint32 { return b[offset].value },
		Write: func(offset uintptr, value uint32) {
			word := b[offset]
			word.value = word.value&^word.writable | value&word.writable
			b[offset] = word
		},
	}
}

func TestScan(t *testing.T) {
	const bridge, near, far, unreached abi.PCIAddress = 1 << 3, 2 << 3, 2 << 8, 3 << 8
	const all = 1<<32 - 1
	b := bus{}
	for _, address := range []abi.PCIAddress{bridge, near, near + 1, far, unreached} {
		b.set(address, wordIdentity, 0x11e8_1234, 0)
		b.set(address, wordCommand, hasCapabilities|commandMaster|commandDecode, 0xffff)
	}
	b.set(bridge, wordType, typeBridge<<16, 0)
	b.set(bridge, wordBuses, 2<<8, 0)
	b.set(near, wordBAR, 0xc041, 0xffe0)
	b.set(near, wordBAR+4, 0, 0xfff0_0000) // not placed yet
	b.set(near, wordBAR+8, 0, 0xf000_0000) // too large for the window
	b.set(near, wordInterrupt, 1<<8|11, 0)
	b.set(far, wordBAR+8, barWide, 0xffff_c000)
	b.set(far, wordBAR+12, 8, all)
	b.set(far, wordCapabilities, 0x40, 0)
	b.set(far, 0x40, 0x50<<8|1, 0)
	b.set(far, 0x50, msiWide|1<<16|capabilityMSI, 1<<16)
	b.set(far, 0x54, 0, all)
	b.set(far, 0x5c, 0, 0xffff)

	var d survey.Findings
	h := b.host()
	h.Scan(&d)
	if d.PCICount != 2 {
		t.Fatalf("found %+v", d.PCI[:d.PCICount])
	}
	placed := abi.Extent{Base: 0x1010_0000, Size: 1 << 20}
	if got := d.PCI[0]; got.Address != near || got.Product != 0x11e8 || got.BARs != [6]abi.Extent{1: placed} || got.Extent != placed ||
		got.FirstPort != 0xc040 || got.PortCount != 32 || got.Line != 11 || got.MessageLine != 0 {
		t.Errorf("the first is %+v", got)
	}
	if got := d.PCI[1]; got.BARs != [6]abi.Extent{2: {Base: 8 << 32, Size: 16 << 10}} || got.MessageLine != 25 || got.Config != 0xb020_0000 {
		t.Errorf("the second is %+v", got)
	}
	f := function{h, far}
	if f.read(wordCommand)&0xffff != commandDecode|commandNoPin || f.read(0x50)&(1<<16) != 0 || f.read(0x54) != 0xfee0_0000 || f.read(0x5c) != 58 {
		t.Errorf("the second is left as %x", b)
	}
}
