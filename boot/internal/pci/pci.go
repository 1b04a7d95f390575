// Package pci finds the functions on a PCI bus, and leaves each of them quiet: it cannot
// interrupt or reach memory until Moe hands it to a driver. See the PCI Local Bus
// Specification 3.0, chapter 6.
package pci

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// Host describes the way from the processor to the bus.
type Host struct {
	Config abi.Extent // a page for each function, in the order of their addresses
	// Window is where the BARs go that no firmware has placed.
	Window abi.Extent
	// Pins has the line of each pin of each device of bus 0. Where that is 0, the firmware
	// has noted an interrupt of the ISA in the function, and ISA has the line of that.
	Pins [32][4]abi.Line
	ISA  [16]abi.Line
	// A write of MessageData to MessageAddress raises MessageLine, and so on upwards.
	// The address is 0 where the board takes no messages.
	MessageAddress, MessageData uint32
	MessageLine                 abi.Line

	// Read and Write reach a word of Config, by its offset.
	Read  func(offset uintptr) uint32
	Write func(offset uintptr, value uint32)
}

// The configuration header, by words:
//
//	       31                16 15                 0
//	0x00  | product            | vendor             |
//	0x04  | status             | command            |
//	0x08  | class   | subclass |                    |
//	0x0c  |         | type     |                    |    bit 7 of the type: there are more functions
//	0x10  | six BARs                                |
//	0x18  |                    | next bus |         |    in a bridge, in place of the third
//	0x34  |                          | capabilities |
//	0x3c  |                    | pin      | line    |
const (
	wordIdentity     = 0x00
	wordCommand      = 0x04
	wordClass        = 0x08
	wordType         = 0x0c
	wordBAR          = 0x10
	wordBuses        = 0x18
	wordCapabilities = 0x34
	wordInterrupt    = 0x3c

	commandDecode   = 1<<0 | 1<<1 // ports and memory
	commandMaster   = 1 << 2
	commandNoPin    = 1 << 10
	hasCapabilities = 1 << 20
	multiFunction   = 1 << 23
	typeBridge      = 1
	classBridge     = 0x06

	barPorts = 1 << 0
	barWide  = 1 << 2

	capabilityMSI = 0x05
	msiWide       = 1 << 23
)

// A function is the place of one on a host.
type function struct {
	*Host
	address abi.PCIAddress
}

func (f function) offset(word uintptr) uintptr { return uintptr(f.address)<<abi.PageShift | word }
func (f function) read(word uintptr) uint32    { return f.Read(f.offset(word)) }

func (f function) write(word uintptr, value uint32) { f.Write(f.offset(word), value) }

// Scan adds to d the functions of bus 0, and those behind the bridges that the firmware has set up.
func (h *Host) Scan(d *survey.Findings) {
	const functionsPerBus, functionsPerDevice = 256, 8
	reached := [256]bool{true}
	for address := uint64(0); address < min(h.Config.Size/abi.PageSize, 1<<16); address++ {
		f := function{h, abi.PCIAddress(address)}
		if !reached[address/functionsPerBus] {
			address += functionsPerBus - 1
			continue
		}
		vendor := uint16(f.read(wordIdentity))
		present, kind := vendor != 0 && vendor != 0xffff, f.read(wordType)
		if address%functionsPerDevice == 0 && (!present || kind&multiFunction == 0) {
			address += functionsPerDevice - 1
		}
		switch {
		case !present:
		case kind>>16&0x7f == typeBridge:
			reached[uint8(f.read(wordBuses)>>8)] = true
		case f.read(wordClass)>>24 != classBridge: // Those are the board's own.
			f.add(d)
		}
	}
}

func (f function) add(d *survey.Findings) {
	command := f.read(wordCommand)&0xffff&^commandMaster | commandNoPin
	config := abi.Extent{Base: f.Config.Base + abi.Physical(f.offset(0)), Size: abi.PageSize}
	if d.PCICount < len(d.PCI) && d.AddRegisters(config) {
		found := &d.PCI[d.PCICount]
		identity := f.read(wordIdentity)
		found.PCIIdentity = abi.PCIIdentity{
			Address: f.address, Vendor: uint16(identity), Product: uint16(identity >> 16), Class: uint16(f.read(wordClass) >> 16),
		}
		found.Config, found.Line = config.Base, f.pinLine(d)
		f.write(wordCommand, command&^commandDecode) // or measuring a BAR would move it over something else
		f.readBARs(found, d)
		f.prepareMessages(found, d)
		d.PCICount++
	}
	f.write(wordCommand, command)
}

