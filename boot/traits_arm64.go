package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
)

// idRegisters say what the processor can do, four bits to a feature: Arm ARM, D19.2.
type idRegisters struct{ isar0, isar1, pfr0, mmfr1, dfr0, midr, pfr1, isar2 uint64 }

func idField(register uint64, shift uint) uint64 { return register >> shift & 0xf }

// beginCalibration has nothing to do: the firmware gives the counter's rate.
func beginCalibration() {}

// readTraits describes the processor.
func readTraits() handover.Traits {
	const (
		mmfr1PAN             = 20
		pfr0EL0, el0AArch32  = 0, 2
		dfr0Break, dfr0Watch = 12, 20 // one less than the number of slots
	)
	var ids idRegisters
	readIDs(&ids)
	return handover.Traits{
		Features:       ids.features(),
		TicksPerSecond: readCNTFRQ(),
		PAN:            idField(ids.mmfr1, mmfr1PAN) != 0,
		AArch32:        idField(ids.pfr0, pfr0EL0) == el0AArch32,
		FourDebugSlots: min(idField(ids.dfr0, dfr0Break), idField(ids.dfr0, dfr0Watch)) >= 3,
	}
}

// hardeningOptions says what the processor has for abi.Hardening. Any can execute what it cannot read.
func hardeningOptions() abi.Options {
	const isar1APA, isar1API, isar2APA3, pfr1BT = 4, 8, 12, 0
	var ids idRegisters
	readIDs(&ids)
	if idField(ids.isar1, isar1APA)|idField(ids.isar1, isar1API)|idField(ids.isar2, isar2APA3) != 0 && idField(ids.pfr1, pfr1BT) != 0 {
		return abi.CanHideCode | abi.CanGuardBranches
	}
	return abi.CanHideCode
}

// reportFlaws goes by the ID registers, and by the kinds of core that never run ahead.
func reportFlaws() {
	const (
		pfr0CSV2, pfr0CSV3, mmfr1ECBHB  = 56, 60, 60
		kindMask                        = 0xff00_fff0 // MIDR_EL1's implementer and part
		cortexA53, cortexA35, cortexA55 = 0x4100_d030, 0x4100_d040, 0x4100_d050
		allBranchesApart                = 3
	)
	var ids idRegisters
	readIDs(&ids)
	if kind := ids.midr & kindMask; kind == cortexA53 || kind == cortexA35 || kind == cortexA55 {
		return
	}
	if idField(ids.pfr0, pfr0CSV3) == 0 {
		warnOfFlaw("Meltdown, which it does not rule out")
	}
	switch apart := idField(ids.pfr0, pfr0CSV2); {
	case apart == 0:
		warnOfFlaw("branch target injection")
	case apart < allBranchesApart && idField(ids.mmfr1, mmfr1ECBHB) == 0:
		warnOfFlaw("branch history injection")
	}
}

// features returns AT_HWCAP and AT_HWCAP2. It leaves out what needs the kernel's
// help: SVE, pointer authentication, and reading the ID registers.
func (ids *idRegisters) features() abi.Features {
	const (
		hwcapFP, hwcapASIMD     = 0, 1
		hwcapAES, hwcapPMULL    = 3, 4
		hwcapSHA1, hwcapSHA2    = 5, 6
		hwcapCRC32, hwcapAtomic = 7, 8
		hwcapFPHP, hwcapASIMDHP = 9, 10
		hwcapRDM, hwcapLRCPC    = 12, 15
		hwcapDotProduct         = 20
	)
	hwcap := uint64(1<<hwcapFP | 1<<hwcapASIMD)
	for _, feature := range [...]struct {
		field, least uint64
		bit          uint
	}{
		{idField(ids.isar0, 4), 1, hwcapAES},
		{idField(ids.isar0, 4), 2, hwcapPMULL},
		{idField(ids.isar0, 8), 1, hwcapSHA1},
		{idField(ids.isar0, 12), 1, hwcapSHA2},
		{idField(ids.isar0, 16), 1, hwcapCRC32},
		{idField(ids.isar0, 20), 2, hwcapAtomic},
		{idField(ids.isar0, 28), 1, hwcapRDM},
		{idField(ids.isar0, 44), 1, hwcapDotProduct},
		{idField(ids.isar1, 20), 1, hwcapLRCPC},
		{idField(ids.pfr0, 16), 1, hwcapFPHP},
		{idField(ids.pfr0, 20), 1, hwcapASIMDHP},
	} {
		if feature.field >= feature.least {
			hwcap |= 1 << feature.bit
		}
	}
	return abi.Features{hwcap}
}

//go:noescape
func readIDs(ids *idRegisters)
func readCNTFRQ() uint64
