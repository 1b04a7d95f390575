package calls

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/mqueue"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/strace"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is the layer through which a 32-bit ARM program reaches the same
// handlers as a 64-bit one. Its registers are rearranged before the handler runs,
// and fetch and store translate each structure by its Go type.

// onAMD64 gives no number to a call that only x86-64 and 32-bit ARM have.
func onAMD64(int) int { return noNumber }

// An aarch32Call is how a call of a 32-bit program is served.
type aarch32Call struct {
	// as names the call whose entry it takes, if that has another name.
	as string
	// decode turns its registers into that call's arguments, if they differ.
	decode func(r *Args) Args
	// handler takes the place of the entry's.
	handler Handler
	// args takes the place of the entry's Args.
	args string
	// variant says which of Linux's versions of its structures the call takes.
	variant variant

	entry Call // the result
}

// A variant tells apart the calls that do the same with other structures.
type variant uint8

const (
	usual      variant = iota
	withTime64         // times are 64 bits wide
	withSize64         // and so are offsets, sizes and limits
)

// aarch32Calls holds the calls by number, from the first call of a 32-bit program on.
var aarch32Calls map[uint64]*aarch32Call

// numberAArch32Calls builds that table. A call that is in neither unchangedCalls nor
// adaptedCalls is not implemented, since its handler might misread a structure.
func numberAArch32Calls() map[uint64]*aarch32Call {
	entries := map[string]*Call{}
	for _, s := range subjects {
		for i := range s.calls {
			entries[s.calls[i].Name] = &s.calls[i]
		}
	}
	byName := adaptedCalls()
	for name := range strings.FieldsSeq(unchangedCalls) {
		byName[name] = &aarch32Call{}
	}
	table := map[uint64]*aarch32Call{}
	for _, first := range [...]uint64{0, strace.FirstPrivateCall} {
		for number := first; number < first+numberLimit; number++ {
			name := strace.AArch32Name(number)
			if c := byName[name]; c != nil && c.complete(name, entries) {
				table[number] = c
			}
		}
	}
	return table
}

// complete makes c's entry, and reports whether there is a handler for it.
func (c *aarch32Call) complete(name string, entries map[string]*Call) bool {
	if c.as == "" {
		c.as = name
	}
	if native := entries[c.as]; native != nil {
		c.entry = *native
	}
	c.entry.Name = name
	if c.args != "" {
		c.entry.Args = c.args
	}
	if c.handler != nil {
		c.entry.Handler = c.handler
	}
	serve := c.entry.Handler
	if c.decode != nil {
		c.entry.Handler = func(t *process.Thread, r *Args) (int, error) { return serve(t, new(c.decode(r))) }
	}
	return serve != nil
}

// lookUpAArch32 returns the entry for a number of a 32-bit program's, or nil.
func lookUpAArch32(number uint64) *Call {
	if aarch32Calls == nil {
		aarch32Calls = numberAArch32Calls()
	}
	if c := aarch32Calls[number]; c != nil {
		return &c.entry
	}
	return nil
}

// narrowForm returns how the 32-bit thread t lays out a T in its present call,
// or nil if it does so as a 64-bit one would.
func narrowForm[T any](t *process.Thread) compat.Form {
	call := t.Call()
	choose := func(v variant, then, otherwise compat.Form) compat.Form {
		if aarch32Calls[call.Number].variant == v {
			return then
		}
		return otherwise
	}
	switch any((*T)(nil)).(type) {
	case *abi.Address, *unsignedLong:
		return compat.Pointer
	case *messageType:
		return compat.Long
	case *fileOffset:
		return choose(withSize64, nil, compat.Offset)
	case *unix.Timespec:
		return choose(withTime64, compat.Timespec64, compat.Timespec)
	case *unix.ItimerSpec, *fileTimes:
		return choose(withTime64, compat.TwoTimes64, compat.TwoTimespecs)
	case *unix.Timeval:
		return compat.Timeval
	case *unix.Itimerval, *[2]unix.Timeval:
		return compat.TwoTimevals
	case *unix.Timex:
		return choose(withTime64, nil, compat.Timex)
	case *unix.Tms:
		return compat.Times
	case *unix.Rusage:
		return compat.Rusage
	case *unix.Rlimit:
		return choose(withSize64, nil, compat.Rlimit)
	case *unix.Sysinfo_t:
		return compat.Sysinfo
	case *unix.Stat_t:
		return choose(withSize64, compat.Stat64, compat.Stat)
	case *unix.Statfs_t:
		return choose(withSize64, compat.Statfs64, compat.Statfs)
	case *unix.Flock_t:
		if command := call.Args[1].Int(); command >= unix.F_GETLK && command <= unix.F_SETLKW {
			return compat.Flock
		}
	case *vfs.Span:
		return compat.Iovec
	case *messageHeader:
		return compat.Msghdr
	case *sigframe.Action:
		return compat.Sigaction
	case *sigframe.Stack:
		return compat.Stack
	case *signals.Info:
		return compat.Siginfo
	case *sigevent:
		return compat.Sigevent
	case *mqueue.Attributes:
		return compat.MqAttr
	case *sysv.SetDescription:
		return compat.SemidDS
	case *sysv.QueueDescription:
		return compat.MsqidDS
	case *unix.SysvShmDesc:
		return compat.ShmidDS
	case *sysv.SegmentLimits:
		return compat.Shminfo
	case *sysv.SegmentUsage:
		return compat.ShmUsage
	}
	return nil
}
