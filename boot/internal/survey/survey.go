// Package survey gathers what the firmware says of the board, for the kernel.
package survey

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Findings are what the firmware says of the machine. The methods keep them in order.
type Findings struct {
	RAM      [abi.MaxExtents]abi.Extent // whole pages, ascending, apart
	RAMCount int

	Devices               [abi.MaxDevices]abi.Device
	PCI                   [abi.MaxPCIFunctions]abi.PCIFunction
	Clock                 abi.Peripheral
	DeviceCount, PCICount int

	// Registers are the whole pages of those devices, and Lines the interrupts that they raise.
	Registers     [abi.MaxRegisterRanges]abi.Extent
	RegisterCount int
	Lines         [board.Lines]bool

	// Processors are their APIC IDs or MPIDR affinities. The first is the one that boots.
	Processors     [abi.MaxProcessors]uint64
	ProcessorCount int

	board.Wiring
	registerBytes uint64
}

// AddProcessor records a processor, if it is new and the table has room.
func (d *Findings) AddProcessor(id uint64) {
	for _, known := range d.Processors[:d.ProcessorCount] {
		if known == id {
			return
		}
	}
	if d.ProcessorCount < len(d.Processors) {
		d.Processors[d.ProcessorCount] = id
		d.ProcessorCount++
	}
}

// AddRAM records the whole pages of an extent, and joins it to those that it touches. What
// overlaps known RAM is left unused, and so is the smallest extent when the table is full.
func (d *Findings) AddRAM(base abi.Physical, size uint64) {
	const limit = 1 << 48
	start, end := abi.Address(base).PageUp(), (abi.Address(base) + abi.Address(size)).PageDown()
	ram := abi.Extent{Base: abi.Physical(start), Size: uint64(end - start)}
	if base >= limit || size >= limit || start >= end || d.OverlapsRAM(ram) {
		return
	}
	for i := d.RAMCount - 1; i >= 0; i-- {
		if known := d.RAM[i]; known.End() == ram.Base || known.Base == ram.End() {
			ram = abi.Extent{Base: min(known.Base, ram.Base), Size: known.Size + ram.Size}
			d.removeRAM(i)
		}
	}
	if d.RAMCount == len(d.RAM) {
		smallest := 0
		for i, known := range d.RAM {
			if known.Size < d.RAM[smallest].Size {
				smallest = i
			}
		}
		if ram.Size <= d.RAM[smallest].Size {
			return
		}
		d.removeRAM(smallest)
	}
	at := d.RAMCount
	for ; at > 0 && d.RAM[at-1].Base > ram.Base; at-- {
		d.RAM[at] = d.RAM[at-1]
	}
	d.RAM[at] = ram
	d.RAMCount++
}

func (d *Findings) removeRAM(i int) {
	copy(d.RAM[i:], d.RAM[i+1:d.RAMCount])
	d.RAMCount--
}

// KeepRAM forgets the RAM outside an extent of whole pages.
func (d *Findings) KeepRAM(within abi.Extent) {
	count := d.RAMCount
	d.RAMCount = 0
	for _, ram := range d.RAM[:count] {
		if start, end := max(ram.Base, within.Base), min(ram.End(), within.End()); start < end {
			d.RAM[d.RAMCount] = abi.Extent{Base: start, Size: uint64(end - start)}
			d.RAMCount++
		}
	}
}

// Span returns the extent from the first byte of RAM to the last.
func (d *Findings) Span() abi.Extent {
	return abi.Extent{Base: d.RAM[0].Base, Size: uint64(d.RAM[d.RAMCount-1].End() - d.RAM[0].Base)}
}

// OverlapsRAM reports whether any of an extent is known RAM.
func (d *Findings) OverlapsRAM(e abi.Extent) bool { return overlapsAny(e, d.RAM[:d.RAMCount]) }

func overlapsAny(e abi.Extent, others []abi.Extent) bool {
	for _, other := range others {
		if e.Base < other.End() && other.Base < e.End() {
			return true
		}
	}
	return false
}

// AddDevice records a virtio-mmio transport, if the table has room. Several may share a page.
func (d *Findings) AddDevice(registers abi.Extent, line abi.Line) {
	if d.DeviceCount < len(d.Devices) {
		d.Devices[d.DeviceCount] = abi.Device{Extent: registers, Line: line}
		d.DeviceCount++
		d.AddRegisters(registers)
		d.AddLine(line)
	}
}

// SetClock records the real-time clock.
func (d *Findings) SetClock(clock abi.Peripheral) {
	d.Clock = clock
	d.AddRegisters(clock.Extent)
	d.AddLine(clock.Line)
}

// maxRegisterBytes bounds the registers of all devices, for each page of which the kernel keeps a record.
const maxRegisterBytes = 256 << 20

// AddRegisters lets a program be given the pages that an extent touches. It reports false
// if there is no room for them, or if one of them is RAM or another device's.
func (d *Findings) AddRegisters(e abi.Extent) bool {
	start := abi.Address(e.Base).PageDown()
	pages := abi.Extent{Base: abi.Physical(start), Size: uint64(abi.Address(e.End()).PageUp() - start)}
	known := d.Registers[:d.RegisterCount]
	if e.Size == 0 || e.Size > maxRegisterBytes || e.Base >= abi.Physical(abi.UserEnd-maxRegisterBytes) ||
		d.registerBytes+pages.Size > maxRegisterBytes || len(known) == len(d.Registers) ||
		d.OverlapsRAM(pages) || overlapsAny(pages, known) {
		return false
	}
	d.Registers[d.RegisterCount] = pages
	d.RegisterCount++
	d.registerBytes += pages.Size
	return true
}

// AddLine lets a program be given a line, and returns it. It returns 0 for one that the kernel cannot serve.
func (d *Findings) AddLine(line abi.Line) abi.Line {
	if line == 0 || line >= board.Lines {
		return 0
	}
	d.Lines[line] = true
	return line
}
