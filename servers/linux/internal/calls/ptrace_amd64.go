package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// serveLegacy serves the requests that are older than sets of registers.
func (r *traceRequest) serveLegacy() (err error) {
	whole := vfs.Span{Address: r.data.Address(), Length: vfs.PageSize}
	switch r.kind {
	case unix.PTRACE_GETREGS, unix.PTRACE_SETREGS:
		_, err = r.exchangeRegisters(regset.General, whole, r.kind == unix.PTRACE_SETREGS)
	case unix.PTRACE_GETFPREGS, unix.PTRACE_SETFPREGS:
		_, err = r.exchangeRegisters(regset.Float, whole, r.kind == unix.PTRACE_SETFPREGS)
	case unix.PTRACE_PEEKUSR:
		var word uint64
		if word, err = r.tracee.Inspect().Peek(r.address.Uint64()); err == nil {
			err = store(r.t, r.data, word)
		}
	case unix.PTRACE_POKEUSR:
		state := r.tracee.Inspect()
		if err = state.Poke(r.address.Uint64(), r.data.Uint64()); err == nil {
			err = r.tracee.Alter(state)
		}
	default:
		err = unix.EIO
	}
	return err
}
