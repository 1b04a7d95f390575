package compat

import "golang.org/x/sys/unix"

// Siginfo is the Form of siginfo_t. Both layouts start with the signal, an errno
// and the code. A union follows, whose members depend on the signal and the code.
var Siginfo Form = siginfo{}

type siginfo struct{}

const (
	siginfoSize   = 128
	codeOffset    = 8
	narrowUnionAt = 12
	wideUnionAt   = 16

	fromKernel = 0x80 // SI_KERNEL
	fromIO     = -5   // SI_SIGIO
)

func (siginfo) Size() int { return siginfoSize }

func (siginfo) Widen(wide, narrow []byte) {
	copy(wide, narrow[:narrowUnionAt])
	unionOf(narrow).Widen(wide[wideUnionAt:], narrow[narrowUnionAt:])
}

func (siginfo) Narrow(narrow, wide []byte) error {
	copy(narrow, wide[:narrowUnionAt])
	return unionOf(wide).Narrow(narrow[narrowUnionAt:], wide[wideUnionAt:])
}

// unionOf returns the members of the union of a siginfo_t in either layout.
func unionOf(info []byte) Members {
	const (
		sender Members = "iip" // pid and uid, or a timer and its overruns; a value
		child  Members = "iii ll"
		fault  Members = "p"
		io     Members = "li"
		call   Members = "pii"
	)
	code := int32(order.Uint32(info[codeOffset:]))
	if code == fromIO {
		return io
	}
	if code <= 0 || code >= fromKernel {
		return sender
	}
	switch unix.Signal(order.Uint32(info)) {
	case unix.SIGILL, unix.SIGFPE, unix.SIGSEGV, unix.SIGBUS, unix.SIGTRAP:
		return fault
	case unix.SIGCHLD:
		return child
	case unix.SIGSYS:
		return call
	default:
		return io
	}
}
