package calls

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/events"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
)

const processSubject = "Processes and threads"

func init() { register(processSubject, processCalls) }

const noNamespaces = "No namespaces or control groups: EPERM."

var processCalls = []Call{
	{Number: unix.SYS_CLONE, Name: "clone", Args: "x p p p p", Handler: sysClone, Limits: noNamespaces},
	{Number: unix.SYS_CLONE3, Name: "clone3", Args: "p l", Handler: sysClone3, Limits: noNamespaces + " No `set_tid`."},
	{Number: unix.SYS_UNSHARE, Name: "unshare", Args: "x", Handler: sysUnshare, Limits: noNamespaces},
	{Number: unix.SYS_EXECVE, Name: "execve", Args: "path argv p", Handler: sysExecve,
		Limits: "Set-user-ID and set-group-ID bits have no effect."},
	{Number: unix.SYS_EXECVEAT, Name: "execveat", Args: "fd path argv p x", Handler: sysExecveat},
	{Number: unix.SYS_EXIT, Name: "exit", Args: "n", Handler: sysExit},
	{Number: unix.SYS_EXIT_GROUP, Name: "exit_group", Args: "n", Handler: sysExitGroup},
	{Number: unix.SYS_WAIT4, Name: "wait4", Args: "n p x p", Handler: sysWait4, Limits: "`__WNOTHREAD` is ignored."},
	{Number: unix.SYS_WAITID, Name: "waitid", Args: "n n p x p", Handler: sysWaitid},
	{Number: unix.SYS_GETPID, Name: "getpid", Handler: sysGetpid},
	{Number: unix.SYS_GETPPID, Name: "getppid", Handler: sysGetppid},
	{Number: unix.SYS_GETTID, Name: "gettid", Handler: sysGettid},
	{Number: unix.SYS_SET_TID_ADDRESS, Name: "set_tid_address", Args: "p", Handler: sysSetTIDAddress},
	{Number: unix.SYS_GETPGID, Name: "getpgid", Args: "n", Handler: sysGetpgid},
	{Number: unix.SYS_SETPGID, Name: "setpgid", Args: "n n", Handler: sysSetpgid},
	{Number: unix.SYS_GETSID, Name: "getsid", Args: "n", Handler: sysGetsid},
	{Number: unix.SYS_SETSID, Name: "setsid", Handler: sysSetsid},
	{Number: unix.SYS_PIDFD_OPEN, Name: "pidfd_open", Args: "n x", Handler: sysPidfdOpen, Limits: "No `PIDFD_THREAD`."},
	{Number: unix.SYS_KCMP, Name: "kcmp", Args: "n n n l l", Handler: sysKcmp, Limits: "What differs has no order: 3."},
	{Number: unix.SYS_PIDFD_GETFD, Name: "pidfd_getfd", Args: "fd n x", Handler: sysPidfdGetfd},
}

// cloneArguments is the clone of every architecture, once its arguments are in order.
func cloneArguments(t *process.Thread, flags, stack, parentTID, childTID, tls Arg) (int, error) {
	r := process.CloneRequest{
		Flags: process.CloneFlags(flags.Uint32() &^ unix.CSIGNAL), ExitSignal: signals.Signal(flags & unix.CSIGNAL),
		Stack: stack.Address(), TLS: tls.Address(),
		ParentTID: parentTID.Address(), ChildTID: childTID.Address(), PIDFD: parentTID.Address(),
	}
	if r.Flags.Has(unix.CLONE_PIDFD) && r.Flags.Has(unix.CLONE_PARENT_SETTID) {
		return 0, unix.EINVAL
	}
	id, err := t.Clone(&r)
	return int(id), err
}

// clone3Args is struct clone_args.
type clone3Args struct {
	Flags                      process.CloneFlags
	PIDFD, ChildTID, ParentTID abi.Address
	ExitSignal                 uint64
	Stack, StackSize, TLS      abi.Address
}

