package vfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// An Owner is who a file signals.
type Owner struct {
	// ID is a process, or a group if negative, or zero for none.
	ID int
	// Send signals it, with the rights of whoever named it.
	Send func(Alert)
}

// An Alert is a signal about a file.
type Alert struct {
	// Signal is that of F_SETSIG. Without one it is a plain SIGIO, which tells nothing more.
	Signal     unix.Signal
	Reason     Reason
	Descriptor int
}

// Reason is the si_code of an Alert.
type Reason int32

// The reasons.
const (
	ForInput   Reason = 1 // POLL_IN
	ForMessage Reason = 3 // POLL_MSG
)

// notice is the state of signal-driven input: O_ASYNC and F_NOTIFY.
type notice struct {
	owner  Owner
	signal unix.Signal
	watch  sched.Watch
	file   *File
	fd     int    // by which the signals were asked for
	wanted uint32 // the DN_ flags
}

func (f *File) notices() *notice {
	if f.notice == nil {
		f.notice = &notice{file: f}
		f.notice.watch.Notify = func() { f.notice.send(ForInput) }
	}
	return f.notice
}

func (n *notice) send(reason Reason) {
	if n.owner.ID != 0 {
		n.owner.Send(Alert{n.signal, reason, n.fd})
	}
}

// SignalAs sets the descriptor that f's signals name.
func (f *File) SignalAs(fd int) { f.notices().fd = fd }

func (f *File) stopNotices() {
	if f.notice != nil {
		f.notice.watch.Remove()
	}
}

// folderEvents lists the events for each of F_NOTIFY's flags, from DN_ACCESS on.
var folderEvents = [...]uint32{
	unix.IN_ACCESS, unix.IN_MODIFY, unix.IN_CREATE | unix.IN_MOVED_TO, unix.IN_DELETE | unix.IN_MOVED_FROM,
	unix.IN_MOVED_FROM, unix.IN_ATTRIB,
}

// manyShots is DN_MULTISHOT.
const manyShots = 1 << 31

// WatchFolder is F_NOTIFY: it adds to the events in the folder f for which its
// owner is signalled or, given none, ends that.
func (f *File) WatchFolder(flags uint32) {
	switch watching := f.notice != nil && f.notice.wanted != 0; {
	case flags&^manyShots != 0:
		if !watching {
			f.Node.Watch(f.notices())
		}
		f.notice.wanted |= flags
	case watching:
		f.Node.Unwatch(f.notice)
		f.notice.wanted = 0
	}
}

func (n *notice) Hear(h Happening) {
	for bit, events := range folderEvents {
		if n.wanted>>bit&1 != 0 && h.Mask&events != 0 {
			if n.send(ForMessage); n.wanted&manyShots == 0 {
				n.file.WatchFolder(0)
			}
			return
		}
	}
}

// Owner returns who is signalled when f becomes readable: F_GETOWN.
func (f *File) Owner() int { return f.notices().owner.ID }

// SetOwner is F_SETOWN.
func (f *File) SetOwner(owner Owner) { f.notices().owner = owner }

// Signal is F_GETSIG.
func (f *File) Signal() unix.Signal { return f.notices().signal }

// SetSignal is F_SETSIG.
func (f *File) SetSignal(signal unix.Signal) { f.notices().signal = signal }

// Notifier marks the FileOps of a file from NewAnonymous that takes O_ASYNC. The
// others ignore it, as in Linux: a signalfd would feed on its own signal.
type Notifier interface{ Notifies() }

// SetStatus is F_SETFL.
func (f *File) SetStatus(flags int) {
	const settable = unix.O_APPEND | unix.O_NONBLOCK | unix.O_ASYNC | unix.O_DIRECT | unix.O_NOATIME
	in, _ := f.Ops.Queues()
	if _, notifies := f.Ops.(Notifier); in == nil || f.Node == anonymousNode && !notifies {
		flags &^= unix.O_ASYNC
	}
	f.Flags = f.Flags&^settable | flags&settable
	f.stopNotices()
	if flags&unix.O_ASYNC != 0 {
		in.Add(&f.notices().watch)
	}
}
