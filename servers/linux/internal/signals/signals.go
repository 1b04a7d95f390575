// Package signals holds what Linux says of each signal, and the queue in which
// signals wait for a thread. Package process sends and delivers them.
package signals

import (
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
)

// The types that a signal frame is made of.
type (
	// Signal is a signal's number.
	Signal = sigframe.Signal
	// Set is a set of signals.
	Set = sigframe.Set
	// Info is siginfo_t.
	Info = sigframe.Info
)

// The signals that the server itself sends or treats apart.
const (
	Hangup       = Signal(unix.SIGHUP)
	Kill         = Signal(unix.SIGKILL)
	Alarm        = Signal(unix.SIGALRM)
	Child        = Signal(unix.SIGCHLD)
	Continue     = Signal(unix.SIGCONT)
	Stop         = Signal(unix.SIGSTOP)
	CPULimit     = Signal(unix.SIGXCPU)
	VirtualAlarm = Signal(unix.SIGVTALRM)
	ProfileAlarm = Signal(unix.SIGPROF)

	// FirstRealTime and those above it queue up; the others merge.
	FirstRealTime Signal = 32
)

// The classes of signal. One that is in none ends its process by default.
const (
	// Unblockable signals cannot be caught or ignored either.
	Unblockable Set = (1<<unix.SIGKILL | 1<<unix.SIGSTOP) >> 1
	// Stopping signals stop the process by default.
	Stopping Set = (1<<unix.SIGSTOP | 1<<unix.SIGTSTP | 1<<unix.SIGTTIN | 1<<unix.SIGTTOU) >> 1
	// Harmless signals are ignored by default.
	Harmless Set = (1<<unix.SIGCHLD | 1<<unix.SIGCONT | 1<<unix.SIGURG | 1<<unix.SIGWINCH) >> 1
	// Dumping signals dump core by default.
	Dumping = Synchronous | (1<<unix.SIGQUIT|1<<unix.SIGABRT|1<<unix.SIGXCPU|1<<unix.SIGXFSZ)>>1
	// Synchronous signals come from an instruction, and are delivered first.
	Synchronous Set = (1<<unix.SIGSEGV | 1<<unix.SIGBUS | 1<<unix.SIGILL | 1<<unix.SIGTRAP |
		1<<unix.SIGFPE | 1<<unix.SIGSYS) >> 1
)

// Name returns a name such as SIGINT, or the number of a signal that has none.
func Name(s Signal) string {
	if name := unix.SignalName(syscall.Signal(s)); name != "" {
		return name
	}
	return strconv.Itoa(int(s))
}

// Actions say what a process does with each signal.
type Actions [sigframe.MaxSignal]sigframe.Action

// For returns the action of a valid signal.
func (a *Actions) For(s Signal) *sigframe.Action { return &a[s-1] }

// Ignores reports whether delivering s would do nothing.
func (a *Actions) Ignores(s Signal) bool {
	handler := a.For(s).Handler
	return handler == sigframe.Ignore || handler == sigframe.Default && Harmless.Has(s)
}

// Terminates reports whether delivering s would end the process.
func (a *Actions) Terminates(s Signal) bool {
	return a.For(s).Handler == sigframe.Default && !(Harmless | Stopping).Has(s)
}

// Sets returns the signals that are ignored on request, and those with a handler.
func (a *Actions) Sets() (ignored, caught Set) {
	for s := Signal(1); s.Valid(); s++ {
		switch a.For(s).Handler {
		case sigframe.Default:
		case sigframe.Ignore:
			ignored |= s.Set()
		default:
			caught |= s.Set()
		}
	}
	return ignored, caught
}

// WithoutHandlers returns what a new program inherits: only what is ignored.
func (a *Actions) WithoutHandlers() *Actions {
	inherited := new(Actions)
	for i := range a {
		if a[i].Handler == sigframe.Ignore {
			inherited[i].Handler = sigframe.Ignore
		}
	}
	return inherited
}
