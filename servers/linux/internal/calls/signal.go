package calls

import (
	"cmp"
	"errors"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/procfs"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

const signalSubject = "Signals"

func init() { register(signalSubject, signalCalls) }

var signalCalls = []Call{
	{Number: unix.SYS_RT_SIGACTION, Name: "rt_sigaction", Args: "sig p p l", Handler: sysSigaction},
	{Number: unix.SYS_RT_SIGPROCMASK, Name: "rt_sigprocmask", Args: "n p p l", Handler: sysSigprocmask},
	{Number: unix.SYS_RT_SIGRETURN, Name: "rt_sigreturn", Handler: sysSigreturn},
	{Number: unix.SYS_RT_SIGPENDING, Name: "rt_sigpending", Args: "p l", Handler: sysSigpending},
	{Number: unix.SYS_RT_SIGSUSPEND, Name: "rt_sigsuspend", Args: "p l", Handler: sysSigsuspend, Restart: RestartUnlessHandled},
	{Number: unix.SYS_RT_SIGTIMEDWAIT, Name: "rt_sigtimedwait", Args: "p p p l", Handler: sysSigtimedwait, Restart: RestartUnlessHandled},
	{Number: unix.SYS_SIGALTSTACK, Name: "sigaltstack", Args: "p p", Handler: sysSigaltstack},
	{Number: unix.SYS_KILL, Name: "kill", Args: "n sig", Handler: sysKill},
	{Number: unix.SYS_TKILL, Name: "tkill", Args: "n sig", Handler: sysTkill},
	{Number: unix.SYS_TGKILL, Name: "tgkill", Args: "n n sig", Handler: sysTgkill},
	{Number: unix.SYS_RT_SIGQUEUEINFO, Name: "rt_sigqueueinfo", Args: "n sig p", Handler: sysSigqueueinfo},
	{Number: unix.SYS_RT_TGSIGQUEUEINFO, Name: "rt_tgsigqueueinfo", Args: "n n sig p", Handler: sysTgsigqueueinfo},
	{Number: unix.SYS_PIDFD_SEND_SIGNAL, Name: "pidfd_send_signal", Args: "fd sig p x", Handler: sysPidfdSendSignal},
	{Number: unix.SYS_SIGNALFD4, Name: "signalfd4", Args: "fd p l x", Handler: sysSignalfd4},
	{Number: unix.SYS_RESTART_SYSCALL, Name: "restart_syscall", Handler: refuseWith(unix.EINTR), Restart: process.Completed,
		Limits: "Always EINTR: the server restarts calls itself."},
}

func asSignal(a Arg) signals.Signal { return signals.Signal(a.Int()) }

func sysSigaction(t *process.Thread, a *Args) (int, error) {
	number, actionAt, previous, setSize := a[0], a[1], a[2], a[3]
	signal, setting := asSignal(number), actionAt.Address() != null
	if setSize != process.SignalSetSize || !signal.Valid() || setting && signals.Unblockable.Has(signal) {
		return 0, unix.EINVAL
	}
	old := *t.Process.Actions().For(signal)
	if setting {
		action, err := fetch[sigframe.Action](t, actionAt)
		if err != nil {
			return 0, err
		}
		t.Process.SetAction(signal, action)
	}
	return 0, storeOptional(t, previous, old)
}

func sysSigprocmask(t *process.Thread, a *Args) (int, error) {
	how, setAt, previous, setSize := a[0].Int(), a[1], a[2], a[3]
	if setSize != process.SignalSetSize {
		return 0, unix.EINVAL
	}
	old := t.Mask()
	if setAt.Address() != null {
		set, err := fetch[signals.Set](t, setAt)
		if err != nil {
			return 0, err
		}
		switch how {
		case unix.SIG_BLOCK:
			t.SetMask(old | set)
		case unix.SIG_UNBLOCK:
			t.SetMask(old &^ set)
		case unix.SIG_SETMASK:
			t.SetMask(set)
		default:
			return 0, unix.EINVAL
		}
	}
	return 0, storeOptional(t, previous, old)
}

func sysSigreturn(t *process.Thread, _ *Args) (int, error) { return t.ReturnFromHandler(true), nil }

func sysSigpending(t *process.Thread, a *Args) (int, error) {
	set, setSize := a[0], a[1]
	if setSize != process.SignalSetSize {
		return 0, unix.EINVAL
	}
	return 0, store(t, set, (t.Pending()|t.Process.Pending())&t.Mask())
}

func sysSigsuspend(t *process.Thread, a *Args) (int, error) {
	mask, maskSize := a[0].Address(), a[1].Uint64()
	if mask == null {
		return 0, unix.EFAULT
	}
	if err := t.WithSignalMask(mask, maskSize); err != nil {
		return 0, err
	}
	return 0, sched.Sleep(sched.Never)
}

func sysSigtimedwait(t *process.Thread, a *Args) (int, error) {
	set, infoAt, timeoutAt, setSize := a[0].Address(), a[1], a[2], a[3].Uint64()
	wanted, err := t.ReadSignalSet(set, setSize)
	if err != nil {
		return 0, err
	}
	deadline := sched.Never
	if timeoutAt.Address() != null {
		timeout, err := fetchDuration(t, timeoutAt)
		if err != nil {
			return 0, err
		}
		deadline = t.Deadline(timeout)
	}
	var info signals.Info
	switch err := t.AwaitSignal(wanted, &info, deadline); {
	case errors.Is(err, sched.ErrTimedOut):
		return 0, unix.EAGAIN
	case err != nil:
		return 0, err
	}
	return int(info.Signal), storeOptional(t, infoAt, info)
}

func sysSigaltstack(t *process.Thread, a *Args) (int, error) {
	setting, previous := a[0], a[1]
	var wanted *sigframe.Stack
	if setting.Address() != null {
		stack, err := fetch[sigframe.Stack](t, setting)
		if err != nil {
			return 0, err
		}
		wanted = &stack
	}
	old, err := t.AlternateStack(wanted)
	if err != nil {
		return 0, err
	}
	return 0, storeOptional(t, previous, old)
}

// sendSignal sends a signal from t to p, or to one thread of it. Signal 0 only
// tests that it could.
func sendSignal(t *process.Thread, p *process.Process, target *process.Thread, info *signals.Info) error {
	switch {
	case p == nil:
		return unix.ESRCH
	case info.Signal != 0 && !info.Signal.Valid():
		return unix.EINVAL
	case !t.MaySignal(p, info.Signal):
		return unix.EPERM
	case info.Signal == 0:
		return nil
	}
	return p.QueueSignal(target, info)
}

func sysKill(t *process.Thread, a *Args) (int, error) {
	id, info := a[0].ID(), t.SignalFrom(asSignal(a[1]), sigframe.FromUser)
	var targets []*process.Process
	switch {
	case id > 0:
		return 0, sendSignal(t, process.FindOwner(id), nil, &info)
	case id == 0:
		targets = t.Process.Group().Members()
	case id == -1:
		for _, p := range process.All() {
			if p != t.Process && !p.IsInit() {
				targets = append(targets, p)
			}
		}
	case id != math.MinInt32 && process.FindGroup(-id) != nil:
		targets = process.FindGroup(-id).Members()
	}
	var outcome error = unix.ESRCH
	for _, p := range targets {
		if err := sendSignal(t, p, nil, &info); outcome != nil {
			outcome = err // One success is enough.
		}
	}
	return 0, outcome
}

// anyProcess stands for the process of a thread where the caller names none.
const anyProcess process.ID = -1

func signalThread(t *process.Thread, pid, tid process.ID, info *signals.Info) error {
	if tid <= 0 {
		return unix.EINVAL
	}
	target, err := threadOrSelf(t, tid)
	if err != nil || pid != anyProcess && pid != target.Process.ID {
		return unix.ESRCH
	}
	return sendSignal(t, target.Process, target, info)
}

func sysTkill(t *process.Thread, a *Args) (int, error) {
	tid, signal := a[0].ID(), a[1]
	info := t.SignalFrom(asSignal(signal), sigframe.FromTkill)
	return 0, signalThread(t, anyProcess, tid, &info)
}

func sysTgkill(t *process.Thread, a *Args) (int, error) {
	pid, tid, signal := a[0].ID(), a[1].ID(), a[2]
	if pid <= 0 {
		return 0, unix.EINVAL
	}
	info := t.SignalFrom(asSignal(signal), sigframe.FromTkill)
	return 0, signalThread(t, pid, tid, &info)
}

// fetchInfo reads a siginfo_t that t has filled in. Unless t sends it to itself, it
// must not claim to come from the kernel or from kill.
func fetchInfo(t *process.Thread, to process.ID, signal, pointer Arg) (signals.Info, error) {
	info, err := fetch[signals.Info](t, pointer)
	if err == nil && to != t.ID && (info.Code >= sigframe.FromUser || info.Code == sigframe.FromTkill) {
		err = unix.EPERM
	}
	info.Signal = asSignal(signal)
	return info, err
}

func sysSigqueueinfo(t *process.Thread, a *Args) (int, error) {
	pid, signal, infoAt := a[0].ID(), a[1], a[2]
	info, err := fetchInfo(t, pid, signal, infoAt)
	if err != nil {
		return 0, err
	}
	return 0, sendSignal(t, process.FindOwner(pid), nil, &info)
}

func sysTgsigqueueinfo(t *process.Thread, a *Args) (int, error) {
	pid, tid, signal, infoAt := a[0].ID(), a[1].ID(), a[2], a[3]
	if pid <= 0 {
		return 0, unix.EINVAL
	}
	info, err := fetchInfo(t, tid, signal, infoAt)
	if err != nil {
		return 0, err
	}
	return 0, signalThread(t, pid, tid, &info)
}

func sysPidfdSendSignal(t *process.Thread, a *Args) (int, error) {
	pidfd, signal, infoAt, flags := a[0].Int(), a[1], a[2], a[3].Uint32()
	if flags != 0 {
		return 0, unix.EINVAL
	}
	f, err := t.Files.Get(pidfd)
	if err != nil {
		return 0, err
	}
	p := cmp.Or(process.ProcessOf(f), procfs.ProcessOf(f))
	if p == nil {
		return 0, unix.EBADF
	}
	info := t.SignalFrom(asSignal(signal), sigframe.FromUser)
	if infoAt.Address() != null {
		if given, err := fetch[signals.Signal](t, infoAt); err == nil && given != info.Signal {
			return 0, unix.EINVAL
		}
		if info, err = fetchInfo(t, p.ID, signal, infoAt); err != nil {
			return 0, err
		}
	}
	if p.Reaped() {
		return 0, unix.ESRCH
	}
	return 0, sendSignal(t, p, nil, &info)
}
