package arch

import "github.com/manx-os/manx/abi"

// Context is a thread's registers while it does not run. It must lie at a multiple
// of ContextAlign. The names are those of a kernel call: see package abi.
type Context struct {
	Words                                 abi.Words  // X0 to X7
	selector, token, tag, buffer, timeout uint64     // X8 to X12
	rest                                  [18]uint64 // X13 to X30
	sp, pc                                abi.Address
	flags                                 uint64
	tls                                   abi.Address

	root         uint64 // for TTBR0_EL1
	syndrome     uint64
	faultAddress abi.Address
	ticks        uint64
	kernelCalls  uint64           // how many numbers from firstCall on are kernel calls
	vectors      *abi.VectorState // to load: extended, or initialVectors
	_            uint64
	extended     abi.VectorState
	debug        debug
	keys         abi.PointerKeys
}

// ContextAlign is what the stack pointer needs, which points at a running thread's.
const ContextAlign = 16

var initialVectors abi.VectorState

const (
	firstOfRest  = 13
	framePointer = 29 - firstOfRest
	linkRegister = 30 - firstOfRest

	// flagsUser is NZCV. With the other bits clear, ERET goes to AArch64 at EL0.
	flagsUser = 0xf << 28
)

// Registers copies out the general registers.
func (c *Context) Registers(r *abi.Registers) {
	*(*abi.Words)(r.X[:]) = c.Words
	r.X[8], r.X[9], r.X[10], r.X[11], r.X[12] = c.selector, c.token, c.tag, c.buffer, c.timeout
	copy(r.X[firstOfRest:], c.rest[:])
	r.SP, r.PC, r.Flags, r.TLS = c.sp, c.pc, c.flags, c.tls
	if c.isAArch32() {
		showAArch32(r)
	}
}

// SetRegisters replaces the general registers, as far as user mode could itself.
func (c *Context) SetRegisters(r *abi.Registers) {
	c.Words = abi.Words(r.X[:])
	c.selector, c.token, c.tag, c.buffer, c.timeout = r.X[8], r.X[9], r.X[10], r.X[11], r.X[12]
	copy(c.rest[:], r.X[firstOfRest:])
	c.sp, c.pc, c.flags, c.tls = r.SP, r.PC, r.Flags&flagsUser, r.TLS
	if c.mayEnterAArch32(r.Flags) {
		c.enterAArch32(r)
	}
}

// SetResult sets the result of a reflected system call.
func (c *Context) SetResult(value uint64) { c.Words[0] = value }

// Syscall describes a system call, in Linux's order of registers.
func (c *Context) Syscall(w *abi.Words) {
	*w = c.Words
	w[abi.WordNumber] = uint64(uint32(c.selector))
	if c.isAArch32() {
		aarch32Syscall(w, c.Words[aarch32Number])
	}
}

// VectorState copies out the floating-point and vector registers.
func (c *Context) VectorState(v *abi.VectorState) { *v = *c.vectors }

// SetVectorState replaces them. The processor ignores reserved bits.
func (c *Context) SetVectorState(v *abi.VectorState) { c.extended, c.vectors = *v, &c.extended }

// ResetVectorState gives them the values that a program starts with.
func (c *Context) ResetVectorState() { c.vectors = &initialVectors }

// ESR_EL1: Arm ARM, D19.2.37. In an abort it is:
//
//	 31   26         8              6     5      0
//	| class | cache maintenance | write | status |
const (
	classShift = 26
	classMask  = 0x3f

	classSVC              = 0x15
	classInstructionAbort = 0x20 // one more from the kernel
	classPCAlignment      = 0x22
	classDataAbort        = 0x24 // likewise
	classSPAlignment      = 0x26
	classFloatingPoint    = 0x2c
	classSError           = 0x2f
	classBreakpoint       = 0x30
	classStep             = 0x32
	classWatchpoint       = 0x34
	classBRK              = 0x3c

	abortWrite            = 1 << 6
	abortCacheMaintenance = 1 << 8
	abortStatusMask       = 0x3f
	statusTranslation0    = 0x04
	statusLastPageFault   = 0x0f // of size, translation, access flag or permission
	statusAlignment       = 0x21
)

// Exception describes the exception that the thread has just taken.
func (c *Context) Exception(w *abi.Words) abi.Tag {
	class, status := c.syndrome>>classShift&classMask, c.syndrome&abortStatusMask
	var address abi.Address // FAR_EL1 means nothing after other exceptions
	cause := abi.TrapIllegal
	switch class {
	case classInstructionAbort, classDataAbort:
		address = abi.Address(int64(c.faultAddress<<8) >> 8) // without its tag
		if class == classInstructionAbort && !c.isAArch32() {
			address = c.pc // whose top byte, if it has one, is a spoilt signature
		}
		if status <= statusLastPageFault {
			c.pageFault(w, address, class)
			return abi.TagPageFault
		}
		if cause = abi.TrapBus; status == statusAlignment {
			cause = abi.TrapAlignment
		}
	case classPCAlignment:
		address, cause = c.pc, abi.TrapAlignment
	case classSPAlignment:
		address, cause = c.sp, abi.TrapAlignment
	case classFloatingPoint, classFloatingPoint32:
		cause = abi.TrapFloatingPoint
	case classBRK, classBKPT:
		cause = abi.TrapBreakpoint
	case classBreakpoint:
		cause = abi.TrapHardwareBreakpoint
	case classStep:
		cause = abi.TrapSingleStep
	case classWatchpoint:
		address, cause = c.faultAddress<<8>>8, abi.TrapWatchpoint
	}
	c.describe(w, address, uint8(cause), c.syndrome)
	return abi.TagTrap
}

func (c *Context) pageFault(w *abi.Words, address abi.Address, class uint64) {
	access := abi.Read
	if class == classInstructionAbort {
		access = abi.Execute
	} else if c.syndrome&(abortWrite|abortCacheMaintenance) == abortWrite {
		access = abi.Write
	}
	syndrome := c.syndrome
	if address >= abi.UserEnd { // the true status would let probing find the kernel
		syndrome = syndrome&^abortStatusMask | statusTranslation0
	}
	c.describe(w, address, uint8(access), syndrome)
}

// Crashed describes the exception for which Handlers.Panic was called.
func Crashed() Crash {
	c := shared.crash
	crash := Crash{
		Syndrome:     c.syndrome,
		PC:           c.pc,
		Caller:       abi.Address(c.rest[linkRegister]),
		FramePointer: abi.Address(c.rest[framePointer]),
	}
	switch c.syndrome >> classShift & classMask {
	case classBRK:
		crash.Cause = "trap"
	case classInstructionAbort + 1, classDataAbort + 1:
		crash.Cause = "page fault"
	case classSError:
		crash.Cause = "hardware error"
	default:
		crash.Cause = "exception"
	}
	return crash
}