func sysClone3(t *process.Thread, a *Args) (int, error) {
	const (
		firstSize  = 64 // CLONE_ARGS_SIZE_VER0: all of clone3Args
		knownSize  = 88 // with set_tid and cgroup
		setTIDSize = 16
		knownFlags = 1<<32 - 1 | unix.CLONE_CLEAR_SIGHAND | unix.CLONE_INTO_CGROUP
	)
	pointer, size := a[0], a[1].Uint64()
	extension, err := fetchExtension(t, pointer, size, firstSize, knownSize)
	if err != nil {
		return 0, err
	}
	c, err := fetch[clone3Args](t, pointer)
	switch {
	case err != nil:
		return 0, err
	case c.Flags&^knownFlags != 0, c.Flags.Has(unix.CLONE_DETACHED | unix.CSIGNAL&^unix.CLONE_NEWTIME),
		c.ExitSignal > unix.CSIGNAL, c.Flags.Has(unix.CLONE_THREAD|unix.CLONE_PARENT) && c.ExitSignal != 0,
		(c.Stack == 0) != (c.StackSize == 0):
		return 0, unix.EINVAL
	case !allZero(extension[:setTIDSize]):
		return 0, unix.EPERM
	}
	id, err := t.Clone(&process.CloneRequest{
		Flags: c.Flags, ExitSignal: signals.Signal(c.ExitSignal), Stack: c.Stack + c.StackSize, TLS: c.TLS,
		ParentTID: c.ParentTID, ChildTID: c.ChildTID, PIDFD: c.PIDFD,
	})
	return int(id), err
}

func sysUnshare(t *process.Thread, a *Args) (int, error) {
	return 0, t.Unshare(process.CloneFlags(a[0].Uint32()))
}

func sysExit(t *process.Thread, a *Args) (int, error) {
	t.Exit(process.ExitedWith(a[0].Int()))
	return 0, nil
}

func sysExitGroup(t *process.Thread, a *Args) (int, error) {
	t.Process.Terminate(process.ExitedWith(a[0].Int()))
	return 0, nil
}

func sysGetpid(t *process.Thread, _ *Args) (int, error)  { return t.PID(), nil }
func sysGetppid(t *process.Thread, _ *Args) (int, error) { return int(t.Process.ParentID()), nil }
func sysGettid(t *process.Thread, _ *Args) (int, error)  { return int(t.ID), nil }

func sysSetTIDAddress(t *process.Thread, a *Args) (int, error) {
	t.ClearOnExit = a[0].Address()
	return int(t.ID), nil
}

// processOrSelf returns the process with an ID, where zero means that of t.
func processOrSelf(t *process.Thread, id process.ID) (*process.Process, error) {
	if id == 0 {
		return t.Process, nil
	}
	if p := process.FindOwner(id); p != nil {
		return p, nil
	}
	return nil, unix.ESRCH
}

// threadOrSelf returns the thread with an ID, where zero means t.
func threadOrSelf(t *process.Thread, id process.ID) (*process.Thread, error) {
	if id == 0 {
		return t, nil
	}
	if other := process.FindThread(id); other != nil {
		return other, nil
	}
	if p := process.Find(id); p != nil {
		return p.Leader, nil
	}
	return nil, unix.ESRCH
}

func sysGetpgid(t *process.Thread, a *Args) (int, error) {
	p, err := processOrSelf(t, a[0].ID())
	if err != nil {
		return 0, err
	}
	return int(p.Group().ID), nil
}

func sysGetsid(t *process.Thread, a *Args) (int, error) {
	p, err := processOrSelf(t, a[0].ID())
	if err != nil {
		return 0, err
	}
	return int(p.Group().Session.ID), nil
}

func sysSetpgid(t *process.Thread, a *Args) (int, error) {
	id, group := a[0].ID(), a[1].ID()
	if group < 0 || group == 0 && id < 0 {
		return 0, unix.EINVAL
	}
	p, err := processOrSelf(t, id)
	switch {
	case err != nil:
		return 0, err
	case id != 0 && id != p.ID:
		return 0, unix.EINVAL
	case group == 0:
		group = p.ID
	}
	return 0, t.Process.SetGroup(p, group)
}

func sysSetsid(t *process.Thread, _ *Args) (int, error) { return t.PID(), t.Process.NewSession() }

