// Package calls implements Linux's system calls: it decodes their arguments and
// leaves the work to the packages below it. Each subject has a table of [Call]
// entries, from which come dispatch, --strace and docs/linux.md alike.
package calls

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

// A Handler serves one call. Its error is a unix.Errno, and may be the EINTR of
// a wait: the call is then restarted as its entry says.
type Handler func(t *process.Thread, a *Args) (int, error)

// Call describes one system call.
type Call struct {
	Number int
	Name   string
	// Args tells --strace how to print each argument, with spaces between:
	//
	//	n, l     a 32-bit or a 64-bit number
	//	x, o     flags in hexadecimal, a mode in octal
	//	p        an address
	//	fd       a descriptor, or AT_FDCWD
	//	path, s  a string
	//	argv     an array of strings
	//	in       a buffer whose length is the next argument
	//	out      a buffer whose length is the result
	//	sig      a signal
	Args string
	// ReturnsAddress makes --strace print the result in hexadecimal.
	ReturnsAddress bool
	Handler        Handler
	Restart        process.Restart
	// Limits says how the call differs from Linux's, for docs/linux.md.
	Limits string
}

// The values of Call.Restart. Any call is restarted where no handler has run.
const (
	RestartIfAsked       = process.RestartIfAsked
	RestartUnlessHandled = process.RestartUnlessHandled
)

// Args are the registers that hold a call's arguments.
type Args = [6]Arg

// Arg is one argument. Its methods are named for the C type that Linux declares.
type Arg = process.Arg

// numberLimit is above every call's number, on every architecture.
const numberLimit = 512

// noNumber marks a call that only 32-bit programs can make on this architecture.
const noNumber = -1

// subject is a table, under its heading in docs/linux.md.
type subject struct {
	title string
	calls []Call
}

var (
	subjects []subject
	byNumber [numberLimit]*Call
)

// register adds a table. Several may share a title.
func register(title string, calls []Call) {
	subjects = append(subjects, subject{title, calls})
	for i := range calls {
		call := &calls[i]
		if call.Number == noNumber {
			continue
		}
		if byNumber[call.Number] != nil {
			panic("calls: two entries for " + call.Name)
		}
		byNumber[call.Number] = call
	}
}

// null is the address of an optional argument that was left out.
const null abi.Address = 0
