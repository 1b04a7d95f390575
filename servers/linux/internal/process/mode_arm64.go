package process

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// This file has what differs for a thread of a 32-bit ARM program.

// modeBits are the part of PSTATE that says which instruction set a thread runs.
const modeBits = 0x1f

// keepMode holds registers to the mode of the space in which they are to run,
// whatever a signal frame or a debugger has put in them.
func keepMode(space *memory.Space, r *abi.Registers) {
	if r.Flags &^= modeBits; space.Is32Bit() {
		r.Flags |= abi.FlagAArch32
	}
}

// firstRegisters returns the registers with which a program starts.
func firstRegisters(space *memory.Space, entry memory.Entry) *abi.Registers {
	r := &abi.Registers{PC: entry.PC, SP: entry.SP}
	if space.Is32Bit() {
		compat.Branch(r, entry.PC)
	}
	return r
}

// runsInItsMode reports whether the kernel lets a new thread have its mode. It
// does not where the processor lacks AArch32.
func (k *kernelThread) runsInItsMode() bool {
	var taken abi.Registers
	return k.registers.Flags&abi.FlagAArch32 == 0 ||
		Kernel.WriteRegisters(k.cap, &k.registers) == abi.OK && Kernel.ReadRegisters(k.cap, &taken) == abi.OK && taken.Flags&abi.FlagAArch32 != 0
}

var narrowFrame compat.Frame // scratch

// frameFor returns scratch space for the frame of a handler, with or without a
// siginfo_t, and where such a handler returns to by default.
func (t *Thread) frameFor(withInfo bool) (signalFrame, abi.Address) {
	if !t.Memory.Is32Bit() {
		return &scratch.frame, t.Memory.SignalReturn()
	}
	narrowFrame.WithInfo = withInfo
	return &narrowFrame, t.Memory.AArch32SignalReturn(withInfo)
}

// isAtSoftBreakpoint reports whether a 32-bit thread has met one of the undefined
// instructions that Linux takes for a debugger's breakpoint.
func (t *Thread) isAtSoftBreakpoint(trap abi.Trap) bool {
	const arm, armMask, thumb, wideThumb = 0x07f0_01f0, 0x0fff_ffff, 0xde01, 0xa000_f7f0
	if trap.Cause != abi.TrapIllegal || !t.Memory.Is32Bit() {
		return false
	}
	var code [4]byte
	t.Memory.ReadInstruction(trap.PC, code[:]) // What cannot be read stays zero, which is no breakpoint.
	instruction := binary.LittleEndian.Uint32(code[:])
	if t.Registers().Flags&abi.FlagThumb != 0 {
		return uint16(instruction) == thumb || instruction == wideThumb
	}
	return instruction&armMask == arm
}

// The functions of Linux's helper page: its Documentation/arch/arm/kernel_user_helpers.
const (
	helperExchange64 = memory.HelperPage + 0xf60 // (*old, *new, *target)
	helperBarrier    = memory.HelperPage + 0xfa0
	helperExchange   = memory.HelperPage + 0xfc0 // (old, new, *target)
	helperGetTLS     = memory.HelperPage + 0xfe0

	linkRegister = 14
	flagCarry    = 1 << 29 // set by an exchange that took place
)

// serveHelper does the work of the helper that t has jumped to, if it has, and
// returns to the caller. There is no code to jump into the middle of.
func (t *Thread) serveHelper(fault abi.PageFault) bool {
	if !t.Memory.Is32Bit() || fault.Access != abi.Execute || fault.Address.PageDown() != memory.HelperPage {
		return false
	}
	r := t.Registers()
	exchanged, err := false, error(nil)
	switch fault.Address {
	case helperGetTLS:
		r.X[0] = uint64(r.TLS)
	case helperBarrier: // Entering the kernel was one.
	case helperExchange:
		exchanged, err = t.exchange32(&r)
	case helperExchange64:
		exchanged, err = t.exchange64(&r)
	default:
		return false
	}
	if err != nil {
		t.force(sigframe.FaultInfo(sigframe.SIGSEGV, sigframe.SegvNotMapped, abi.Address(r.X[2])))
		return true
	}
	if compat.Branch(&r, abi.Address(r.X[linkRegister])); exchanged {
		r.Flags |= flagCarry
	}
	t.SetRegisters(&r)
	return true
}

func (t *Thread) exchange32(r *abi.Registers) (bool, error) {
	target, err := t.Memory.Word(abi.Address(r.X[2]), abi.Write)
	return concludeExchange(r, err == nil && atomic.CompareAndSwapUint32(target, uint32(r.X[0]), uint32(r.X[1]))), err
}

func (t *Thread) exchange64(r *abi.Registers) (bool, error) {
	var old, wanted uint64
	if err := memory.Get(t.Memory, abi.Address(r.X[0]), &old); err != nil {
		return false, err
	}
	if err := memory.Get(t.Memory, abi.Address(r.X[1]), &wanted); err != nil {
		return false, err
	}
	target, err := t.Memory.DoubleWord(abi.Address(r.X[2]))
	return concludeExchange(r, err == nil && atomic.CompareAndSwapUint64(target, old, wanted)), err
}

// concludeExchange sets a helper's result, which is zero for success.
func concludeExchange(r *abi.Registers, exchanged bool) bool {
	if r.X[0] = 1; exchanged {
		r.X[0] = 0
	}
	return exchanged
}
