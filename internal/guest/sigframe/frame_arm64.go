package sigframe

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
)

// MinStackSize is MINSIGSTKSZ.
const MinStackSize = 5120

// ResetsVector says whether a handler starts with fresh vector registers.
const ResetsVector = false

const (
	redZone        = 0
	stackAlignment = 16

	framePointer = 29
	linkRegister = 30
	recordOffset = unsafe.Offsetof(Frame{}.record)

	// The headers of the records in sigcontext: a size above a magic number.
	simdSize       = 528
	simdHeader     = simdSize<<32 | 0x46508001 // FPSIMD_MAGIC
	syndromeSize   = 16
	syndromeHeader = syndromeSize<<32 | 0x45535201 // ESR_MAGIC
	reservedSize   = 4096
)

// Frame is Linux's struct rt_sigframe, followed by a frame record for unwinders.
type Frame struct {
	info    Info
	context userContext
	record  [2]uint64
}

// userContext is struct ucontext, with struct sigcontext written out in it.
type userContext struct {
	_, _  uint64
	stack Stack
	mask  Set
	_     [16]uint64

	faultAddress abi.Address
	x            [31]uint64
	sp, pc       abi.Address
	pstate, _    uint64

	simdHeader               uint64
	fpsr, fpcr               uint32
	v                        [32][2]uint64
	syndromeHeader, syndrome uint64
	_                        [reservedSize - simdSize - syndromeSize]byte // zeroes end the records
}

func frameBelow(top abi.Address) abi.Address {
	return (top - abi.Address(Size)) &^ (stackAlignment - 1)
}

// save fills in the frame that will lie at an address.
func (f *Frame) save(_ abi.Address, c *Context, info *Info, fault Fault) {
	r, u := &c.Registers, &f.context
	*f = Frame{}
	f.info, f.record = *info, [2]uint64{r.X[framePointer], r.X[linkRegister]}
	u.stack, u.mask = c.Stack.Describe(r.SP), c.Mask
	u.faultAddress, u.x, u.sp, u.pc, u.pstate = fault.Address, r.X, r.SP, r.PC, r.Flags
	u.simdHeader, u.fpsr, u.fpcr, u.v = simdHeader, c.Vector.FPSR, c.Vector.FPCR, c.Vector.V
	if fault.Syndrome != 0 {
		u.syndromeHeader, u.syndrome = syndromeHeader, fault.Syndrome
	}
}

// enter sets r to call a handler with the frame at an address.
func (f *Frame) enter(at, handler, restorer abi.Address, r *abi.Registers) {
	r.X[0], r.X[1], r.X[2] = uint64(f.info.Signal), uint64(at)+uint64(infoOffset), uint64(at)+uint64(contextOffset)
	r.X[framePointer], r.X[linkRegister] = uint64(at)+uint64(recordOffset), uint64(restorer)
	r.SP, r.PC = at, handler
}

// Find returns where the frame is when a thread calls rt_sigreturn.
func Find(r *abi.Registers) abi.Address { return r.SP }

// Restore sets c from a frame and reports whether the frame is well formed.
// c.Registers must be the thread's present ones, since a frame lacks some.
func (f *Frame) Restore(c *Context) bool {
	u, r := &f.context, &c.Registers
	if r.SP%stackAlignment != 0 || u.simdHeader != simdHeader {
		return false
	}
	r.X, r.SP, r.PC, r.Flags = u.x, u.sp, u.pc, u.pstate
	c.Vector.V, c.Vector.FPSR, c.Vector.FPCR = u.v, u.fpsr, u.fpcr
	c.Mask, c.Stack = u.mask, u.stack
	return true
}

// TrapInfo returns the signal that Linux raises for a trap. Only a
// floating-point trap needs the thread's vector registers.
func TrapInfo(trap abi.Trap, _ *abi.VectorState) Info {
	switch trap.Cause {
	case abi.TrapFloatingPoint:
		return FaultInfo(SIGFPE, FloatUnknown, trap.PC)
	case abi.TrapBreakpoint:
		return FaultInfo(SIGTRAP, TrapBreakpoint, trap.PC)
	case abi.TrapSingleStep:
		return FaultInfo(SIGTRAP, TrapTrace, trap.PC)
	case abi.TrapAlignment:
		return FaultInfo(SIGBUS, BusAlignment, trap.Address)
	case abi.TrapBus:
		return FaultInfo(SIGBUS, BusObject, trap.Address)
	}
	return FaultInfo(SIGILL, IllegalOpcode, trap.PC)
}
