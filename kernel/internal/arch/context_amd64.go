package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// Context is a thread's registers while it does not run. It must lie at a multiple
// of ContextAlign. The names are those of a kernel call: see package abi.
type Context struct {
	Words                                 abi.Words // R8 R9 R10 R12 R13 R14 R15 RBX
	selector, token, tag, buffer, timeout uint64    // RAX RDI RSI RDX RBP
	rcx, r11                              uint64

	// The processor and the entry stubs push these, as if the context were a stack.
	vector, errorCode uint64
	pc                abi.Address
	cs, flags         uint64
	sp                abi.Address
	ss                uint64

	root           uint64 // for CR3; first after the pushed frame
	fsBase, gsBase abi.Address
	faultAddress   abi.Address
	ticks          uint64
	kernelCalls    uint64 // how many numbers from firstCall on are kernel calls
	trusted        uint64 // see Entrust
	_              [3]uint64
	extended       abi.VectorState
	debug          debug
}

// ContextAlign is what XSAVE needs.
const ContextAlign = 64

// Intel SDM vol. 1, 3.4.3, 8.1.5, 10.2.3 and 13.1. RFLAGS, as far as it matters here:
//
//	 21   18   16   11   10   9    8    7    6    4    2    1   0
//	| ID | AC | RF | OF | DF | IF | TF | SF | ZF | AF | PF | 1 | CF |
const (
	flagsFixed = 1<<1 | 1<<9 // the reserved bit, and IF
	flagsUser  = 1<<0 | 1<<2 | 1<<4 | 1<<6 | 1<<7 | 1<<8 | 1<<10 | 1<<11 | 1<<16 | 1<<18 | 1<<21

	initialFCW   = 0x037f
	initialMXCSR = 0x1f80
	validMXCSR   = 0xffff

	componentX87 = 1 << 0
	componentSSE = 1 << 1
	componentAVX = 1 << 2
)

// Registers copies out the general registers.
func (c *Context) Registers(r *abi.Registers) {
	c.settle()
	w := &c.Words
	*r = abi.Registers{
		RAX: c.selector, RBX: w[7], RCX: c.rcx, RDX: c.buffer, RSI: c.tag, RDI: c.token, RBP: c.timeout,
		R8: w[0], R9: w[1], R10: w[2], R11: c.r11, R12: w[3], R13: w[4], R14: w[5], R15: w[6],
		Flags: c.flags, PC: c.pc, SP: c.sp, TLS: c.fsBase, GSBase: c.gsBase,
	}
}

// SetRegisters replaces the general registers, as far as user mode could itself.
func (c *Context) SetRegisters(r *abi.Registers) {
	c.settle()
	c.Words = abi.Words{r.R8, r.R9, r.R10, r.R12, r.R13, r.R14, r.R15, r.RBX}
	c.selector, c.token, c.tag, c.buffer, c.timeout = r.RAX, r.RDI, r.RSI, r.RDX, r.RBP
	c.rcx, c.r11 = r.RCX, r.R11
	c.pc, c.sp, c.flags = canonical(r.PC), r.SP, r.Flags&flagsUser|flagsFixed
	c.fsBase, c.gsBase = canonical(r.TLS), canonical(r.GSBase)
	c.cs, c.ss = userCode, userData
	c.vector = 0 // SYSRET would lose RCX and R11
}

// settle fills in the registers that a kernel call does not save, with the values that
// the thread would find on its return, so that they can be read or changed.
func (c *Context) settle() {
	if c.vector == vectorKernelCall {
		c.vector, c.flags, c.rcx, c.r11 = vectorSyscall, flagsFixed, uint64(c.pc), flagsFixed
		c.ResetVectorState()
	}
}

// canonical replaces an address that would fault in the kernel as it is loaded with
// one that faults in user mode as it is used.
func canonical(address abi.Address) abi.Address {
	if abi.Address(int64(address<<16)>>16) != address {
		return abi.UserEnd
	}
	return address
}

// SetResult sets the result of a reflected system call.
func (c *Context) SetResult(value uint64) { c.selector = value }

// Syscall describes a system call, in Linux's order of registers.
func (c *Context) Syscall(w *abi.Words) {
	w[0], w[1], w[2] = c.token, c.tag, c.buffer
	w[3], w[4], w[5] = c.Words[2], c.Words[0], c.Words[1]
	w[abi.WordNumber] = uint64(uint32(c.selector))
}

