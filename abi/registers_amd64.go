package abi

// Registers are a thread's general registers. PC, SP and TLS have these names on
// every architecture.
type Registers struct {
	RAX, RBX, RCX, RDX, RSI, RDI, RBP    uint64
	R8, R9, R10, R11, R12, R13, R14, R15 uint64
	Flags                                uint64
	PC, SP                               Address
	TLS, GSBase                          Address // TLS is the base of FS
}

// SetArgument sets the register of a C function's first argument.
func (r *Registers) SetArgument(value uint64) { r.RDI = value }

// SetResult sets the register of a system call's result.
func (r *Registers) SetResult(value uint64) { r.RAX = value }

// Result returns the register of a system call's result.
func (r *Registers) Result() uint64 { return r.RAX }

// FramePointer returns the head of the chain of stack frames.
func (r *Registers) FramePointer() Address { return Address(r.RBP) }

// SyscallLength is the size of the instruction that makes a system call.
const SyscallLength = 2

// VectorState is an XSAVE area in the standard form, with the x87, SSE and AVX
// components (Intel SDM vol. 1, 13.4). The kernel enables no others.
type VectorState struct {
	FCW, FSW, FTW, FOP uint16
	FIP, FDP           uint64
	MXCSR, MXCSRMask   uint32
	ST                 [8][2]uint64
	XMM                [16][2]uint64
	Software           [12]uint64 // not used by the processor
	Present            uint64     // XSTATE_BV: the components not in their initial state
	Reserved           [7]uint64
	YMMHigh            [16][2]uint64
}

// DebugState is a thread's debug registers (Intel SDM vol. 3, 18.2). A trap that
// they cause has DR6's bits B0 to B3 and BS in its Address.
type DebugState struct {
	Step    bool       // trap after each instruction, unless it is a system call
	Address [4]Address // DR0 to DR3
	Control uint64     // DR7: only L0 to L3, R/W and LEN, and no I/O breakpoint
}
