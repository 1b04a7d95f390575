package calls

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/compat"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// The requests that only a 32-bit tracer has, from ARM's asm/ptrace.h.
const (
	traceGetRegisters  = 12
	traceSetRegisters  = 13
	traceGetThreadArea = 22
	traceSetCall       = 23
	traceGetVFP        = 27
	traceSetVFP        = 28

	narrowWord        = 4
	narrowGeneralSize = 18 * narrowWord
)

// serveLegacy serves the requests that are older than sets of registers. AArch64
// has none, and 32-bit ARM has them for a tracee of its own kind.
func (r *traceRequest) serveLegacy() error {
	if !r.t.Memory.Is32Bit() || !r.tracee.Memory.Is32Bit() {
		return unix.EIO
	}
	exchange := func(kind regset.Kind, size uint64, set bool) error {
		_, err := r.exchangeRegisters(kind, vfs.Span{Address: r.data.Address(), Length: size}, set)
		return err
	}
	switch r.kind {
	case traceGetRegisters, traceSetRegisters:
		return exchange(regset.General, narrowGeneralSize, r.kind == traceSetRegisters)
	case traceGetVFP, traceSetVFP:
		return exchange(regset.VFP, compat.VFPSize, r.kind == traceSetVFP)
	case traceGetThreadArea:
		return exchange(regset.Extra, narrowWord, false)
	case traceSetCall:
		state := r.tracee.Inspect()
		state.Call = int64(r.data.Int())
		return r.tracee.Alter(state)
	case unix.PTRACE_PEEKUSR, unix.PTRACE_POKEUSR:
		return r.exchangeNarrowRegister()
	}
	return unix.EIO
}

// exchangeNarrowRegister reads or writes the general register at an offset.
func (r *traceRequest) exchangeNarrowRegister() error {
	if r.address%narrowWord != 0 || r.address >= narrowGeneralSize {
		return unix.EIO
	}
	state := r.tracee.Inspect()
	general := state.Read(regset.General)
	register := general[r.address:][:narrowWord]
	if r.kind == unix.PTRACE_PEEKUSR {
		return r.t.Memory.Write(r.data.Address(), register)
	}
	copy(register, cstruct.Of(&r.data))
	state.Write(regset.General, general)
	return r.tracee.Alter(state)
}
