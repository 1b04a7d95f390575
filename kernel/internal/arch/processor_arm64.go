package arch

import "github.com/manx-os/manx/abi"

// hardware is the part of a processor's state that only AArch64 has.
type hardware struct {
	// asidOwner names the address space whose translations each ASID may have in
	// the TLB. Spaces share ASIDs: Leave flushes one that changes hands.
	asidOwner [1 << asidBits]uint64
	lastASID  uint64
}

// standIn takes the place of the runtime's goroutine; see package freestanding.
var standIn [8]uintptr //nolint:unused // assembly uses it

// Arm ARM, D19.2.
const (
	asidBits  = 8 // what every processor has
	asidShift = 48

	sctlrSA   = 1<<3 | 1<<4 // check the stack's alignment at EL1 and EL0
	sctlrDZE  = 1 << 14     // user mode may zero cache lines,
	sctlrUCT  = 1 << 15     // read their size,
	sctlrNTWE = 1 << 18     // wait for an event,
	sctlrUCI  = 1 << 26     // and maintain the caches for its own code
	sctlrSPAN = 1 << 23     // clear, each exception sets PSTATE.PAN

	mmfr1PANShift = 20
)

// idRegisters say what the processor can do, four bits to a feature.
type idRegisters struct{ isar0, isar1, pfr0, mmfr1 uint64 }

func idField(register uint64, shift uint) uint64 { return register >> shift & 0xf }

func initProcessor() {
	var ids idRegisters
	readIDs(&ids)
	control := readSCTLR() | sctlrSA | sctlrDZE | sctlrUCT | sctlrNTWE | sctlrUCI
	if idField(ids.mmfr1, mmfr1PANShift) != 0 {
		control &^= sctlrSPAN
	}
	takeOver(control, cpu.idleRoot)
	cpu.root = cpu.idleRoot
}

// Features returns AT_HWCAP and AT_HWCAP2. It leaves out what needs the kernel's
// help: SVE, pointer authentication, and reading the ID registers.
func Features() abi.Features {
	const (
		hwcapFP, hwcapASIMD     = 0, 1
		hwcapAES, hwcapPMULL    = 3, 4
		hwcapSHA1, hwcapSHA2    = 5, 6
		hwcapCRC32, hwcapAtomic = 7, 8
		hwcapFPHP, hwcapASIMDHP = 9, 10
		hwcapRDM, hwcapLRCPC    = 12, 15
		hwcapDotProduct         = 20
	)
	var ids idRegisters
	readIDs(&ids)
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

// NewSpace returns the word by which the hardware knows an address space.
func NewSpace(root abi.Physical) uint64 {
	cpu.lastASID = cpu.lastASID%(1<<asidBits-1) + 1 // 0 is the idle root's
	return uint64(root) | cpu.lastASID<<asidShift
}

// Invalidate stops using an address space, and has its translations flushed before
// its next use. With that, no valid entry ever changes while it can be walked.
func Invalidate(space uint64) {
	if owner := &cpu.asidOwner[uint8(space>>asidShift)]; *owner == space {
		*owner = 0
	}
	if cpu.root == space {
		cpu.root = cpu.idleRoot
		writeTTBR0(cpu.idleRoot)
	}
}

//go:noescape
func readIDs(ids *idRegisters)
func readSCTLR() uint64
func takeOver(sctlr, idleRoot uint64)
func writeTTBR0(value uint64)

// vectors is the table that VBAR_EL1 points to. It is never called.
func vectors() //nolint:unused // assembly uses it