// VectorState copies out the floating-point and vector registers.
func (c *Context) VectorState(v *abi.VectorState) {
	c.settle()
	saved := &c.extended
	// The area of a component in its initial state may be out of date.
	*v = abi.VectorState{FCW: initialFCW}
	if saved.Present&componentX87 != 0 {
		v.FCW, v.FSW, v.FTW, v.FOP = saved.FCW, saved.FSW, saved.FTW, saved.FOP
		v.FIP, v.FDP, v.ST = saved.FIP, saved.FDP, saved.ST
	}
	if saved.Present&componentSSE != 0 {
		v.XMM = saved.XMM
	}
	if saved.Present&componentAVX != 0 {
		v.YMMHigh = saved.YMMHigh
	}
	v.MXCSR, v.MXCSRMask, v.Present = saved.MXCSR, validMXCSR, components
}

// SetVectorState replaces them, without the bits that would make XRSTOR fault.
func (c *Context) SetVectorState(v *abi.VectorState) {
	c.settle()
	c.extended = *v
	c.extended.MXCSR &= validMXCSR
	c.extended.Present &= components
	clear(c.extended.Reserved[:])
}

// ResetVectorState gives them the values that a program starts with.
func (c *Context) ResetVectorState() { c.extended.Present, c.extended.MXCSR = 0, initialMXCSR }

// The exception vectors, and the page fault's error code: SDM vol. 3, 6.15.
//
//	    4       2       1        0
//	| fetch | user | write | present |
const (
	vectorDivide       = 0
	vectorDebug        = 1
	vectorNMI          = 2
	vectorBreakpoint   = 3
	vectorInvalid      = 6
	vectorDoubleFault  = 8
	vectorPageFault    = 14
	vectorX87          = 16
	vectorAlignment    = 17
	vectorMachineCheck = 18
	vectorSIMD         = 19
	vectorSyscall      = 256 // these two are none of the processor's
	vectorKernelCall   = 257

	faultWrite = 1 << 1
	faultFetch = 1 << 4
)

// Exception describes the exception that the thread has just taken.
func (c *Context) Exception(w *abi.Words) abi.Tag {
	if c.vector != vectorPageFault {
		status, cause := uint64(0), trapCause(c.vector)
		if c.vector == vectorDebug {
			status, cause = c.debug.trap()
		}
		c.describe(w, abi.Address(status), uint8(cause), c.vector<<32|c.errorCode)
		return abi.TagTrap
	}
	access := abi.Read
	if c.errorCode&faultFetch != 0 {
		access = abi.Execute
	} else if c.errorCode&faultWrite != 0 {
		access = abi.Write
	}
	syndrome := c.errorCode
	if c.faultAddress >= abi.UserEnd {
		syndrome |= 1 // "present", or probing would find where the kernel is
	}
	c.describe(w, c.faultAddress, uint8(access), syndrome)
	return abi.TagPageFault
}

func trapCause(vector uint64) abi.TrapCause {
	switch vector {
	case vectorDivide:
		return abi.TrapDivide
	case vectorBreakpoint:
		return abi.TrapBreakpoint
	case vectorInvalid:
		return abi.TrapIllegal
	case vectorX87, vectorSIMD:
		return abi.TrapFloatingPoint
	case vectorAlignment:
		return abi.TrapAlignment
	}
	return abi.TrapProtection
}

// Crashed describes the exception for which Handlers.Panic was called.
func Crashed() Crash {
	c := shared.crash
	crash := Crash{Syndrome: c.vector<<32 | c.errorCode, PC: c.pc, FramePointer: abi.Address(c.timeout)}
	switch c.vector {
	case vectorBreakpoint:
		crash.Cause, crash.PC, crash.Caller = "trap", c.pc-1, *raw.At[abi.Address](c.sp)
	case vectorPageFault:
		crash.Cause = "page fault"
	case vectorDoubleFault:
		crash.Cause = "stack overflow or double fault"
	case vectorNMI, vectorMachineCheck:
		crash.Cause = "hardware error"
	default:
		crash.Cause = "exception"
	}
	return crash
}
