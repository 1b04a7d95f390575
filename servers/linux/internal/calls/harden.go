package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
)

func init() {
	memory.Serving = func() (memory.Caller, *memory.Space, string) {
		switch t := process.Serving(); {
		case t == nil:
			return nil, nil, ""
		case t.InCall():
			return t, t.Memory, nameOf(t.Call())
		default:
			return t, t.Memory, ""
		}
	}
}

// CheckingStacks returns a server that first checks the stack pointer of a program that is hardened so.
func CheckingStacks(serve Server) Server {
	return func(t *process.Thread, c *process.Call) (int, process.Restart) {
		if !t.CheckStack(nameOf) {
			return -int(unix.EPERM), process.Completed
		}
		return serve(t, c)
	}
}

func sysMseal(t *process.Thread, a *Args) (int, error) {
	start, length, flags := a[0].Address(), a[1].Uint64(), a[2].Uint64()
	if flags != 0 {
		return 0, unix.EINVAL
	}
	return 0, t.Memory.Seal(start, length)
}
