// Package survey gathers what the firmware says of the board, for the kernel.
package survey

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Findings are a description in the making. Its methods keep it in order.
type Findings struct{ board.Description }

// AddProcessor records a processor, if it is new and the table has room.
func (d *Findings) AddProcessor(id uint64) {
	if d.ProcessorCount < len(d.Processors) && (d.ProcessorCount == 0 || id != d.Processors[0]) {
		d.Processors[d.ProcessorCount] = id
		d.ProcessorCount++
	}
}

// AddRAM records the whole pages of an extent. What overlaps known RAM, or does
// not fit the table, is left unused.
func (d *Findings) AddRAM(base abi.Physical, size uint64) {
	const limit = 1 << 48
	if base >= limit || size >= limit || d.RAMCount == len(d.RAM) {
		return
	}
	start, end := abi.Address(base).PageUp(), (abi.Address(base) + abi.Address(size)).PageDown()
	if start >= end {
		return
	}
	ram := abi.Extent{Base: abi.Physical(start), Size: uint64(end - start)}
	at := 0
	for at < d.RAMCount && d.RAM[at].End() <= ram.Base {
		at++
	}
	if at < d.RAMCount && d.RAM[at].Base < ram.End() {
		return
	}
	copy(d.RAM[at+1:], d.RAM[at:d.RAMCount])
	d.RAM[at] = ram
	d.RAMCount++
}

// AddDevice records a virtio-mmio transport, if the table has room.
func (d *Findings) AddDevice(registers abi.Extent, line abi.Line) {
	if d.DeviceCount < len(d.Devices) {
		d.Devices[d.DeviceCount] = abi.Device{Extent: registers, Line: line}
		d.DeviceCount++
	}
}
