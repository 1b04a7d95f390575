package calls

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/cstruct"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/regset"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

func init() {
	register(processSubject, []Call{{
		Number: unix.SYS_PTRACE, Name: "ptrace", Args: "n n p p", Handler: sysPtrace,
		Limits: "Writing to code, or to any memory that is not writable, needs `flip`. Any thread of the tracer may make requests. " +
			"No `SYSEMU`, `SINGLEBLOCK` or seccomp requests: EIO.",
	}})
}

// traceRequest holds the arguments of ptrace, for a tracee that has been found.
type traceRequest struct {
	t             *process.Thread
	tracee        process.Tracee
	kind          int64
	address, data Arg
}

func sysPtrace(t *process.Thread, a *Args) (_ int, err error) {
	r, id := traceRequest{t: t, kind: a[0].Int64(), address: a[2], data: a[3]}, a[1].ID()
	switch r.kind {
	case unix.PTRACE_TRACEME:
		return 0, t.TraceMe()
	case unix.PTRACE_ATTACH, unix.PTRACE_SEIZE:
		return 0, r.attach(id)
	}
	if r.tracee, err = t.FindTracee(id, r.kind != unix.PTRACE_KILL && r.kind != unix.PTRACE_INTERRUPT); err != nil {
		return 0, err
	}
	switch r.kind {
	case unix.PTRACE_GET_SYSCALL_INFO:
		return r.describeCall()
	case unix.PTRACE_PEEKSIGINFO:
		return r.peekSignals()
	}
	return 0, r.serve()
}

func (r *traceRequest) attach(id process.ID) error {
	target, err := threadOrSelf(r.t, id)
	switch {
	case err != nil || id == 0:
		return unix.ESRCH
	case r.kind == unix.PTRACE_ATTACH:
		return r.t.Attach(target, false, 0)
	case r.address != 0:
		return unix.EIO
	}
	return r.t.Attach(target, true, r.data.Uint64())
}

func (r *traceRequest) serve() error {
	t, tracee := r.t, r.tracee
	signal := signals.Signal(min(r.data, math.MaxInt32))
	switch r.kind {
	case unix.PTRACE_CONT:
		return tracee.Resume(process.ToSignal, signal)
	case unix.PTRACE_SYSCALL:
		return tracee.Resume(process.ToCall, signal)
	case unix.PTRACE_SINGLESTEP:
		return tracee.Resume(process.OneStep, signal)
	case unix.PTRACE_DETACH:
		return tracee.Resume(process.Untraced, signal)
	case unix.PTRACE_INTERRUPT:
		return tracee.Interrupt()
	case unix.PTRACE_LISTEN:
		return tracee.Listen()
	case unix.PTRACE_KILL:
		tracee.Signal(process.KernelSignal(signals.Kill))
		return nil
	case unix.PTRACE_SETOPTIONS:
		return tracee.SetOptions(r.data.Uint64())
	case unix.PTRACE_GETEVENTMSG:
		return store(t, r.data, unsignedLong(tracee.EventMessage()))
	case unix.PTRACE_PEEKTEXT, unix.PTRACE_PEEKDATA:
		word := make([]byte, words(t, 1))
		if tracee.Memory.ForceRead(r.address.Address(), word) < len(word) {
			return unix.EIO
		}
		return t.Memory.Write(r.data.Address(), word)
	case unix.PTRACE_POKETEXT, unix.PTRACE_POKEDATA:
		by := memory.Writer{Caller: t, Space: t.Memory, Call: "ptrace"}
		if word := cstruct.Of(&r.data)[:words(t, 1)]; tracee.Memory.ForceWrite(by, r.address.Address(), word) < len(word) {
			return unix.EIO
		}
		return nil
	case unix.PTRACE_GETSIGINFO, unix.PTRACE_SETSIGINFO:
		return r.exchangeStopInfo()
	case unix.PTRACE_GETSIGMASK, unix.PTRACE_SETSIGMASK:
		return r.exchangeMask()
	case unix.PTRACE_GETREGSET, unix.PTRACE_SETREGSET:
		return r.exchangeRegisterSet()
	}
	return r.serveLegacy()
}

