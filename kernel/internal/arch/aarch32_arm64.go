package arch

import "github.com/manx-os/manx/abi"

// A thread of a foreign task can run in AArch32. The processor then keeps R0 to R14 in
// X0 to X14, and leaves SP_EL0 alone, so a Context's sp is free to hold TPIDRURO.
//
// Its SPSR_EL1 (Arm ARM, C5.2.18), of which user mode can set all that is named:
//
//	 31   27  26 25     19 16  15 10   9         5     4   3    0
//	| NZCVQ |   IT  |  |  GE  |  IT  | E |     | T |   1 | 0 = user |
const (
	flagsAArch32User = 0xfe0f_fe00 | abi.FlagThumb | abi.FlagAArch32
	modeMask         = 0x1f

	aarch32Number    = 7 // the register with a system call's number
	aarch32Stack     = 13
	aarch32Registers = 15
	aarch32OwnTLS    = 15 // where abi.Registers has TPIDRURW

	classSVC32           = 0x11
	classFloatingPoint32 = 0x28
	classBKPT            = 0x38

	sctlrCP15BEN       = 1 << 5         // user mode may use ARMv6's barriers
	sctlrITD, sctlrSED = 1 << 7, 1 << 8 // set, they forbid long IT blocks and SETEND
)

func (c *Context) isAArch32() bool { return c.flags&abi.FlagAArch32 != 0 }

// mayEnterAArch32 reports whether flags ask for that mode, and the thread can have it.
// A native thread cannot: it has too few registers there for a kernel call. On a processor
// without it, the return to such a thread would be an exception in the kernel.
func (c *Context) mayEnterAArch32(flags uint64) bool {
	return flags&modeMask == abi.FlagAArch32 && c.kernelCalls == 0 && traits.AArch32
}

// showAArch32 turns the registers as the processor has them into those of package abi.
// An exception leaves their upper halves undefined.
func showAArch32(r *abi.Registers) {
	for i := range r.X {
		if r.X[i] = uint64(uint32(r.X[i])); i >= aarch32Registers {
			r.X[i] = 0
		}
	}
	r.SP, r.TLS, r.X[aarch32OwnTLS] = abi.Address(r.X[aarch32Stack]), r.SP, uint64(uint32(r.TLS))
}

// enterAArch32 completes SetRegisters for such a thread.
func (c *Context) enterAArch32(r *abi.Registers) {
	c.rest[aarch32Stack-firstOfRest] = uint64(uint32(r.SP))
	c.sp, c.tls = abi.Address(uint32(r.TLS)), abi.Address(uint32(r.X[aarch32OwnTLS]))
	c.pc, c.flags = abi.Address(uint32(r.PC)), r.Flags&flagsAArch32User
}

// aarch32Syscall completes Syscall for such a thread.
func aarch32Syscall(w *abi.Words, number uint64) {
	for i := range w {
		w[i] = uint64(uint32(w[i]))
	}
	w[abi.WordNumber] = uint64(uint32(number))
}
