package handover

import "github.com/manx-os/manx/abi"

// Traits are what boot has found out about the processors, which are all alike.
type Traits struct {
	Features       abi.Features
	TicksPerSecond uint64
	PAN, AArch32   bool
	FourDebugSlots bool // of each kind, and not just two
}
