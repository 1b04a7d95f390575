package abi

// Registers are a thread's general registers. PC, SP and TLS have these names on
// every architecture.
type Registers struct {
	X      [31]uint64
	SP, PC Address
	Flags  uint64  // PSTATE
	TLS    Address // TPIDR_EL0
}

// The bits of Flags that choose the instruction set. Only a thread of a foreign task
// can have them, and only on a processor that has AArch32; elsewhere they are ignored.
//
// With FlagAArch32, X[0] to X[14] are R0 to R14, but the stack pointer is taken from SP
// and not from X[13]. TLS is TPIDRURO, which the thread can only read, and X[15] is TPIDRURW.
const (
	FlagAArch32 = 1 << 4
	FlagThumb   = 1 << 5
)

// SetArgument sets the register of a C function's first argument.
func (r *Registers) SetArgument(value uint64) { r.X[0] = value }

// SetResult sets the register of a system call's result.
func (r *Registers) SetResult(value uint64) { r.X[0] = value }

// Result returns the register of a system call's result.
func (r *Registers) Result() uint64 { return r.X[0] }

// FramePointer returns the head of the chain of stack frames.
func (r *Registers) FramePointer() Address { return Address(r.X[29]) }

// SyscallLength is the size of the instruction that makes a system call.
const SyscallLength = 4

// VectorState holds the floating-point and Advanced SIMD registers.
type VectorState struct {
	V          [32][2]uint64
	FPSR, FPCR uint32
	_          uint64
}

// DebugState is a thread's debug registers (Arm ARM, D2). Enabling a slot that the
// processor lacks gives NotFound; every processor has two of each kind.
type DebugState struct {
	Step         bool // trap after each instruction, unless it is a system call
	Break, Watch [4]DebugSlot
}

// DebugSlot is a breakpoint or a watchpoint. Of DBGBCR or DBGWCR, only the fields
// E, LSC and BAS count: it always applies to user mode alone.
type DebugSlot struct {
	Address Address
	Control uint64
}
