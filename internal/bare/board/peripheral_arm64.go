package board

import "github.com/manx-os/manx/abi"

// Clock returns the real-time clock, for a program to drive.
func (w *Wiring) Clock() (clock abi.Peripheral) {
	if w.RTC != 0 {
		clock.Device = abi.Device{Extent: abi.Extent{Base: w.RTC, Size: abi.PageSize}, Line: w.RTCLine}
	}
	return clock
}

// AccessPort is never reached: no peripheral has ports here.
func AccessPort(abi.Port, bool, uint8) uint8 { return 0 }
