package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// A Server is [Serve], or a function that stands before it.
type Server = func(*process.Thread, *process.Call) (int, process.Restart)

// Filtered returns a server that passes on only the calls that a filter allows.
func Filtered(filter *hostlink.Filter, serve Server) Server {
	// The rules of a call are looked for when it is first made: most never are.
	type known struct {
		rules []*hostlink.FilterRule
		found bool
	}
	var native, narrow [numberLimit]known
	return func(t *process.Thread, c *process.Call) (int, process.Restart) {
		entry := new(known)
		if number := numberOf(c); number < numberLimit && c.Is32Bit {
			entry = &narrow[number]
		} else if number < numberLimit {
			entry = &native[number]
		}
		if !entry.found {
			*entry = known{filter.RulesFor(linuxName(c)), true}
		}
		var args [len(c.Args)]uint64
		for i, arg := range c.Args {
			args[i] = arg.Uint64()
		}
		switch outcome, killed := filter.Judge(entry.rules, &args), process.KilledBy(signals.Signal(unix.SIGSYS)); outcome.Action {
		case hostlink.FilterAllow:
			return serve(t, c)
		case hostlink.FilterFail:
			if len(entry.rules) == 0 && lookUp(c) == nil { // A profile may be older than the call, and C libraries fall back only on ENOSYS.
				return serve(t, c)
			}
			return -int(outcome.Errno), process.Completed
		case hostlink.FilterKillThread:
			t.Exit(killed)
		default:
			t.Process.Terminate(killed)
		}
		return -int(unix.ENOSYS), process.Completed
	}
}
