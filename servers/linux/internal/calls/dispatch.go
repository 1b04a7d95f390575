package calls

import (
	"errors"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/strace"
)

// Unimplemented is told the name of each call that is made and that the server
// lacks, the first time.
var Unimplemented = func(string) {}

// missing holds the calls that have been named. The empty name stands for all
// numbers that Linux does not use.
var missing = map[string]bool{}

// Serve makes a system call for t, and returns its result or a negated errno.
func Serve(t *process.Thread, c *process.Call) (int, process.Restart) {
	call := lookUp(c)
	if call == nil {
		noteMissing(c)
		t.Memory.NoteClue(policy.MissingCall, nameOf(c))
		return -int(unix.ENOSYS), process.Completed
	}
	result, err := call.Handler(t, &c.Args)
	if err == nil {
		return result, process.Completed
	}
	errno := errnoOf(err, unix.EIO)
	if errno == unix.EINTR {
		return -int(errno), call.Restart
	}
	noteClue(t, call, &c.Args, errno)
	return -int(errno), process.Completed
}

// Traced returns a [Serve] that prints a line for each call.
func Traced(printLine func(string)) func(*process.Thread, *process.Call) (int, process.Restart) {
	return func(t *process.Thread, c *process.Call) (int, process.Restart) {
		call := lookUp(c)
		if call == nil {
			call = &Call{Name: nameOf(c), Args: "x x x x x x"}
		}
		line := strace.Begin(t, call.Name, call.Args, &c.Args)
		result, restart := Serve(t, c)
		printLine(line.End(result, call.ReturnsAddress))
		return result, restart
	}
}

// numberOf returns the number of a call. Linux ignores the register's upper half.
func numberOf(c *process.Call) uint64 { return uint64(uint32(c.Number)) }

func lookUp(c *process.Call) *Call {
	if c.Is32Bit {
		return lookUpAArch32(c.Number)
	}
	if number := numberOf(c); number < numberLimit {
		return byNumber[number]
	}
	return nil
}

// linuxName returns Linux's name for a call, or "" if it has none.
func linuxName(c *process.Call) string {
	if c.Is32Bit {
		return strace.AArch32Name(c.Number)
	}
	return strace.Name(numberOf(c))
}

func nameOf(c *process.Call) string {
	if name := linuxName(c); name != "" {
		return name
	}
	return "syscall_" + strconv.FormatUint(numberOf(c), 10)
}

func noteMissing(c *process.Call) {
	if name := linuxName(c); !missing[name] {
		missing[name] = true
		Unimplemented(nameOf(c))
	}
}

// errnoOf returns the errno that err is or wraps, or else the fallback.
func errnoOf(err error, fallback unix.Errno) unix.Errno {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return fallback
}

// refuseWith returns the handler of a call that always fails, as it does on a
// Linux machine where the caller lacks the privilege or the feature.
func refuseWith(errno unix.Errno) Handler {
	return func(*process.Thread, *Args) (int, error) { return 0, errno }
}
