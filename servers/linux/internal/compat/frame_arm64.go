package compat

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// Frame is what package sigframe's is to a 64-bit program: what lies on the stack
// while a signal handler runs.
//
//	sp ──► │ siginfo_t, with SA_SIGINFO only │ ucontext_t │ 8 bytes for old unwinders │
type Frame struct {
	info    [siginfoSize]byte
	context userContext
	_       [2]uint32

	// WithInfo says whether the frame is rt_sigreturn's, or sigreturn's.
	WithInfo bool
}

// userContext is ARM's struct ucontext, with struct sigcontext written out in it.
type userContext struct {
	_, _                             uint32
	stackBase, stackFlags, stackSize uint32

	trap, syndrome, oldMask uint32
	r                       [13]uint32
	sp, lr, pc, cpsr        uint32
	faultAddress            uint32

	mask sigframe.Set
	_    [30]uint32

	vfpMagic, vfpSize uint32
	vfp               VFP
	fpexc             uint32
	_                 [3]uint32
	_                 [coprocessorRoom - vfpSize]byte // zeroes end the records
}

const (
	coprocessorRoom = 512
	vfpMagic        = 0x56465001
	vfpSize         = 288
	vfpEnabled      = 1 << 30 // FPEXC.EN

	// FPSCR holds what AArch64 splits into FPSR and FPCR: Arm ARM, G8.2.54.
	fpscrStatus  = 0xf800_009f
	fpscrControl = 0x07ff_9f00

	frameAlignment = 8
	frameEnd       = unsafe.Offsetof(Frame{}.WithInfo)

	// The registers that have a role in a call.
	linkRegister = 14

	// What Linux's sigcontext says of a page fault.
	trapPageFault = 14
	fsrWrite      = 1 << 11
	esrWrite      = 1 << 6
)

// VFP is the floating-point registers of a 32-bit thread: ARM's struct user_vfp.
type VFP struct {
	D        [32]uint64
	FPSCR, _ uint32
}

// VFPSize is the size of that without its padding.
const VFPSize = 32*8 + 4

// VFPOf returns what a 32-bit thread sees of its vector registers. Two D registers
// make one V register.
func VFPOf(state *abi.VectorState) VFP {
	v := VFP{FPSCR: state.FPSR&fpscrStatus | state.FPCR&fpscrControl}
	for i := range v.D {
		v.D[i] = state.V[i/2][i%2]
	}
	return v
}

// VectorState is the reverse of VFPOf.
func (v *VFP) VectorState() abi.VectorState {
	state := abi.VectorState{FPSR: v.FPSCR & fpscrStatus, FPCR: v.FPSCR & fpscrControl}
	for i, value := range v.D {
		state.V[i/2][i%2] = value
	}
	return state
}

// Bytes returns the part of f that lies on the stack. It holds no pointers.
func (f *Frame) Bytes() []byte {
	all := (*[frameEnd]byte)(unsafe.Pointer(f))
	if f.WithInfo {
		return all[:]
	}
	return all[siginfoSize:]
}

// Push is sigframe.Frame.Push for a 32-bit thread.
func (f *Frame) Push(c *sigframe.Context, action *sigframe.Action, info *sigframe.Info, fault sigframe.Fault) (at abi.Address, ok bool) {
	*f = Frame{WithInfo: action.Flags&sigframe.WithInfo != 0}
	size := abi.Address(len(f.Bytes()))
	if at, ok = c.Stack.Place(c.Registers.SP, action, func(top abi.Address) abi.Address { return (top - size) &^ (frameAlignment - 1) }); !ok {
		return 0, false
	}
	f.save(c, info, fault)

	r := &c.Registers
	r.X[0], r.X[linkRegister], r.SP = uint64(info.Signal), uint64(action.Restorer), at
	if f.WithInfo {
		r.X[1], r.X[2] = uint64(at), uint64(at)+siginfoSize
	}
	Branch(r, action.Handler)
	if c.Stack.Flags&sigframe.StackAutoDisarm != 0 {
		c.Stack = sigframe.Stack{}
	}
	return at, true
}

// Branch makes a thread go on at an address, as the instruction BX would: in
// Thumb state if it is odd. It starts with clear flags, and outside any IT block.
func Branch(r *abi.Registers, target abi.Address) {
	r.PC, r.Flags = target&^1, abi.FlagAArch32
	if target&1 != 0 {
		r.Flags |= abi.FlagThumb
	}
}

func (f *Frame) save(c *sigframe.Context, info *sigframe.Info, fault sigframe.Fault) {
	_ = Siginfo.Narrow(f.info[:], cstruct.Of(info)) // It has no member that must fit.

	r, u, stack := &c.Registers, &f.context, c.Stack.Describe(c.Registers.SP)
	u.stackBase, u.stackFlags, u.stackSize = uint32(stack.Base), uint32(stack.Flags), uint32(stack.Size)
	u.mask, u.oldMask = c.Mask, uint32(c.Mask)
	for i := range u.r {
		u.r[i] = uint32(r.X[i])
	}
	u.sp, u.lr, u.pc, u.cpsr = uint32(r.SP), uint32(r.X[linkRegister]), uint32(r.PC), uint32(r.Flags)
	if u.faultAddress = uint32(fault.Address); fault.Syndrome != 0 && fault.Cause == 0 {
		if u.trap = trapPageFault; fault.Syndrome&esrWrite != 0 {
			u.syndrome = fsrWrite
		}
	}

	u.vfpMagic, u.vfpSize, u.vfp, u.fpexc = vfpMagic, vfpSize, VFPOf(&c.Vector), vfpEnabled
}

// Restore is sigframe.Frame.Restore for a 32-bit thread. c.Stack must be the
// thread's present one too, since only rt_sigreturn changes it.
func (f *Frame) Restore(c *sigframe.Context) bool {
	u, r := &f.context, &c.Registers
	if r.SP%frameAlignment != 0 || u.vfpMagic != vfpMagic || u.vfpSize != vfpSize {
		return false
	}
	for i, value := range u.r {
		r.X[i] = uint64(value)
	}
	r.SP, r.X[linkRegister], r.PC, r.Flags = abi.Address(u.sp), uint64(u.lr), abi.Address(u.pc), uint64(u.cpsr)
	c.Vector = u.vfp.VectorState()
	if c.Mask = u.mask; f.WithInfo {
		c.Stack = sigframe.Stack{Base: abi.Address(u.stackBase), Flags: sigframe.StackFlags(u.stackFlags), Size: uint64(u.stackSize)}
	}
	return true
}