func (f function) pinLine(d *survey.Findings) abi.Line {
	interrupt := f.read(wordInterrupt)
	pin, irq := int(uint8(interrupt>>8))-1, int(uint8(interrupt))
	switch device := int(f.address >> 3); {
	case pin < 0 || pin >= len(f.Pins[0]):
		return 0
	case device < len(f.Pins) && f.Pins[device][pin] != 0:
		return d.AddLine(f.Pins[device][pin])
	case irq != 0 && irq < len(f.ISA):
		return d.AddLine(f.ISA[irq])
	}
	return 0
}

// measure returns a BAR's word, and which of its bits stay set when all are written.
func (f function) measure(index int) (value, mask uint64) {
	word := wordBAR + 4*uintptr(index)
	before := f.read(word)
	f.write(word, 1<<32-1)
	mask = uint64(f.read(word))
	f.write(word, before)
	return uint64(before), mask
}

func (f function) readBARs(found *abi.PCIFunction, d *survey.Findings) {
	for next := 0; next < len(found.BARs); next++ {
		index := next
		value, mask := f.measure(index)
		if value&barPorts != 0 {
			if first := abi.Port(value &^ 3); first != 0 && found.PortCount == 0 {
				found.FirstPort, found.PortCount = first, abi.Port(lowestBit(mask&^3))
			}
			continue
		}
		if value&barWide != 0 && index+1 < len(found.BARs) {
			next++
			upper, upperMask := f.measure(next)
			value, mask = upper<<32|value, upperMask<<32|mask
		}
		bar := abi.Extent{Base: abi.Physical(value &^ 15), Size: lowestBit(mask &^ 15)}
		if bar.Base == 0 && bar.Size != 0 {
			bar.Base = f.place(bar.Size)
			f.write(wordBAR+4*uintptr(index), uint32(bar.Base))
		}
		if bar.Base != 0 && d.AddRegisters(bar) {
			if found.BARs[index] = bar; found.Size == 0 {
				found.Extent = bar
			}
		}
	}
}

func lowestBit(mask uint64) uint64 { return mask & -mask }

// place takes pages of their own from the window, aligned to their size. It returns 0 if they do not fit.
func (h *Host) place(size uint64) abi.Physical {
	size = max(size, abi.PageSize)
	gap := -uint64(h.Window.Base) & (size - 1)
	if size > h.Window.Size || gap > h.Window.Size-size {
		return 0
	}
	base := h.Window.Base + abi.Physical(gap)
	h.Window = abi.Extent{Base: base + abi.Physical(size), Size: h.Window.Size - gap - size}
	return base
}

// prepareMessages gives a function that has MSI a line of its own, and leaves MSI off. The capability is:
//
//	| control | next | 5 |   | address |   | its upper half, if msiWide |   | data |
func (f function) prepareMessages(found *abi.PCIFunction, d *survey.Findings) {
	const mostCapabilities = 48 // so that a list that loops ends
	if f.MessageAddress == 0 || f.read(wordCommand)&hasCapabilities == 0 {
		return
	}
	at := uintptr(f.read(wordCapabilities) & 0xfc)
	for range mostCapabilities {
		if at == 0 {
			return
		}
		first := f.read(at)
		if uint8(first) != capabilityMSI {
			at = uintptr(first >> 8 & 0xfc)
			continue
		}
		data := at + 8
		f.write(at, first&0xffff)
		f.write(at+4, f.MessageAddress)
		if first&msiWide != 0 {
			f.write(data, 0)
			data += 4
		}
		f.write(data, f.MessageData+uint32(d.PCICount))
		found.MessageLine, found.MessageControl = d.AddLine(f.MessageLine+abi.Line(d.PCICount)), uint32(at)
		return
	}
}
