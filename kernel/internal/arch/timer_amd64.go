package arch

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Nothing tells the rates of the time-stamp counter and the APIC's timer, so both
// are measured against the 8254, whose rate is fixed. The kernel sets itself up
// meanwhile.
const (
	pitCounter0 board.Port = 0x40
	pitControl  board.Port = 0x43

	pitOneShot  = 0x30 // counter 0, both bytes, mode 0
	pitReadBack = 0xc2 // latch the status and count of counter 0
	pitExpired  = 1 << 7
	pitHertz    = 1_193_182

	calibrationCounts = pitHertz / 250 // 4 ms, which gives about 0.03%
	maxCount          = 1<<32 - 1
)

// reading is the three counters at nearly one moment.
type reading struct {
	ticks, spread uint64
	pit, apic     uint32
	expired       bool
}

var (
	firstReading reading
	apicPerTick  uint64 // times 2^32
)

// BeginCalibration starts the measurement that Frequency ends.
func BeginCalibration() {
	localAPIC().Write(apicLVTTimer, masked)
	localAPIC().Write(apicInitialCount, maxCount)
	pitControl.Write(pitOneShot)
	pitCounter0.Write(0xff)
	pitCounter0.Write(0xff)
	firstReading = bestReading()
}

// bestReading takes the tightest of several: a host can pause us within any one.
func bestReading() reading {
	best := reading{spread: 1<<64 - 1}
	for range 8 {
		before := abi.Ticks()
		pitControl.Write(pitReadBack)
		apic := localAPIC().Read(apicCurrentCount)
		spread := abi.Ticks() - before
		status, low, high := pitCounter0.Read(), pitCounter0.Read(), pitCounter0.Read()
		if spread < best.spread {
			best = reading{before + spread/2, spread, uint32(high)<<8 | uint32(low), apic, status&pitExpired != 0}
		}
	}
	return best
}

// Frequency returns the ticks in a second, or 0 if there is nothing to measure them
// against. It is called once, before the first SetAlarm.
func Frequency() uint64 {
	for range 100 {
		last := bestReading()
		for !last.expired && firstReading.pit-last.pit < calibrationCounts {
			for until := last.ticks + 100_000; abi.Ticks() < until; {
			}
			last = bestReading()
		}
		if last.expired { // the host paused us for longer than the 8254 can count
			BeginCalibration()
			continue
		}
		ticks := last.ticks - firstReading.ticks
		apicPerTick = uint64(firstReading.apic-last.apic) << 32 / ticks
		localAPIC().Write(apicInitialCount, 0)
		localAPIC().Write(apicLVTTimer, vectorAlarm)
		frequency := ticks * pitHertz / uint64(firstReading.pit-last.pit)
		napTicks = frequency / napsPerSecond
		return frequency
	}
	return 0
}

// nap halts until a tick, and leaves every other interrupt pending.
func nap(until uint64) {
	apic := localAPIC()
	apic.Write(apicInitialCount, 0) // or the alarm could ring as a second nap
	apic.Write(apicLVTTimer, vectorNap)
	apic.Write(apicTPR, vectorNap-1)
	for setAlarm(until); apic.Read(apicISR+vectorNap/32*16)&1 == 0; {
		halt()
	}
	apic.Write(apicEOI, 0)
	apic.Write(apicTPR, 0)
	apic.Write(apicLVTTimer, vectorAlarm)
}

func setAlarm(deadline uint64) {
	const longest = 1 << 40
	now := abi.Ticks()
	high, low := bits.Mul64(min(max(deadline, now)-now, longest), apicPerTick)
	count := high<<32 | low>>32
	// Rounding up by more than the rates' error avoids a second interrupt.
	localAPIC().Write(apicInitialCount, uint32(min(count+count>>10+1, maxCount)))
}
