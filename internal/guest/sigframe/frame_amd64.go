package sigframe

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// MinStackSize is MINSIGSTKSZ.
const MinStackSize = 2048

// ResetsVector says whether a handler starts with fresh vector registers.
const ResetsVector = true

const (
	redZone        = 128 // below the stack pointer, and the interrupted code's own
	xsaveAlignment = 64
	wordSize       = 8

	vectorOffset = unsafe.Offsetof(Frame{}.vector)
	vectorSize   = uint64(unsafe.Sizeof(abi.VectorState{}))

	xstateMagic1     = 0x46505853 // FP_XSTATE_MAGIC1
	xstateMagic2     = 0x46505845 // FP_XSTATE_MAGIC2
	xstateComponents = 0b111      // x87, SSE and AVX
	legacyComponents = 0b011
	softwareBytes    = 6 // where struct _fpx_sw_bytes starts in VectorState.Software

	contextFlags = 0b111 // UC_FP_XSTATE, UC_SIGCONTEXT_SS and UC_STRICT_RESTORE_SS
	userCS       = 0x33  // as Linux numbers them
	userSS       = 0x2b

	flagTrap      = 1 << 8
	flagDirection = 1 << 10
	flagResume    = 1 << 16
)

// The exception vectors that sigcontext names (Intel SDM vol. 3, table 6-1).
const (
	vectorDivide     = 0
	vectorDebug      = 1
	vectorBreakpoint = 3
	vectorOpcode     = 6
	vectorStack      = 12
	vectorProtection = 13
	vectorPageFault  = 14
	vectorAlignment  = 17
	vectorSIMD       = 19
)

// Frame is Linux's struct rt_sigframe, followed by the XSAVE area.
type Frame struct {
	restorer abi.Address
	context  userContext
	info     Info
	vector   abi.VectorState
	magic    uint64
}

// userContext is struct ucontext, with struct sigcontext written out in it.
type userContext struct {
	flags, _ uint64
	stack    Stack

	r8, r9, r10, r11, r12, r13, r14, r15 uint64
	rdi, rsi, rbp, rbx, rdx, rax, rcx    uint64
	rsp, rip                             abi.Address
	rflags                               uint64
	cs, _, _, ss                         uint16
	err, trapno                          uint64
	oldMask                              Set
	cr2, fpstate                         abi.Address
	_                                    [8]uint64

	mask Set
}

// frameBelow aligns the XSAVE area, which also leaves the stack as a call does.
func frameBelow(top abi.Address) abi.Address {
	vector := (top - abi.Address(Size-vectorOffset)) &^ (xsaveAlignment - 1)
	return vector - abi.Address(vectorOffset)
}

// save fills in the frame that will lie at an address.
func (f *Frame) save(at abi.Address, c *Context, info *Info, fault Fault) {
	r := &c.Registers
	f.info, f.vector, f.magic = *info, c.Vector, xstateMagic2
	f.context = userContext{
		flags: contextFlags, stack: c.Stack.Describe(r.SP),
		r8: r.R8, r9: r.R9, r10: r.R10, r11: r.R11, r12: r.R12, r13: r.R13, r14: r.R14, r15: r.R15,
		rdi: r.RDI, rsi: r.RSI, rbp: r.RBP, rbx: r.RBX, rdx: r.RDX, rax: r.RAX, rcx: r.RCX,
		rsp: r.SP, rip: r.PC, rflags: r.Flags, cs: userCS, ss: userSS,
		err: fault.Syndrome, trapno: fault.vector(), oldMask: c.Mask, cr2: fault.Address,
		fpstate: at + abi.Address(vectorOffset), mask: c.Mask,
	}
	// A handler may change any x87 or SSE register in the frame, whatever their state was.
	f.vector.Present |= legacyComponents
	f.vector.Software = [len(f.vector.Software)]uint64{
		softwareBytes:     Pair(xstateMagic1, uint32(vectorSize)+4),
		softwareBytes + 1: xstateComponents,
		softwareBytes + 2: vectorSize,
	}
}

