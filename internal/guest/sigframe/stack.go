package sigframe

import "github.com/manx-os/manx/abi"

// Stack is stack_t: a thread's alternate signal stack. It is off if Size is zero.
type Stack struct {
	Base  abi.Address
	Flags StackFlags
	_     uint32
	Size  uint64
}

// StackFlags are the SS_ flags.
type StackFlags uint32

// The flags of an alternate stack.
const (
	StackInUse      StackFlags = 1
	StackDisabled   StackFlags = 2
	StackAutoDisarm StackFlags = 1 << 31
)

// StackError is the errno with which sigaltstack fails, or zero.
type StackError uint8

// The reasons why an alternate stack cannot be set.
const (
	StackBusy     StackError = 1  // EPERM
	StackTooSmall StackError = 12 // ENOMEM
	StackBadFlags StackError = 22 // EINVAL
)

func (s *Stack) holds(sp abi.Address) bool { return sp > s.Base && uint64(sp-s.Base) <= s.Size }

// InUse reports whether a thread whose stack pointer is sp runs on s.
func (s *Stack) InUse(sp abi.Address) bool { return s.Flags&StackAutoDisarm == 0 && s.holds(sp) }

// Describe returns s as sigaltstack reports it to a thread at sp.
func (s *Stack) Describe(sp abi.Address) Stack {
	described := *s
	switch {
	case s.Size == 0:
		described.Flags |= StackDisabled
	case s.InUse(sp):
		described.Flags |= StackInUse
	}
	return described
}

// Change does to s what sigaltstack does for a thread at sp.
func (s *Stack) Change(to Stack, sp abi.Address) StackError {
	mode, disarm := to.Flags&^StackAutoDisarm, to.Flags&StackAutoDisarm
	switch {
	case s.InUse(sp):
		return StackBusy
	case mode == StackDisabled:
		*s = Stack{Flags: disarm}
	case mode != 0 && mode != StackInUse:
		return StackBadFlags
	case to.Size < MinStackSize:
		return StackTooSmall
	default:
		*s = Stack{Base: to.Base, Flags: disarm, Size: to.Size}
	}
	return 0
}

// Place returns where the frame of a handler goes, for a thread at sp whose
// alternate stack is s. below gives the address of a frame that ends at top.
// Place fails if the frame would overflow the alternate stack.
func (s *Stack) Place(sp abi.Address, action *Action, below func(top abi.Address) abi.Address) (at abi.Address, ok bool) {
	top, onAlternate := sp-redZone, s.InUse(sp)
	if action.Flags&OnStack != 0 && s.Size != 0 && !onAlternate {
		top, onAlternate = s.Base+abi.Address(s.Size), true
	}
	at = below(top)
	return at, !onAlternate || s.holds(at)
}
