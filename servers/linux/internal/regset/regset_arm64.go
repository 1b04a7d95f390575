package regset

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// The sets that only AArch64 has. Extra is the one that a core dump has too.
const (
	Extra       Kind = 0x401 // NT_ARM_TLS
	breakpoints Kind = 0x402 // NT_ARM_HW_BREAK
	watchpoints Kind = 0x403 // NT_ARM_HW_WATCH
	callNumber  Kind = 0x404 // NT_ARM_SYSTEM_CALL
)

// AuditArchitecture is how PTRACE_GET_SYSCALL_INFO names the calling convention.
func AuditArchitecture(r *abi.Registers) uint32 {
	if isAArch32(r) {
		return unix.AUDIT_ARCH_ARM
	}
	return unix.AUDIT_ARCH_AARCH64
}

// numberRegister holds the number of a system call.
const numberRegister, aarch32NumberRegister = 8, 7

// Debug is the debug registers.
type Debug struct{ abi.DebugState }

// Note returns the address for the signal of a debug trap. It is the debugger's
// business to get the thread past a breakpoint or a watchpoint.
func (*Debug) Note(trap abi.Trap, _ *abi.Registers) abi.Address {
	if trap.Cause == abi.TrapWatchpoint {
		return trap.Address
	}
	return trap.PC
}

// Arguments returns those of the system call that r is about to make.
func Arguments(r *abi.Registers) [6]uint64 { return [6]uint64(r.X[:]) }

// Enter makes r what a tracer sees at the start of a call.
func Enter(r *abi.Registers, firstArgument uint64) { r.SetArgument(firstArgument) }

// Rewind makes r, which is just past a call, make it again.
func Rewind(r *abi.Registers, number, firstArgument uint64) {
	r.SetArgument(firstArgument)
	if r.PC -= CallLength(r); isAArch32(r) {
		r.X[aarch32NumberRegister] = number
	} else {
		r.X[numberRegister] = number
	}
}

// Valid reports whether the kernel would take the registers that only this architecture has.
func Valid(*abi.Registers) bool { return true }

// open returns a copy of a set of registers, and the way to put it back.
func (s *State) open(kind Kind) (contents []byte, commit func()) {
	r := &s.General
	if isAArch32(r) && kind != callNumber {
		return s.openAArch32(kind)
	}
	switch kind {
	case General: // struct user_pt_regs
		var words []*uint64
		for i := range r.X {
			words = append(words, &r.X[i])
		}
		return gather(append(words, address(&r.SP), address(&r.PC), &r.Flags))
	case Float: // struct user_fpsimd_state
		v := s.Vector
		return cstruct.Of(&v), func() { s.Vector = v }
	case Extra:
		return gather([]*uint64{address(&r.TLS)})
	case breakpoints:
		return openSlots(s.Debug.Break[:])
	case watchpoints:
		return openSlots(s.Debug.Watch[:])
	case callNumber:
		number := int32(s.Call)
		return cstruct.Of(&number), func() { s.Call = int64(number) }
	}
	return nil, nil
}

// openSlots lays out struct user_hwdebug_state, which has room for 16 slots.
func openSlots(slots []abi.DebugSlot) (contents []byte, commit func()) {
	const room, debugVersion = 16, 6 // Armv8
	info, unused := uint64(debugVersion<<8|len(slots)), uint64(0)
	words := []*uint64{&info}
	for i := range room {
		if i < len(slots) {
			words = append(words, address(&slots[i].Address), &slots[i].Control)
		} else {
			words = append(words, &unused, &unused)
		}
	}
	return gather(words)
}

// CallLength returns the size of the instruction that made a system call.
func CallLength(r *abi.Registers) abi.Address {
	const thumbCall = 2
	if r.Flags&abi.FlagThumb != 0 {
		return thumbCall
	}
	return abi.SyscallLength
}
