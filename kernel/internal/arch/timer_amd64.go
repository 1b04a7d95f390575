package arch

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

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
