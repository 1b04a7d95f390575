package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Lines is the number of interrupt lines that Manx uses.
const Lines = 256

// The GICv3: Arm IHI 0069, 12.8 and 12.10. A redistributor's second frame has the
// distributor's layout, for the processor's own lines.
const (
	gicdCTLR    = 0x0000
	gicIGROUPR  = 0x0080
	gicISENABLE = 0x0100
	gicICENABLE = 0x0180
	gicIPRIO    = 0x0400
	gicICFGR    = 0x0c00
	gicdIROUTER = 0x6000
	gicrWAKER   = 0x0014
	gicrSGIBase = 0x1_0000

	ctlrGroup1  = 1 << 1
	ctlrARE     = 1 << 4
	ctlrPending = 1 << 31

	wakerSleep  = 1 << 1
	wakerAsleep = 1 << 2

	firstShared    = 32
	firstSpecial   = 1020
	middlePriority = 0x80
	affinityMask   = 0xff_00ff_ffff

	timerEnable = 1
)

func distributor() board.Registers { return devices.Registers(devices.Distributor) }

// controller returns the registers that govern a line.
func controller(line abi.Line) board.Registers {
	if line < firstShared {
		return devices.Registers(devices.Redistributor + gicrSGIBase)
	}
	return distributor()
}

func initInterrupts() {
	for _, control := range [...]uint32{ctlrARE, ctlrARE | ctlrGroup1} {
		distributor().Write(gicdCTLR, control)
		awaitDistributor()
	}
	own := devices.Registers(devices.Redistributor)
	own.Write(gicrWAKER, own.Read(gicrWAKER)&^wakerSleep)
	for own.Read(gicrWAKER)&wakerAsleep != 0 {
	}
	openCPUInterface()
	setTimer(0, 0)
	Route(devices.TimerLine)
	Unmask(devices.TimerLine)
}

func awaitDistributor() {
	for distributor().Read(gicdCTLR)&ctlrPending != 0 {
	}
}

// Acknowledge says what has interrupted the processor. A device's line stays
// masked until Unmask.
func Acknowledge() (Interrupt, abi.Line) {
	line, kind := readIAR(), Device
	switch {
	case line >= firstSpecial:
		return Spurious, 0
	case line == devices.TimerLine:
		kind = Alarm
		setTimer(0, 0) // or it would hold its line high
	default:
		Mask(line)
	}
	writeEOIR(line)
	return kind, line
}

// Route sends a line to this processor, level-triggered: a virtio device holds its
// line high until it has been served.
func Route(line abi.Line) {
	setField(line, gicIGROUPR, 1, 1)
	setField(line, gicIPRIO, 8, middlePriority)
	setField(line, gicICFGR, 2, 0)
	if line >= firstShared {
		affinity := readMPIDR() & affinityMask
		distributor().Write(gicdIROUTER+8*uintptr(line), uint32(affinity))
		distributor().Write(gicdIROUTER+8*uintptr(line)+4, uint32(affinity>>32))
	}
}

// setField sets a line's field in an array of registers.
func setField(line abi.Line, array uintptr, width, value uint32) {
	bit := uint32(line) * width
	registers, offset := controller(line), array+uintptr(bit/32*4)
	registers.Write(offset, registers.Read(offset)&^((1<<width-1)<<(bit%32))|value<<(bit%32))
}

// Mask shuts a line out.
func Mask(line abi.Line) {
	controller(line).Write(gicICENABLE+uintptr(line/32*4), 1<<(line%32))
	awaitDistributor()
}

// Unmask lets a line in.
func Unmask(line abi.Line) { controller(line).Write(gicISENABLE+uintptr(line/32*4), 1<<(line%32)) }

// SetAlarm asks for one interrupt when abi.Ticks reaches deadline, in place of any
// asked for before.
func SetAlarm(deadline uint64) { setTimer(deadline, timerEnable) }

// Frequency returns the ticks in a second, or 0 if the firmware has not said.
func Frequency() uint64

func openCPUInterface()
func readIAR() abi.Line
func writeEOIR(line abi.Line)
func readMPIDR() uint64
func setTimer(deadline, control uint64)
