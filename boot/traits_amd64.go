package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/cpuid"
	"github.com/manx-os/manx/internal/bare/handover"
)

// readTraits describes the processor. It follows beginCalibration.
func readTraits() handover.Traits {
	const hwcap2FSGSBASE = 1 << 1
	t := handover.Traits{
		Features: abi.Features{uint64(cpuid.Read(1, cpuid.EDX)), hwcap2FSGSBASE},
		AVX:      cpuid.Has(cpuid.AVX), SMEP: cpuid.Has(cpuid.SMEP), SMAP: cpuid.Has(cpuid.SMAP), UMIP: cpuid.Has(cpuid.UMIP),
	}
	t.TicksPerSecond, t.TimerPerTick = measureRates()
	return t
}

// Nothing tells the rates of the time-stamp counter and the APIC's timer, so both
// are measured against the 8254, whose rate is fixed. Boot loads its programs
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

var firstReading reading

func localAPIC() board.Registers { return out.Registers(board.LocalAPIC) }

// beginCalibration starts the measurement that measureRates ends.
func beginCalibration() {
	out.OpenLocalAPIC()
	localAPIC().Write(board.APICInitialCount, maxCount)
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
		apic := localAPIC().Read(board.APICCurrentCount)
		spread := abi.Ticks() - before
		status, low, high := pitCounter0.Read(), pitCounter0.Read(), pitCounter0.Read()
		if spread < best.spread {
			best = reading{before + spread/2, spread, uint32(high)<<8 | uint32(low), apic, status&pitExpired != 0}
		}
	}
	return best
}

// measureRates returns zeroes if there is nothing to measure against.
func measureRates() (ticksPerSecond, timerPerTick uint64) {
	for range 100 {
		last := bestReading()
		for !last.expired && firstReading.pit-last.pit < calibrationCounts {
			for until := last.ticks + 100_000; abi.Ticks() < until; {
			}
			last = bestReading()
		}
		if last.expired { // the host paused us for longer than the 8254 can count
			beginCalibration()
			continue
		}
		localAPIC().Write(board.APICInitialCount, 0)
		ticks := last.ticks - firstReading.ticks
		return ticks * pitHertz / uint64(firstReading.pit-last.pit), uint64(firstReading.apic-last.apic) << 32 / ticks
	}
	return 0, 0
}
