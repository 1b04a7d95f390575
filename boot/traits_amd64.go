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
		CR4:      chooseCR4(),
		AVX:      cpuid.Has(cpuid.AVX), PCID: cpuid.Has(cpuid.PCID), XSAVEOPT: cpuid.Has(cpuid.XSAVEOPT),
	}
	chooseDefences(&t)
	t.TicksPerSecond, t.TimerPerTick = measureRates()
	return t
}

// The bits of CR4: SDM vol. 3, 2.5.
const (
	cr4PAE        = 1 << 5
	cr4MCE        = 1 << 6
	cr4PGE        = 1 << 7
	cr4OSFXSR     = 1 << 9
	cr4OSXMMEXCPT = 1 << 10
	cr4UMIP       = 1 << 11 // SIDT and SGDT would tell where the kernel is
	cr4FSGSBASE   = 1 << 16
	cr4PCIDE      = 1 << 17
	cr4OSXSAVE    = 1 << 18
	cr4SMEP       = 1 << 20
	cr4SMAP       = 1 << 21
	cr4PKE        = 1 << 22
)

// chooseCR4 turns on what the kernel needs, and each protection that the processor has.
func chooseCR4() uint64 {
	cr4 := uint64(cr4PAE | cr4MCE | cr4PGE | cr4OSFXSR | cr4OSXMMEXCPT | cr4FSGSBASE | cr4OSXSAVE)
	for _, optional := range [...]struct {
		wanted bool
		bit    uint64
	}{
		{cpuid.Has(cpuid.UMIP), cr4UMIP}, {cpuid.Has(cpuid.SMEP), cr4SMEP}, {cpuid.Has(cpuid.SMAP), cr4SMAP},
		{cpuid.Has(cpuid.PCID), cr4PCIDE}, {header.Options.Has(abi.Hardening) && cpuid.Has(cpuid.PKU), cr4PKE},
	} {
		if optional.wanted {
			cr4 |= optional.bit
		}
	}
	return cr4
}