func (r *traceRequest) exchangeStopInfo() error {
	info, err := r.tracee.StopInfo()
	switch {
	case err != nil:
		return err
	case r.kind == unix.PTRACE_GETSIGINFO:
		return store(r.t, r.data, *info)
	}
	given, err := fetch[signals.Info](r.t, r.data)
	if err == nil {
		*info = given
	}
	return err
}

func (r *traceRequest) exchangeMask() error {
	if r.kind == unix.PTRACE_GETSIGMASK && r.address == process.SignalSetSize {
		return store(r.t, r.data, r.tracee.Mask())
	}
	mask, err := r.t.ReadSignalSet(r.data.Address(), r.address.Uint64())
	if err == nil {
		r.tracee.ChangeMask(mask)
	}
	return err
}

func (r *traceRequest) exchangeRegisterSet() error {
	span, err := fetch[vfs.Span](r.t, r.data)
	if err != nil {
		return err
	}
	if span.Length, err = r.exchangeRegisters(regset.Kind(r.address.Uint32()), span, r.kind == unix.PTRACE_SETREGSET); err != nil {
		return err
	}
	return store(r.t, r.data, span)
}

// exchangeRegisters copies as much of a set as fits to the tracer's buffer or, with
// set, from it. It returns the number of bytes.
func (r *traceRequest) exchangeRegisters(kind regset.Kind, buffer vfs.Span, set bool) (uint64, error) {
	const smallestRegister = 4
	state := r.tracee.Inspect()
	contents := state.Read(kind)
	if contents == nil || buffer.Length%smallestRegister != 0 {
		return 0, unix.EINVAL
	}
	size := min(buffer.Length, uint64(len(contents)))
	if !set {
		return size, r.t.Memory.Write(buffer.Address, contents[:size])
	}
	if err := r.t.Memory.Read(buffer.Address, contents[:size]); err != nil {
		return 0, err
	}
	state.Write(kind, contents[:size])
	return size, r.tracee.Alter(state)
}

// callInfo is the start of struct ptrace_syscall_info.
type callInfo struct {
	Phase        process.CallPhase
	_            [3]byte
	Architecture uint32
	PC, SP       abi.Address
}

func (r *traceRequest) describeCall() (int, error) {
	const maxErrno = 4095
	state := r.tracee.Inspect()
	registers := &state.General
	info := cstruct.Append(nil, callInfo{Phase: r.tracee.Phase(), Architecture: regset.AuditArchitecture(registers), PC: registers.PC, SP: registers.SP})
	switch result := int64(registers.Result()); r.tracee.Phase() {
	case process.AtCallEntry:
		info = cstruct.Append(cstruct.Append(info, state.Call), regset.Arguments(registers))
	case process.AtCallExit:
		info = append(cstruct.Append(info, result), byte(oneIf(result < 0 && result >= -maxErrno)))
	}
	return len(info), r.t.Memory.Write(r.data.Address(), info[:min(r.address.Uint64(), uint64(len(info)))])
}

// peekRange is struct ptrace_peeksiginfo_args.
type peekRange struct {
	First uint64
	Flags uint32
	Count int32
}

func (r *traceRequest) peekSignals() (int, error) {
	wanted, err := fetch[peekRange](r.t, r.address)
	switch {
	case err != nil:
		return 0, err
	case wanted.Flags&^unix.PTRACE_PEEKSIGINFO_SHARED != 0 || wanted.Count < 0:
		return 0, unix.EINVAL
	}
	pending := r.tracee.PendingInfo(wanted.Flags != 0)
	pending = pending[min(wanted.First, uint64(len(pending))):]
	pending = pending[:min(int(wanted.Count), len(pending))]
	for i, info := range pending {
		if err := store(r.t, r.data+Arg(i*len(cstruct.Of(&info))), info); err != nil {
			return 0, err
		}
	}
	return len(pending), nil
}
