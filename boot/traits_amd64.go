package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/cpuid"
	"github.com/manx-os/manx/internal/bare/handover"
)

// hardeningOptions says what the processor has for abi.Hardening.
func hardeningOptions() abi.Options {
	if cpuid.Has(cpuid.PKU) {
		return abi.CanHideCode
	}
	return 0
}

// readTraits describes the processor. It follows beginCalibration.
func readTraits() handover.Traits {
	const hwcap2FSGSBASE = 1 << 1
	t := handover.Traits{
		Features: abi.Features{uint64(cpuid.Read(1, cpuid.EDX)), hwcap2FSGSBASE},
		AVX:      cpuid.Has(cpuid.AVX), SMEP: cpuid.Has(cpuid.SMEP), SMAP: cpuid.Has(cpuid.SMAP), UMIP: cpuid.Has(cpuid.UMIP),
		PCID: cpuid.Has(cpuid.PCID), XSAVEOPT: cpuid.Has(cpuid.XSAVEOPT),
	}
	chooseDefences(&t)
	t.TicksPerSecond, t.TimerPerTick = measureRates()
	return t
}