// enter sets r to call a handler with the frame at an address.
func (f *Frame) enter(at, handler, restorer abi.Address, r *abi.Registers) {
	f.restorer = restorer
	r.RDI, r.RSI, r.RDX = uint64(f.info.Signal), uint64(at)+uint64(infoOffset), uint64(at)+uint64(contextOffset)
	r.RAX, r.SP, r.PC = 0, at, handler
	r.Flags &^= flagTrap | flagDirection | flagResume
}

// Find returns where the frame is when a thread calls rt_sigreturn.
func Find(r *abi.Registers) abi.Address { return r.SP - wordSize }

// Restore sets c from a frame and reports whether the frame is well formed.
// c.Registers must be the thread's present ones, since a frame lacks some.
func (f *Frame) Restore(c *Context) bool {
	u, r := &f.context, &c.Registers
	r.R8, r.R9, r.R10, r.R11, r.R12, r.R13, r.R14, r.R15 = u.r8, u.r9, u.r10, u.r11, u.r12, u.r13, u.r14, u.r15
	r.RDI, r.RSI, r.RBP, r.RBX, r.RDX, r.RAX, r.RCX = u.rdi, u.rsi, u.rbp, u.rbx, u.rdx, u.rax, u.rcx
	r.SP, r.PC, r.Flags = u.rsp, u.rip, u.rflags
	c.Vector, c.Mask, c.Stack = f.vector, u.mask, u.stack
	return true
}

func (f Fault) vector() uint64 {
	switch f.Cause {
	case abi.TrapIllegal:
		return vectorOpcode
	case abi.TrapProtection:
		return vectorProtection
	case abi.TrapDivide:
		return vectorDivide
	case abi.TrapFloatingPoint:
		return vectorSIMD
	case abi.TrapBreakpoint:
		return vectorBreakpoint
	case abi.TrapSingleStep:
		return vectorDebug
	case abi.TrapAlignment:
		return vectorAlignment
	case abi.TrapBus:
		return vectorStack
	}
	if f.Syndrome != 0 {
		return vectorPageFault
	}
	return 0 // The thread has had no exception.
}

// TrapInfo returns the signal that Linux raises for a trap. Only a
// floating-point trap needs the thread's vector registers.
func TrapInfo(trap abi.Trap, v *abi.VectorState) Info {
	switch trap.Cause {
	case abi.TrapIllegal:
		return FaultInfo(SIGILL, IllegalOperand, trap.PC)
	case abi.TrapDivide:
		return FaultInfo(SIGFPE, IntegerDivide, trap.PC)
	case abi.TrapFloatingPoint:
		const mxcsrMaskShift = 7
		return FaultInfo(SIGFPE, floatCode(v.MXCSR&^(v.MXCSR>>mxcsrMaskShift)|uint32(v.FSW&^v.FCW)), trap.PC)
	case abi.TrapBreakpoint:
		return FaultInfo(SIGTRAP, FromKernel, 0)
	case abi.TrapSingleStep:
		return FaultInfo(SIGTRAP, TrapTrace, trap.PC)
	case abi.TrapAlignment:
		return FaultInfo(SIGBUS, BusAlignment, 0)
	case abi.TrapBus:
		return FaultInfo(SIGBUS, FromKernel, 0)
	}
	return FaultInfo(SIGSEGV, FromKernel, 0)
}

// floatCode names the gravest of the raised, unmasked exceptions, whose bits
// are the same in MXCSR and the x87 status word.
func floatCode(raised uint32) Code {
	const invalid, denormal, divide, overflow, underflow, inexact = 1, 2, 4, 8, 16, 32
	switch {
	case raised&invalid != 0:
		return FloatInvalid
	case raised&divide != 0:
		return FloatDivide
	case raised&overflow != 0:
		return FloatOverflow
	case raised&(denormal|underflow) != 0:
		return FloatUnderflow
	case raised&inexact != 0:
		return FloatInexact
	}
	return FloatUnknown
}
