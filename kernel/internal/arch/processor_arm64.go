package arch

import "github.com/manx-os/manx/abi"

// hardware is the part of a processor's state that only AArch64 has.
type hardware struct {
	emergencyStack abi.Address
	affinity       uint64          // from MPIDR_EL1
	keys           abi.PointerKeys // those that are loaded
}

// Arm ARM, D19.2. The Hardware word of an address space is its TTBR0_EL1:
//
//	 55  48 47          12
//	| ASID | root's frame |
const (
	tagShift = 48

	sctlrSA   = 1<<3 | 1<<4 // check the stack's alignment at EL1 and EL0
	sctlrDZE  = 1 << 14     // user mode may zero cache lines,
	sctlrUCT  = 1 << 15     // read their size,
	sctlrNTWE = 1 << 18     // wait for an event,
	sctlrUCI  = 1 << 26     // and maintain the caches for its own code
	sctlrSPAN = 1 << 23     // clear, each exception sets PSTATE.PAN
	sctlrEnI  = 3 << 30     // instructions sign return addresses, with keys A and B
	sctlrBT0  = 1 << 35     // as on Linux, PACIASP is a target only for calls

	tcrTBID0 = 1 << 51 // a code address has no tag, so its signature has 15 bits and not 7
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
	var translation uint64
	if options.Has(abi.CanGuardBranches) {
		control, translation = control|sctlrEnI|sctlrBT0, tcrTBID0
		loadKeys(&p.keys)
	}
	takeOver(control, translation, shared.idleRoot, p)
}

// prepare loads the keys of the context that p is about to resume.
func (p *Processor) prepare(c *Context) {
	if p.keys != c.keys {
		p.keys = c.keys
		loadKeys(&p.keys)
	}
}

// SetPointerKeys serves abi.WritePointerKeys.
func (c *Context) SetPointerKeys(keys abi.PointerKeys) abi.Status {
	if !options.Has(abi.CanGuardBranches) {
		return abi.NotImplemented
	}
	c.keys = keys
	return abi.OK
}

func hasTags() bool { return true }

// Entrust gives the handler of c's exception its stack pointer.
func (c *Context) Entrust(handler *Context) {
	if handler.timeout = uint64(c.sp); c.isAArch32() {
		handler.timeout = uint64(uint32(c.rest[aarch32Stack-firstOfRest]))
	}
}

// Retire has nothing to do: no barrier comes between tasks here.
func (*Processor) Retire(uint64) {}

func readSCTLR() uint64

//go:noescape
func loadKeys(keys *abi.PointerKeys)
func takeOver(sctlr, moreTCR, idleRoot uint64, p *Processor)

// vectors is the table that VBAR_EL1 points to. It is never called.
func vectors() //nolint:unused // assembly uses it
