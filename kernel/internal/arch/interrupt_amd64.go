package arch

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// The vectors of interrupts. Each sixteen are a class of priority. Those from vectorNap
// on have a handler that only returns.
const (
	vectorAlarm    = 32
	vectorLine0    = board.VectorLine0
	vectorKick     = vectorLine0 + board.Lines
	vectorNap      = 96
	vectorSpurious = board.APICSpurious
)

// The local APIC: SDM vol. 3, 11.4.1. Its interrupt command register (11.6.1):
//
//	 63      56      14       12    10   8 7      0
//	| APIC ID |  | assert | busy | mode | vector |
const (
	apicID       = 0x020
	apicTPR      = 0x080
	apicEOI      = 0x0b0
	apicISR      = 0x100 // the interrupts in service: 32 bits in each 16 bytes
	apicICRLow   = 0x300
	apicICRHigh  = 0x310
	apicLVTLINT0 = 0x350

	icrInit    = 5 << 8
	icrStartUp = 6 << 8 // its vector is the page to start at
	icrBusy    = 1 << 12
	icrAssert  = 1 << 14
)

// The I/O APIC: Intel 82093AA, 3. The entry of a line:
//
//	 63      56      16       15     7      0
//	| APIC ID |  | masked | level | vector |
const (
	ioRegisterSelect = 0x00
	ioWindow         = 0x10
	ioRedirection    = 0x10 // two registers a line
	levelTriggered   = 1 << 15
)

func localAPIC() board.Registers { return devices.Registers(board.LocalAPIC) }

func (p *Processor) initInterrupts() {
	apic := devices.OpenLocalAPIC()
	p.apicID = apic.Read(apicID) >> 24
	apic.Write(apicTPR, 0)
	apic.Write(apicLVTLINT0, board.APICMasked) // shuts out the 8259, if there is one
	apic.Write(board.APICLVTTimer, vectorAlarm)
}

// Start starts the processor with an APIC ID in real mode, at the start of a page.
func Start(id uint64, _ abi.Processor, entry abi.Physical) {
	sendIPI(uint32(id), icrInit)
	for range 2 { // SDM vol. 3, 9.4.4.1
		sendIPI(uint32(id), icrStartUp|uint32(entry>>abi.PageShift))
	}
}

func (p *Processor) interrupt() { sendIPI(p.apicID, vectorKick) }

func sendIPI(id, command uint32) {
	apic := localAPIC()
	for apic.Read(apicICRLow)&icrBusy != 0 {
	}
	apic.Write(apicICRHigh, id<<24)
	apic.Write(apicICRLow, icrAssert|command)
}

// Acknowledge says what has interrupted the processor. A device's line stays
// masked until Unmask, unless it fires by edges.
func Acknowledge(p *Processor) (source Source, line abi.Line) {
	vector := p.vector
	p.vector = vectorSpurious // for an entry that no interrupt has caused
	p.polling.Store(0)
	switch line = abi.Line(vector - vectorLine0); {
	case vector == vectorAlarm:
		source, p.alarm = Alarm, Never
	case line < board.Lines:
		if source = Device; !edges[line] {
			Mask(line)
		}
	case vector != vectorKick:
		return Other, 0
	}
	localAPIC().Write(apicEOI, 0)
	return source, line
}

// Route sends a line to p.
func (p *Processor) Route(line abi.Line, edge bool) {
	edges[line] = edge
	writeIOAPIC(line, 1, p.apicID<<24)
}

// Mask shuts a line out.
func Mask(line abi.Line) { redirect(line, board.APICMasked) }

// Unmask lets a line in.
func Unmask(line abi.Line) { redirect(line, 0) }

func redirect(line abi.Line, flags uint32) {
	if !edges[line] {
		flags |= levelTriggered
	}
	writeIOAPIC(line, 0, flags|(vectorLine0+uint32(line)))
}

// writeIOAPIC writes half of a line's entry. A line for messages has none.
func writeIOAPIC(line abi.Line, half, value uint32) {
	if line < board.PinLines {
		io := devices.Registers(devices.IOAPIC)
		io.Write(ioRegisterSelect, ioRedirection+2*uint32(line)+half)
		io.Write(ioWindow, value)
	}
}

// nap halts until a tick, and leaves every other interrupt pending.
func nap(until uint64) {
	apic := localAPIC()
	apic.Write(board.APICInitialCount, 0) // or the alarm could ring as a second nap
	apic.Write(board.APICLVTTimer, vectorNap)
	apic.Write(apicTPR, vectorNap-1)
	for setAlarm(until); apic.Read(apicISR+vectorNap/32*16)&1 == 0; {
		halt()
	}
	apic.Write(apicEOI, 0)
	apic.Write(apicTPR, 0)
	apic.Write(board.APICLVTTimer, vectorAlarm)
}

func setAlarm(deadline uint64) {
	const longest = 1 << 40
	now := abi.Ticks()
	high, low := bits.Mul64(min(max(deadline, now)-now, longest), traits.TimerPerTick)
	count := high<<32 | low>>32
	// Rounding up by more than the rates' error avoids a second interrupt.
	localAPIC().Write(board.APICInitialCount, uint32(min(count+count>>10+1, 1<<32-1)))
}
