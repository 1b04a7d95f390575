package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Nothing reliable tells the rates of the time-stamp counter and the APIC's timer, so both
// are measured against a counter whose rate is fixed: ACPI's timer, or without ACPI the 8254,
// which newer PCs leave stopped. Boot loads its programs meanwhile.
const (
	pitCounter0 board.Port = 0x40
	pitControl  board.Port = 0x43

	pitOneShot  = 0x30 // counter 0, both bytes, mode 0
	pitReadBack = 0xc2 // latch the status and count of counter 0
	pitExpired  = 1 << 7
	pitHertz    = 1_193_182
	pitCounts   = pitHertz / 250 // 4 ms, which gives about 0.03% and does not hold up `manx run`

	acpiHertz  = 3_579_545
	acpiCounts = acpiHertz / 20 // 50 ms
	acpiMask   = 1<<24 - 1

	maxCount = 1<<32 - 1
)

// reading is the three counters at nearly one moment.
type reading struct {
	ticks, spread uint64
	fixed, apic   uint32 // the first counts up, and the second down
	expired       bool   // one of those has run out
}

var firstReading reading

func localAPIC() board.Registers { return out.Registers(board.LocalAPIC) }

// beginCalibration starts the measurement that measureRates ends.
func beginCalibration() {
	out.OpenLocalAPIC()
	localAPIC().Write(board.APICInitialCount, maxCount)
	if machine.Timer == 0 {
		pitControl.Write(pitOneShot)
		pitCounter0.Write(0xff)
		pitCounter0.Write(0xff)
	}
	firstReading = bestReading()
}

func takeReading() (r reading) {
	before := abi.Ticks()
	if machine.Timer != 0 {
		r.fixed = readPort32(machine.Timer)
	} else {
		pitControl.Write(pitReadBack)
	}
	r.apic = localAPIC().Read(board.APICCurrentCount)
	r.spread = abi.Ticks() - before
	r.ticks, r.expired = before+r.spread/2, r.apic == 0
	if machine.Timer == 0 {
		status, low, high := pitCounter0.Read(), pitCounter0.Read(), pitCounter0.Read()
		r.fixed, r.expired = ^(uint32(high)<<8 | uint32(low)), r.expired || status&pitExpired != 0
	}
	return r
}

// bestReading takes the tightest of several: a host can pause us within any one.
func bestReading() reading {
	best := takeReading()
	for range 7 {
		if r := takeReading(); r.spread < best.spread {
			best = r
		}
	}
	return best
}

func (r reading) elapsed() uint64 { return uint64(r.fixed-firstReading.fixed) & acpiMask }

// measureRates returns zeroes if there is nothing to measure against.
func measureRates() (ticksPerSecond, timerPerTick uint64) {
	hertz, counts := uint64(pitHertz), uint64(pitCounts)
	if machine.Timer != 0 {
		hertz, counts = acpiHertz, acpiCounts
	}
	for range 100 {
		last := bestReading()
		for !last.expired && last.elapsed() < counts {
			for until := last.ticks + 100_000; abi.Ticks() < until; {
			}
			last = bestReading()
		}
		if !last.expired {
			localAPIC().Write(board.APICInitialCount, 0)
			ticks := last.ticks - firstReading.ticks
			return ticks * hertz / last.elapsed(), uint64(firstReading.apic-last.apic) << 32 / ticks
		}
		if last.elapsed() == 0 && last.apic == 0 { // the fixed counter stands still
			break
		}
		beginCalibration() // the host paused us for longer than they can count
	}
	return 0, 0
}

func readPort32(port abi.Port) uint32
