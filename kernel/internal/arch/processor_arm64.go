package arch

import "github.com/manx-os/manx/abi"

// hardware is the part of a processor's state that only AArch64 has.
type hardware struct {
	emergencyStack abi.Address
	affinity       uint64 // from MPIDR_EL1
	// asidOwner names the address space whose translations each ASID may have in this
	// processor's TLB. Spaces share ASIDs: resume flushes one that changes hands.
	asidOwner [1 << asidBits]uint64
}

var lastASID uint64

// Arm ARM, D19.2. The Hardware word of an address space is its TTBR0_EL1:
//
//	 55  48 47          12
//	| ASID | root's frame |
const (
	asidBits  = 8 // what every processor has
	asidShift = 48

	sctlrSA   = 1<<3 | 1<<4 // check the stack's alignment at EL1 and EL0
	sctlrDZE  = 1 << 14     // user mode may zero cache lines,
	sctlrUCT  = 1 << 15     // read their size,
	sctlrNTWE = 1 << 18     // wait for an event,
	sctlrUCI  = 1 << 26     // and maintain the caches for its own code
	sctlrSPAN = 1 << 23     // clear, each exception sets PSTATE.PAN

	mmfr1PANShift                  = 20
	dfr0BreakShift, dfr0WatchShift = 12, 20 // one less than the number of slots
)

// idRegisters say what the processor can do, four bits to a feature.
type idRegisters struct{ isar0, isar1, pfr0, mmfr1, dfr0 uint64 }

func idField(register uint64, shift uint) uint64 { return register >> shift & 0xf }

func initShared() {
	var ids idRegisters
	readIDs(&ids)
	fourSlots = min(idField(ids.dfr0, dfr0BreakShift), idField(ids.dfr0, dfr0WatchShift)) >= 3
	hasAArch32 = idField(ids.pfr0, pfr0EL0Shift) == el0HasAArch32
	initDistributor()
}

// UnmapBoot has nothing to do: each processor leaves the boot program's root in Init.
func (*Processor) UnmapBoot() {}

func (p *Processor) initHardware(emergencyStack abi.Address) {
	p.emergencyStack = emergencyStack
	var ids idRegisters
	readIDs(&ids)
	control := readSCTLR() | sctlrSA | sctlrDZE | sctlrUCT | sctlrNTWE | sctlrUCI
	if idField(ids.mmfr1, mmfr1PANShift) != 0 {
		control &^= sctlrSPAN
	}
	if hasAArch32 {
		control = control&^(sctlrITD|sctlrSED) | sctlrCP15BEN
	}
	takeOver(control, shared.idleRoot, p)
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
	lastASID = lastASID%(1<<asidBits-1) + 1 // 0 is the idle root's
	return uint64(root) | lastASID<<asidShift
}

// Forget has p drop the translations of an address space before it next enters it, and
// reports whether it is in it now. If it is, the caller makes it leave. With that, no
// valid entry ever changes while it can be walked, as break-before-make demands.
func (p *Processor) Forget(space uint64) (inUse bool) {
	if owner := &p.asidOwner[uint8(space>>asidShift)]; *owner == space {
		*owner = 0
	}
	return p.root == space
}

//go:noescape
func readIDs(ids *idRegisters)
func readSCTLR() uint64
func takeOver(sctlr, idleRoot uint64, p *Processor)

// vectors is the table that VBAR_EL1 points to. It is never called.
func vectors() //nolint:unused // assembly uses it
