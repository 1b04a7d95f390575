// Package board is the seam between Manx and a machine: what boot finds out about
// it, and the two devices that boot and the kernel both drive, the serial port and
// the power switch. The boards are PCs, and machines like QEMU's virt.
package board

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// Description is what the firmware says of the machine.
type Description struct {
	RAM      [abi.MaxExtents]abi.Extent // whole pages, ascending, apart
	RAMCount int

	Devices               [abi.MaxDevices]abi.Device
	PCI                   [abi.MaxPCIFunctions]abi.PCIFunction
	Clock                 abi.Peripheral
	DeviceCount, PCICount int

	// Registers are the whole pages of those devices, and Lines the interrupts that they raise.
	Registers     [abi.MaxRegisterRanges]abi.Extent
	RegisterCount int
	Lines         [Lines]bool

	// Processors are their APIC IDs or MPIDR affinities. The first is the one that boots.
	Processors     [abi.MaxProcessors]uint64
	ProcessorCount int

	Wiring
}

// KeepRAM forgets the RAM outside an extent of whole pages.
func (d *Description) KeepRAM(within abi.Extent) {
	count := d.RAMCount
	d.RAMCount = 0
	for _, ram := range d.RAM[:count] {
		if start, end := max(ram.Base, within.Base), min(ram.End(), within.End()); start < end {
			d.RAM[d.RAMCount] = abi.Extent{Base: start, Size: uint64(end - start)}
			d.RAMCount++
		}
	}
}

// HasPort reports whether a port is that of a device that a program may drive.
func (d *Description) HasPort(port abi.Port) bool {
	for i := range d.PCI[:d.PCICount] {
		if d.PCI[i].HasPort(port) {
			return true
		}
	}
	return d.Clock.HasPort(port)
}

// Span returns the extent from the first byte of RAM to the last.
func (d *Description) Span() abi.Extent {
	return abi.Extent{Base: d.RAM[0].Base, Size: uint64(d.RAM[d.RAMCount-1].End() - d.RAM[0].Base)}
}

// Registers are a device's memory-mapped registers.
type Registers uintptr

// Read reads a register. It is never inlined, so that the compiler can neither
// drop the access nor merge it with another.
//
//go:noinline
func (r Registers) Read(offset uintptr) uint32 { return *r.at(offset) }

// Write writes a register.
//
//go:noinline
func (r Registers) Write(offset uintptr, value uint32) { *r.at(offset) = value }

func (r Registers) at(offset uintptr) *uint32 {
	return raw.At[uint32](abi.Address(r) + abi.Address(offset))
}

// Board drives the machine's devices.
type Board struct {
	Wiring
	// Offset, added to a device's physical address, gives where it is mapped.
	Offset abi.Address
}

// Registers returns the registers at a physical address.
func (b *Board) Registers(base abi.Physical) Registers {
	return Registers(abi.Address(base) + b.Offset)
}
