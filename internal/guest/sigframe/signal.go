// Package sigframe lays out what Linux puts on a thread's stack for a signal
// handler, and takes it back when the handler returns. The linux server and the
// in-task runtime share it, so nothing here allocates or reaches user memory:
// the caller copies a [Frame] to and from the stack.
//
// To deliver a signal: [Frame.Push], then copy the frame out.
// For rt_sigreturn: [Find], copy the frame in, [Frame.Restore].
package sigframe

import "github.com/manx-os/manx/abi"

// Signal is a signal's number, from 1 to MaxSignal.
type Signal int32

// MaxSignal is the last real-time signal.
const MaxSignal Signal = 64

// The signals that the processor raises.
const (
	SIGILL  Signal = 4
	SIGTRAP Signal = 5
	SIGBUS  Signal = 7
	SIGFPE  Signal = 8
	SIGSEGV Signal = 11
)

// Valid reports whether s names a signal.
func (s Signal) Valid() bool { return s >= 1 && s <= MaxSignal }

// Set returns the set that holds the valid signal s alone.
func (s Signal) Set() Set { return 1 << uint32(s-1) }

// Set is the kernel's sigset_t.
type Set uint64

// Has reports whether the valid signal is in s.
func (s Set) Has(signal Signal) bool { return s&signal.Set() != 0 }

// Action is the kernel's struct sigaction.
type Action struct {
	Handler  abi.Address
	Flags    ActionFlags
	Restorer abi.Address
	Mask     Set
}

// The two handlers that are not code.
const (
	Default abi.Address = 0 // SIG_DFL
	Ignore  abi.Address = 1 // SIG_IGN
)

// ActionFlags are the SA_ flags.
type ActionFlags uint64

// The flags of an action.
const (
	NoChildStop  ActionFlags = 0x1
	NoChildWait  ActionFlags = 0x2
	WithInfo     ActionFlags = 0x4
	HasRestorer  ActionFlags = 0x04000000
	OnStack      ActionFlags = 0x08000000
	Restart      ActionFlags = 0x10000000
	NoDefer      ActionFlags = 0x40000000
	ResetHandler ActionFlags = 0x80000000

	KnownFlags = NoChildStop | NoChildWait | WithInfo | HasRestorer | OnStack | Restart | NoDefer | ResetHandler
)

// Code is si_code: who sent a signal, or what kind of fault raised it.
type Code int32

// The senders.
const (
	FromUser         Code = 0    // SI_USER
	FromKernel       Code = 0x80 // SI_KERNEL
	FromTimer        Code = -2   // SI_TIMER
	FromMessageQueue Code = -3   // SI_MESGQ
	FromTkill        Code = -6   // SI_TKILL
)

// The kinds of fault.
const (
	SegvNotMapped Code = 1 // SEGV_MAPERR
	SegvDenied    Code = 2 // SEGV_ACCERR

	BusAlignment Code = 1 // BUS_ADRALN
	BusAddress   Code = 2 // BUS_ADRERR
	BusObject    Code = 3 // BUS_OBJERR

	IllegalOpcode  Code = 1 // ILL_ILLOPC
	IllegalOperand Code = 2 // ILL_ILLOPN

	TrapBreakpoint Code = 1 // TRAP_BRKPT
	TrapTrace      Code = 2 // TRAP_TRACE

	IntegerDivide  Code = 1  // FPE_INTDIV
	FloatDivide    Code = 3  // FPE_FLTDIV
	FloatOverflow  Code = 4  // FPE_FLTOVF
	FloatUnderflow Code = 5  // FPE_FLTUND
	FloatInexact   Code = 6  // FPE_FLTRES
	FloatInvalid   Code = 7  // FPE_FLTINV
	FloatUnknown   Code = 14 // FPE_FLTUNK
)

// Info is siginfo_t. Its union is Fields, whose meaning follows from the code:
//
//	a fault   address
//	a sender  pid and uid; value
//	a timer   id and overruns; value
//	a child   pid and uid; status; user time; system time
type Info struct {
	Signal Signal
	Errno  int32
	Code   Code
	_      int32
	Fields [14]uint64
}

// Pair packs two 32-bit members of the union into one of [Info.Fields].
func Pair(first, second uint32) uint64 { return uint64(first) | uint64(second)<<32 }

// Fault is what a frame tells of the thread's latest exception.
type Fault struct {
	Address  abi.Address
	Syndrome uint64        // the x86 error code, or ESR_EL1
	Cause    abi.TrapCause // zero for a page fault
}

// FaultInfo describes a signal that the processor raised at an address.
func FaultInfo(signal Signal, code Code, address abi.Address) Info {
	info := Info{Signal: signal, Code: code}
	info.Fields[0] = uint64(address)
	return info
}
