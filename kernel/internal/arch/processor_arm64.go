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

)

// UnmapBoot has nothing to do: each processor leaves the boot program's root in Init.
func (*Processor) UnmapBoot() {}

func (p *Processor) initHardware(emergencyStack abi.Address) {
	p.emergencyStack = emergencyStack
	control := readSCTLR() | sctlrSA | sctlrDZE | sctlrUCT | sctlrNTWE | sctlrUCI
	if traits.PAN {
		control &^= sctlrSPAN
	}
	if traits.AArch32 {
		control = control&^(sctlrITD|sctlrSED) | sctlrCP15BEN
	}
	takeOver(control, shared.idleRoot, p)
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

func readSCTLR() uint64
func takeOver(sctlr, idleRoot uint64, p *Processor)

// vectors is the table that VBAR_EL1 points to. It is never called.
func vectors() //nolint:unused // assembly uses it
