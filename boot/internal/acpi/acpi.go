// Package acpi reads what Manx needs from a PC's static tables (ACPI 6.5, chapter 5.2). It
// runs none of the firmware's bytecode. No input makes it panic.
package acpi

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// Machine is what the tables say. What they leave out is zero.
type Machine struct {
	IOAPIC abi.Physical // the one whose first pin is line 0
	// Lines says where each of the ISA's interrupts arrives. It is 0 for one that is active low.
	Lines [16]abi.Line
	// PCI is the configuration space of segment 0, from bus 0 on.
	PCI abi.Extent

	Timer abi.Port // of the power-management timer
	// Writing PowerValue to PowerPort turns the machine off, once EnableValue has gone to EnablePort.
	PowerPort, EnablePort abi.Port
	PowerValue            uint16
	EnableValue           uint8
}

// Every table starts with its signature and its length, and its bytes add up to zero.
const (
	headerSize   = 36
	maxTableSize = 4 << 20
	maxTables    = 256

	rootSize, newRootSize = 20, 36
)

// A table is a view that reads as zero beyond the table's end.
type table struct{ survey.Memory }

func (t table) size() uint64 { return uint64(len(t.Bytes)) }

func (t table) is(signature string) bool {
	return string(t.From(0, uint64(len(signature)))) == signature
}

// checked returns the table of some bytes, or an empty one if their sum is wrong.
func checked(bytes []byte) table {
	var sum byte
	for _, b := range bytes {
		sum += b
	}
	if sum != 0 {
		return table{}
	}
	return table{survey.Memory{Bytes: bytes}}
}

func tableAt(m survey.Memory, address uint64) table {
	return checked(m.From(address, min(m.Number(address+4, 4), maxTableSize)))
}

// Read reads the tables that a root pointer leads to, and adds the processors to d.
func Read(m survey.Memory, rootPointer uint64, d *survey.Findings) (machine Machine) {
	for irq := range machine.Lines {
		machine.Lines[irq] = abi.Line(irq)
	}
	root := checked(m.From(rootPointer, rootSize))
	if !root.is("RSD PTR ") {
		return machine
	}
	list, width := tableAt(m, root.Number(16, 4)), uint64(4)
	if extended := tableAt(m, checked(m.From(rootPointer, newRootSize)).Number(24, 8)); root.Number(15, 1) >= 2 && extended.is("XSDT") {
		list, width = extended, 8
	}
	for at := uint64(headerSize); at < min(list.size(), headerSize+maxTables*width); at += width {
		switch t := tableAt(m, list.Number(at, width)); {
		case t.is("APIC"):
			machine.readInterrupts(t, d)
		case t.is("FACP"):
			machine.readFixed(t, m)
		case t.is("MCFG"):
			machine.readPCI(t)
		}
	}
	return machine
}

// readInterrupts reads the MADT (5.2.12), whose entries are:
//
//	            0      1        2        3     4         8
//	processor  | 0    | length |        | ID  | flags   |
//	I/O APIC   | 1    |        |        |     | address | first line |
//	override   | 2    |        |        | IRQ | line    | flags      |
//	x2APIC     | 9    |        |        |     | ID      | flags      |
func (machine *Machine) readInterrupts(t table, d *survey.Findings) {
	const (
		firstEntry                          = 44
		processor, ioAPIC, override, x2APIC = 0, 1, 2, 9
		enabled, activeLow, broadcast       = 1, 3, 0xff
	)
	for at := uint64(firstEntry); t.Number(at+1, 1) != 0; at += t.Number(at+1, 1) {
		switch kind, short, first, second := t.Number(at, 1), t.Number(at+3, 1), t.Number(at+4, 4), t.Number(at+8, 4); {
		case kind == processor && first&enabled != 0 && short != broadcast:
			d.AddProcessor(short)
		case kind == x2APIC && second&enabled != 0 && first < broadcast:
			d.AddProcessor(first)
		case kind == ioAPIC && second == 0:
			machine.IOAPIC = abi.Physical(first)
		case kind == override && short < uint64(len(machine.Lines)):
			if machine.Lines[short] = abi.Line(first); second&activeLow == activeLow {
				machine.Lines[short] = 0
			}
		}
	}
}

// readFixed reads the FADT (5.2.9).
func (machine *Machine) readFixed(t table, m survey.Memory) {
	const (
		definitions, wideDefinitions = 40, 140
		enablePort, enableValue      = 48, 52
		control, wideControl         = 64, 172
		timer, wideTimer             = 76, 208
		sleepTypeShift, sleepEnable  = 10, 1 << 13
	)
	machine.Timer = t.port(timer, wideTimer)
	dsdt := tableAt(m, t.Number(wideDefinitions, 8))
	if !dsdt.is("DSDT") {
		dsdt = tableAt(m, t.Number(definitions, 4))
	}
	if sleepType, found := dsdt.softOff(); found {
		machine.PowerPort, machine.PowerValue = t.port(control, wideControl), sleepType<<sleepTypeShift|sleepEnable
		machine.EnablePort, machine.EnableValue = abi.Port(t.Number(enablePort, 4)), uint8(t.Number(enableValue, 1))
	}
}

// port returns a register that the table names by a generic address, or else in the old way.
func (t table) port(old, generic uint64) abi.Port {
	const systemIO = 1
	if address := t.Number(generic+4, 8); t.Number(generic, 1) == systemIO && address != 0 {
		return abi.Port(address)
	}
	return abi.Port(t.Number(old, 4))
}

// softOff finds the first number of the package \_S5 (7.4.2), where that is a constant:
//
//	"_S5_" | PackageOp | length, of 1 to 4 bytes | count | 0, 1, or BytePrefix and a byte
func (t table) softOff() (sleepType uint16, found bool) {
	const name, bytePrefix = "_S5_\x12", 0x0a
	for at := range t.size() {
		if t.Bytes[at] != '_' || string(t.From(at, uint64(len(name)))) != name {
			continue
		}
		length := at + uint64(len(name))
		switch element := length + t.Number(length, 1)>>6 + 2; t.Number(element, 1) {
		case 0, 1:
			return uint16(t.Number(element, 1)), true
		case bytePrefix:
			return uint16(t.Number(element+1, 1) & 7), true
		}
	}
	return 0, false
}

// readPCI reads the MCFG (PCI Firmware Specification 3.0, 4.1.2), whose entries are:
//
//	 0      8         10          11
//	| base | segment | first bus | last bus | ...    16 in all
func (machine *Machine) readPCI(t table) {
	const firstEntry, entrySize, busSize = 44, 16, 1 << 20
	for at := uint64(firstEntry); at+entrySize <= t.size(); at += entrySize {
		if t.Number(at+8, 3) == 0 {
			machine.PCI = abi.Extent{Base: abi.Physical(t.Number(at, 8)), Size: (t.Number(at+11, 1) + 1) * busSize}
		}
	}
}
