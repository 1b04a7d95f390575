package main

import "github.com/manx-os/manx/internal/bare/board"

// The MC146818 real-time clock.
const (
	rtcIndex board.Port = 0x70
	rtcData  board.Port = 0x71

	rtcIRQ = 8

	rtcSeconds = 0x00
	rtcMinutes = 0x02
	rtcHours   = 0x04
	rtcDay     = 0x07
	rtcMonth   = 0x08
	rtcYear    = 0x09
	rtcStatusA = 0x0a

	rtcUpdating = 1 << 7
	rtcAbsent   = 0xff
)

// timeOfDay returns the Unix time in seconds, or 0 if there is no clock. The clock
// is as the firmware leaves it: decimal digits, 24 hours, and UTC.
func timeOfDay() uint64 {
	if readRTC(rtcStatusA) == rtcAbsent {
		return 0
	}
	for {
		// Two readings that agree cannot straddle an update.
		if first := readDate(); readRTC(rtcStatusA)&rtcUpdating == 0 && readDate() == first {
			return first
		}
	}
}

func readDate() uint64 {
	days := daysSince1970(2000+readDecimal(rtcYear), readDecimal(rtcMonth), readDecimal(rtcDay))
	return ((days*24+readDecimal(rtcHours))*60+readDecimal(rtcMinutes))*60 + readDecimal(rtcSeconds)
}

func readRTC(register uint8) uint8 {
	rtcIndex.Write(register)
	return rtcData.Read()
}

func readDecimal(register uint8) uint64 {
	digits := readRTC(register)
	return uint64(digits>>4*10 + digits&15)
}

func daysSince1970(year, month, day uint64) uint64 {
	if month <= 2 { // a year that starts in March ends with its leap day
		year, month = year-1, month+12
	}
	const daysTo1970 = 719469
	return year*365 + year/4 - year/100 + year/400 + (153*(month-3)+2)/5 + day - daysTo1970
}
