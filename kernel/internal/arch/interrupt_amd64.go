package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Lines is the number of interrupt lines.
const Lines = 24

// The vectors of interrupts.
const (
	vectorAlarm    = 32
	vectorLine0    = vectorAlarm + 1
	vectorSpurious = vectorCount - 1 // older processors force its low four bits on
)

// The local APIC: SDM vol. 3, 11.4.1.
const (
	apicTPR          = 0x080
	apicEOI          = 0x0b0
	apicSVR          = 0x0f0
	apicLVTTimer     = 0x320
	apicLVTLINT0     = 0x350
	apicInitialCount = 0x380
	apicCurrentCount = 0x390
	apicDivide       = 0x3e0

	svrEnable   = 1 << 8
	divideByOne = 0xb
	masked      = 1 << 16 // in both controllers
)

// The I/O APIC: Intel 82093AA, 3.
const (
	ioRegisterSelect = 0x00
	ioWindow         = 0x10
	ioRedirection    = 0x10 // two registers a line; the second names the processor
	levelTriggered   = 1 << 15
)

func localAPIC() board.Registers { return devices.Registers(board.LocalAPIC) }

func initInterrupts() {
	apic := localAPIC()
	apic.Write(apicSVR, svrEnable|vectorSpurious)
	apic.Write(apicTPR, 0)
	apic.Write(apicLVTLINT0, masked) // shuts out the 8259, if there is one
	apic.Write(apicDivide, divideByOne)
	beginCalibration()
}

// Acknowledge says what has interrupted the processor. A device's line stays
// masked until Unmask.
func Acknowledge() (Interrupt, abi.Line) {
	line := abi.Line(cpu.vector - vectorLine0)
	switch {
	case cpu.vector == vectorAlarm:
		localAPIC().Write(apicEOI, 0)
		return Alarm, 0
	case line < Lines:
		Mask(line)
		localAPIC().Write(apicEOI, 0)
		return Device, line
	}
	return Spurious, 0
}

// Route sends a line to this processor.
func Route(line abi.Line) { writeIOAPIC(ioRedirection+2*uint32(line)+1, 0) }

// Mask shuts a line out.
func Mask(line abi.Line) { redirect(line, masked) }

// Unmask lets a line in. A virtio device holds it high until it has been served.
func Unmask(line abi.Line) { redirect(line, 0) }

func redirect(line abi.Line, flags uint32) {
	writeIOAPIC(ioRedirection+2*uint32(line), flags|levelTriggered|(vectorLine0+uint32(line)))
}

func writeIOAPIC(register, value uint32) {
	io := devices.Registers(board.IOAPIC)
	io.Write(ioRegisterSelect, register)
	io.Write(ioWindow, value)
}
