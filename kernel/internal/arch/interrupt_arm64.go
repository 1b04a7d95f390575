package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// The GICv3: Arm IHI 0069, 12.8 and 12.10. A redistributor's second frame has the
// distributor's layout, for the processor's own lines. A processor is named by four
// bytes of affinity, which each register holds in another way:
//
//	                     55  48  47 44  39  32  27  24  23  16  15   8  7    0
//	MPIDR, GICD_IROUTER |              | Aff3 |       | Aff2 | Aff1 | Aff0 |
//	ICC_SGI1R           | Aff3 |  RS  | Aff2 | line  | Aff1 | 1 << Aff0%16 |   RS is Aff0/16
//	GICR_TYPER >> 32    |                     | Aff3  | Aff2 | Aff1 | Aff0 |
const (
	gicdCTLR    = 0x0000
	gicIGROUPR  = 0x0080
	gicISENABLE = 0x0100
	gicICENABLE = 0x0180
	gicIPRIO    = 0x0400
	gicICFGR    = 0x0c00
	gicdIROUTER = 0x6000
	gicrTYPER   = 0x0008
	gicrWAKER   = 0x0014
	gicrSGIBase = 0x1_0000

	ctlrGroup1  = 1 << 1
	ctlrARE     = 1 << 4
	ctlrPending = 1 << 31

	wakerSleep  = 1 << 1
	wakerAsleep = 1 << 2

	typerVirtual = 1 << 1 // a GICv4, whose redistributors are twice as large

	icfgEdge       = 2
	kickLine       = 0
	firstShared    = 32
	firstSpecial   = 1020
	highPriority   = 0x40
	middlePriority = 0x80

	timerEnable = 1
)

func distributor() board.Registers { return devices.Registers(devices.Distributor) }

func initShared() {
	shared.careful = options.Has(abi.CanGuardBranches)
	for _, control := range [...]uint32{ctlrARE, ctlrARE | ctlrGroup1} {
		distributor().Write(gicdCTLR, control)
		awaitDistributor()
	}
}

func (p *Processor) initInterrupts() {
	p.affinity = readMPIDR() & board.AffinityMask
	own := devices.Registers(devices.Redistributor)
	for own.Read(gicrTYPER+4) != uint32(p.affinity>>32<<24|p.affinity&0xff_ffff) {
		own += board.RedistributorSize << (own.Read(gicrTYPER) & typerVirtual / typerVirtual)
	}
	own.Write(gicrWAKER, own.Read(gicrWAKER)&^wakerSleep)
	for own.Read(gicrWAKER)&wakerAsleep != 0 {
	}
	openCPUInterface()
	setTimer(0, 0)
	own += gicrSGIBase
	configure(own, kickLine, middlePriority)
	configure(own, devices.TimerLine, highPriority)
	own.Write(gicISENABLE, 1<<kickLine|1<<devices.TimerLine)
}

// Start starts the processor with an affinity at an entry, with its number in R0.
func Start(affinity uint64, number abi.Processor, entry abi.Physical) {
	devices.StartProcessor(affinity, entry, uint64(number))
}

func (p *Processor) interrupt() {
	a := p.affinity
	writeSGI(a>>32<<48 | a&0xf0<<40 | a&0xff_0000<<16 | kickLine<<24 | a&0xff00<<8 | 1<<(a%16))
}

func awaitDistributor() {
	for distributor().Read(gicdCTLR)&ctlrPending != 0 {
	}
}

// Acknowledge says what has interrupted the processor. A device's line stays
// masked until Unmask, unless it fires by edges.
func Acknowledge(p *Processor) (source Source, line abi.Line) {
	p.polling.Store(0)
	switch line = readIAR(); {
	case line >= firstSpecial:
		return Other, 0
	case line == devices.TimerLine:
		source, p.alarm = Alarm, Never
		setTimer(0, 0) // or it would hold its line high
	case line >= firstShared:
		if source = Device; line < board.Lines && !edges[line] {
			Mask(line)
		}
	}
	writeEOIR(line)
	return source, line
}

// Route sends a device's line to p.
func (p *Processor) Route(line abi.Line, edge bool) {
	edges[line] = edge
	configure(distributor(), line, middlePriority)
	distributor().Write(gicdIROUTER+8*uintptr(line), uint32(p.affinity))
	distributor().Write(gicdIROUTER+8*uintptr(line)+4, uint32(p.affinity>>32))
}

// configure makes a line an ordinary interrupt, and chooses how it is triggered.
func configure(controller board.Registers, line abi.Line, priority uint32) {
	var trigger uint32
	if edges[line] {
		trigger = icfgEdge
	}
	for _, field := range [...]struct{ array, width, value uint32 }{{gicIGROUPR, 1, 1}, {gicIPRIO, 8, priority}, {gicICFGR, 2, trigger}} {
		bit := uint32(line) * field.width
		offset := uintptr(field.array + bit/32*4)
		controller.Write(offset, controller.Read(offset)&^((1<<field.width-1)<<(bit%32))|field.value<<(bit%32))
	}
}

// Mask shuts a device's line out.
func Mask(line abi.Line) {
	distributor().Write(gicICENABLE+uintptr(line/32*4), 1<<(line%32))
	awaitDistributor()
}

// Unmask lets it in.
func Unmask(line abi.Line) { distributor().Write(gicISENABLE+uintptr(line/32*4), 1<<(line%32)) }

func setAlarm(deadline uint64) { setTimer(deadline, timerEnable) }

// nap halts until a tick, whatever else is pending. The timer's priority lets it through.
func nap(until uint64) {
	setAlarm(until)
	halt(middlePriority)
}

func halt(below uint64)
func openCPUInterface()
func readIAR() abi.Line
func writeEOIR(line abi.Line)
func writeSGI(value uint64)
func readMPIDR() uint64
func setTimer(deadline, control uint64)
