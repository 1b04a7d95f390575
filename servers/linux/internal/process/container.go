package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// This file has what differs in a container. There the first program is process 1,
// as in pid_namespaces(7), and the process that stands for the server has no ID.

// Enter returns the thread of a new process that has no parent in the guest, and
// leads a session. The caller gives it Files and FS, and calls [Thread.Launch] or
// [Thread.Abandon]. ended is told how a launched one ends.
func Enter(identity *Identity, ended func(unix.WaitStatus)) (*Thread, error) {
	if taskCount >= config.MaxThreads {
		return nil, unix.EAGAIN
	}
	t := newLeader(identity, nil)
	t.Process.onEnd = ended
	return t, nil
}

// Abandon forgets a thread of Enter's whose program could not be launched.
func (t *Thread) Abandon() {
	t.releaseResources()
	if t.Process.LeadsSession() {
		config.SessionEnded(t.ID)
	}
	taskCount++ // It was never counted.
	t.Process.reap()
}

// IsInit reports whether p is a container's process 1.
func (p *Process) IsInit() bool { return config.Contained && p == firstProcess }

// shrugsOff reports whether p is spared a signal because it is process 1, which gets
// only those that it handles, and SIGKILL and SIGSTOP from outside.
func (p *Process) shrugsOff(info *signals.Info) bool {
	return p.shielded && p.actions.For(info.Signal).Handler == sigframe.Default &&
		(info.Code != sigframe.FromKernel || !signals.Unblockable.Has(info.Signal))
}
