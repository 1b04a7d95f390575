package regset

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
)

// Extra is the one further set that a core dump has: NT_X86_XSTATE.
const Extra Kind = 0x202

// AuditArchitecture is how PTRACE_GET_SYSCALL_INFO names the calling convention.
func AuditArchitecture(*abi.Registers) uint32 { return unix.AUDIT_ARCH_X86_64 }

const (
	userCS, userSS = 0x33, 0x2b // as Linux numbers them
	resumeFlag     = 1 << 16    // RF: the next instruction passes its breakpoint

	legacySize = 512 // of the FXSAVE area
	// The components of XSAVE that the kernel enables, and the word of
	// VectorState.Software in which a debugger looks for them.
	legacyComponents, allComponents = 0b011, 0b111
	componentsWord                  = 6
	initialControlWord              = 0x37f

	// debugOffset is where u_debugreg lies in struct user.
	debugOffset                     = 848
	statusRegister, controlRegister = 6, 7
)

// Debug is the debug registers.
type Debug struct {
	abi.DebugState
	status  uint64 // DR6
	control uint64 // DR7 as the debugger wrote it
}

// Note records a debug trap, and returns the address for its signal. It changes r
// so that the thread can go on past a breakpoint.
func (d *Debug) Note(trap abi.Trap, r *abi.Registers) abi.Address {
	if d.status = uint64(trap.Address); trap.Cause == abi.TrapHardwareBreakpoint {
		r.Flags |= resumeFlag
	}
	return trap.PC
}

// Arguments returns those of the system call that r is about to make.
func Arguments(r *abi.Registers) [6]uint64 {
	return [...]uint64{r.RDI, r.RSI, r.RDX, r.R10, r.R8, r.R9}
}

// Enter makes r what a tracer sees at the start of a call.
func Enter(r *abi.Registers, _ uint64) {
	noCall := -int64(unix.ENOSYS)
	r.RAX = uint64(noCall)
}

// Rewind makes r, which is just past a call, make it again.
func Rewind(r *abi.Registers, number, _ uint64) { r.PC, r.RAX = r.PC-abi.SyscallLength, number }

// Valid reports whether the kernel would take the registers that only this architecture has.
func Valid(r *abi.Registers) bool { return r.GSBase < abi.UserEnd }

// open returns a copy of a set of registers, and the way to put it back.
func (s *State) open(kind Kind) (contents []byte, commit func()) {
	switch kind {
	case General: // struct user_regs_struct
		r, call := &s.General, uint64(s.Call)
		cs, ss, unused := uint64(userCS), uint64(userSS), uint64(0)
		contents, put := gather([]*uint64{
			&r.R15, &r.R14, &r.R13, &r.R12, &r.RBP, &r.RBX, &r.R11, &r.R10, &r.R9, &r.R8, &r.RAX, &r.RCX, &r.RDX, &r.RSI, &r.RDI,
			&call, address(&r.PC), &cs, &r.Flags, address(&r.SP), &ss, address(&r.TLS), address(&r.GSBase),
			&unused, &unused, &unused, &unused, // DS, ES, FS and GS
		})
		return contents, func() {
			put()
			s.Call = int64(call)
		}
	case Float, Extra:
		v := s.Vector
		if v.Present&1 == 0 {
			v.FCW = initialControlWord
		}
		v.Present |= legacyComponents
		v.Software = [len(v.Software)]uint64{componentsWord: allComponents}
		if contents = cstruct.Of(&v); kind == Float {
			contents = contents[:legacySize]
		}
		return contents, func() { s.Vector = v }
	}
	return nil, nil
}

// debugRegister returns the one at an offset of struct user, or nil.
func (s *State) debugRegister(offset uint64) *uint64 {
	switch number := (offset - debugOffset) / wordSize; {
	case number < uint64(len(s.Debug.Address)):
		return address(&s.Debug.Address[number])
	case number == statusRegister:
		return &s.Debug.status
	case number == controlRegister:
		return &s.Debug.control
	}
	return nil
}

// Peek is PTRACE_PEEKUSER: it reads a word of struct user.
func (s *State) Peek(offset uint64) (word uint64, err error) {
	general := s.Read(General)
	switch {
	case offset%wordSize != 0 || offset > debugOffset+controlRegister*wordSize:
		return 0, unix.EIO
	case offset < uint64(len(general)):
		copy(cstruct.Of(&word), general[offset:])
	case s.debugRegister(offset) != nil:
		word = *s.debugRegister(offset)
	}
	return word, nil
}

// Poke is PTRACE_POKEUSER.
func (s *State) Poke(offset, word uint64) error {
	general := s.Read(General)
	switch {
	case offset%wordSize != 0:
		return unix.EIO
	case offset < uint64(len(general)):
		s.Write(General, cstruct.Append(general[:offset], word))
	case s.debugRegister(offset) != nil:
		*s.debugRegister(offset) = word
		s.Debug.Control = forKernel(s.Debug.control)
	default:
		return unix.EIO
	}
	return nil
}

// forKernel returns the part of DR7 that the kernel takes. A breakpoint that is
// enabled globally is the thread's alone all the same, and LE and GE do nothing.
//
//	 31                    16     9    8    7         0
//	| LEN and R/W, four times |  | GE | LE | G3 L3 … G0 L0 |
func forKernel(control uint64) uint64 {
	const conditions, local = 0xffff_0000, 0b0101_0101
	return control&conditions | (control|control>>1)&local
}

// CallLength returns the size of the instruction that made a system call.
func CallLength(*abi.Registers) abi.Address { return abi.SyscallLength }
