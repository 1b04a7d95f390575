package process

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// goroutine returns Go's g.
func (t *Thread) goroutine(r *abi.Registers) abi.Address {
	if t.Memory.Is32Bit() {
		return abi.Address(r.X[10])
	}
	return abi.Address(r.X[28])
}

const (
	// addressBits are those of a code address. A signature, good or spoilt, is in the rest.
	addressBits = 1<<48 - 1

	// ESR_EL1's classes: Arm ARM, D19.2.37.
	classShift, classBranchTarget, classAuthentication = 26, 0x0d, 0x1c
	x30                                                = 30

	// branchType is PSTATE.BTYPE, which says that the next instruction was reached by an indirect branch.
	branchType = 3 << 10
)

// serveForgedReturn looks for the address that a failed check of a signature leaves. It
// reports whether t may go on, as under an audit; if not, the fault is served like any other.
func (t *Thread) serveForgedReturn(fault abi.PageFault) bool {
	target := fault.PC & addressBits
	if target == fault.PC || fault.Access != abi.Execute || !t.Memory.Hardening().Has(policy.Branches) || !t.Memory.MayBranch(t, target, false) {
		return false
	}
	r := t.Registers()
	r.PC, r.X[x30] = target, r.X[x30]&addressBits
	t.SetRegisters(&r)
	return true
}

// serveBadBranch is serveForgedReturn for a missing BTI, and for processors that trap at the check itself.
func (t *Thread) serveBadBranch(trap abi.Trap) bool {
	switch trap.Syndrome >> classShift & 0x3f {
	case classBranchTarget:
		if t.Memory.MayBranch(t, trap.PC, true) {
			r := t.Registers()
			r.Flags &^= branchType
			t.SetRegisters(&r)
			return true
		}
	case classAuthentication:
		// The instruction may be a return as well, so an audit can only pass over the plain checks.
		const authenticateA, authenticateB = "\xbf\x23\x03\xd5", "\xff\x23\x03\xd5" // AUTIASP, AUTIBSP
		var code [4]byte
		t.Memory.ReadInstruction(trap.PC, code[:])
		r := t.Registers()
		r.PC, r.X[x30] = r.PC+abi.Address(len(code)), r.X[x30]&addressBits
		if t.Memory.MayBranch(t, abi.Address(r.X[x30]), false) && (string(code[:]) == authenticateA || string(code[:]) == authenticateB) {
			t.SetRegisters(&r)
			return true
		}
	}
	return false
}