func sysPidfdOpen(t *process.Thread, a *Args) (int, error) {
	id, flags := a[0].ID(), a[1].Int()
	p := process.FindOwner(id)
	switch {
	case id <= 0 || flags&^unix.PIDFD_NONBLOCK != 0 || p != nil && p.ID != id:
		return 0, unix.EINVAL
	case p == nil:
		return 0, unix.ESRCH
	}
	return t.OpenPIDFD(p, flags)
}

// processOfDescriptor returns the process of a pidfd, and the file's flags.
func processOfDescriptor(t *process.Thread, fd int) (*process.Process, int, error) {
	f, err := t.Files.Get(fd)
	if err != nil || process.ProcessOf(f) == nil {
		return nil, 0, unix.EBADF
	}
	return process.ProcessOf(f), f.Flags, nil
}

func sysPidfdGetfd(t *process.Thread, a *Args) (int, error) {
	pidfd, fd, flags := a[0].Int(), a[1].Int(), a[2].Uint32()
	if flags != 0 {
		return 0, unix.EINVAL
	}
	p, _, err := processOfDescriptor(t, pidfd)
	if err != nil {
		return 0, err
	}
	owner := p.Representative()
	switch {
	case owner.Files == nil:
		return 0, unix.ESRCH
	case !t.MayInspect(owner):
		return 0, unix.EPERM
	}
	f, err := owner.Files.GetAny(fd)
	if err != nil {
		return 0, err
	}
	return t.Files.Add(t, f.Hold(), true)
}

func sysKcmp(t *process.Thread, a *Args) (int, error) {
	const (
		sameFile = iota // KCMP_FILE, and those after it
		sameMemory
		sameTable
		sameFolders
		sameHandlers
		sameIO
		sameUndoList
		inEpoll

		unordered = 3
	)
	one, other, kind, oneFD, otherFD := process.FindThread(a[0].ID()), process.FindThread(a[1].ID()), a[2].Uint32(), a[3].Int(), a[4].Int()
	switch {
	case one == nil || other == nil || one.Files == nil || other.Files == nil:
		return 0, unix.ESRCH
	case !t.MayInspect(one) || !t.MayInspect(other):
		return 0, unix.EPERM
	case kind > inEpoll:
		return 0, unix.EINVAL
	case kind == inEpoll:
		same, err := isWatchedFile(t, one, oneFD, other, a[4])
		return unordered * oneIf(!same), err
	case kind == sameFile:
		f, err := one.Files.GetAny(oneFD)
		g, otherErr := other.Files.GetAny(otherFD)
		return unordered * oneIf(f != g), cmp.Or(err, otherErr)
	}
	same := [...]bool{
		sameMemory: one.Memory == other.Memory, sameTable: one.Files == other.Files,
		sameFolders: one.FS == other.FS, sameHandlers: one.Process.Actions() == other.Process.Actions(),
		sameIO:       true, // Two that have none count as the same, and no thread has an I/O context.
		sameUndoList: one.Process == other.Process || !sysv.HasUndo(int(one.Process.ID)) && !sysv.HasUndo(int(other.Process.ID)),
	}
	return unordered * oneIf(!same[kind]), nil
}

// isWatchedFile reports whether a descriptor of one's is the file in the entry of
// other's epoll that a struct kcmp_epoll_slot names.
func isWatchedFile(t, one *process.Thread, fd int, other *process.Thread, slotAt Arg) (bool, error) {
	slot, err := fetch[struct{ Epoll, Target, Index uint32 }](t, slotAt)
	if err != nil {
		return false, err
	}
	f, err := one.Files.GetAny(fd)
	epollFile, otherErr := other.Files.GetAny(int(slot.Epoll))
	if err := cmp.Or(err, otherErr); err != nil {
		return false, err
	}
	epoll, ok := epollFile.Ops.(*events.Epoll)
	if !ok {
		return false, unix.EINVAL
	}
	watched := epoll.WatchedAs(int(slot.Target))
	if uint64(slot.Index) >= uint64(len(watched)) {
		return false, unix.ENOENT
	}
	return watched[slot.Index] == f, nil
}
