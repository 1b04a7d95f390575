package handover

import "github.com/manx-os/manx/abi"

// Traits are what boot has found out about the processors, which are all alike.
type Traits struct {
	Features            abi.Features
	TicksPerSecond      uint64
	TimerPerTick        uint64 // counts of the local APIC's timer, times 2^32
	CR4                 uint64 // with every protection of the kernel that they have
	AVX, PCID, XSAVEOPT bool

	// The defences against speculation: bits for IA32_SPEC_CTRL and for EFER, and
	// whether IBPB and VERW are to come between tasks.
	SpeculationControl, ExtendedFeatures uint64
	BranchBarrier, BufferBarrier         bool
}
