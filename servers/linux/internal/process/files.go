package process

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is what package vfs sees of threads: the methods of [vfs.Caller].

// ProcessGroup returns the ID of t's process group.
func (t *Thread) ProcessGroup() int { return int(t.Process.group.ID) }

// Session returns the ID of t's session.
func (t *Thread) Session() int { return int(t.Process.group.Session.ID) }

// Credentials returns the identity with which t uses files.
func (t *Thread) Credentials() *vfs.Credentials { return &t.Identity.Files }

// Context returns t.FS.
func (t *Thread) Context() *vfs.Context { return t.FS }

// Space returns t.Memory.
func (t *Thread) Space() *memory.Space { return t.Memory }

// Limit returns the soft limit of a resource.
func (t *Thread) Limit(resource int) uint64 { return t.Process.limits[resource].Cur }

// Raise sends t a signal as if from itself.
func (t *Thread) Raise(signal unix.Signal) {
	info := t.SignalFrom(signals.Signal(signal), sigframe.FromUser)
	t.Signal(&info)
}

// Ignores reports whether t blocks a signal or has asked to ignore it.
func (t *Thread) Ignores(signal unix.Signal) bool {
	s := signals.Signal(signal)
	return t.mask.Has(s) || t.Process.actions.For(s).Handler == sigframe.Ignore
}

// FileOwner returns the owner that t names for a file: a process, or a group if
// the ID is negative. The file signals only those whom t could.
func (t *Thread) FileOwner(id ID) vfs.Owner {
	sender := t.Identity
	return vfs.Owner{ID: int(id), Send: func(alert vfs.Alert) {
		info := infoOf(alert)
		send := func(p *Process) {
			if p != nil && sender.maySignal(p) {
				p.Signal(&info)
			}
		}
		if id > 0 {
			send(FindOwner(id))
		} else if g := groups[-id]; g != nil {
			for _, p := range g.Members() {
				send(p)
			}
		}
	}}
}

func infoOf(alert vfs.Alert) signals.Info {
	const fromFile sigframe.Code = -5 // SI_SIGIO
	signal, code, events := signals.Signal(alert.Signal), sigframe.Code(alert.Reason), vfs.Readable
	if alert.Reason == vfs.ForMessage {
		events |= unix.EPOLLMSG
	}
	switch {
	case signal == 0:
		return *KernelSignal(signals.Signal(unix.SIGIO))
	case signals.Synchronous.Has(signal) || signal == signals.Child: // These give the codes other meanings.
		code = fromFile
	}
	return signals.FileInfo(signal, code, uint32(events), alert.Descriptor)
}

// connectFiles lets terminals send signals.
func connectFiles() {
	vfs.SignalGroup = func(id int, signal unix.Signal) {
		if g := groups[ID(id)]; g != nil && signals.Signal(signal).Valid() {
			g.Signal(KernelSignal(signals.Signal(signal)))
		}
	}
	vfs.SignalProcess = func(id int, signal unix.Signal) {
		if p := FindOwner(ID(id)); p != nil && signals.Signal(signal).Valid() {
			p.Signal(KernelSignal(signals.Signal(signal)))
		}
	}
}

// shareFiles gives a child the descriptors and folders of t, or copies of them.
func (t *Thread) shareFiles(child *Thread, flags CloneFlags) (err error) {
	child.FS = t.FS
	if !flags.Has(unix.CLONE_FS) {
		child.FS = new(*t.FS)
	}
	if flags.Has(unix.CLONE_FILES) {
		child.Files = t.Files.Hold()
		return nil
	}
	child.Files, err = t.Files.Fork()
	return err
}

// Unshare gives t its own copies of what the flags name.
func (t *Thread) Unshare(flags CloneFlags) error {
	const ownIfAlone = unix.CLONE_THREAD | unix.CLONE_SIGHAND | unix.CLONE_VM
	switch {
	case flags&^(ownIfAlone|namespaceFlags|unix.CLONE_FS|unix.CLONE_FILES|unix.CLONE_SYSVSEM) != 0,
		flags.Has(ownIfAlone) && len(t.Process.Threads()) > 1:
		return unix.EINVAL
	case flags.Has(namespaceFlags):
		return unix.EPERM
	}
	if flags.Has(unix.CLONE_FILES) {
		own, err := t.Files.Unshare()
		if err != nil {
			return err
		}
		t.Files = own
	}
	if flags.Has(unix.CLONE_FS) {
		t.FS = new(*t.FS)
	}
	return nil
}
