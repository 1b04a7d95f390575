package main

// rtcDR is the data register of the PL031 clock: Arm DDI 0224, 3.2.
const rtcDR = 0x00

// timeOfDay returns the Unix time in seconds, or 0 if there is no clock.
func timeOfDay() uint64 {
	if found.Clock.Size == 0 {
		return 0
	}
	return uint64(out.Registers(found.Clock.Base).Read(rtcDR))
}
