// Package tty implements terminals: job control and the ioctls, which all have
// in common, and pseudo-terminals with their line discipline. The user's own
// terminal keeps its discipline on the host; package stdio supplies its [Line].
package tty

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// What terminals need to know of processes. The package that has them sets these.
var (
	// GroupInSession reports whether a process group exists in a session.
	GroupInSession = func(_, _ int) bool { return false }
	// Orphaned reports whether a process group has no parent that could resume it.
	Orphaned = func(_ int) bool { return false }
)

// A Line carries a terminal's bytes. The first four methods are as in vfs.FileOps.
type Line interface {
	Read(io *vfs.IO) (int, error)
	Write(io *vfs.IO) (int, error)
	Poll(c vfs.Caller) vfs.Events
	Queues() (in, out *sched.Queue)
	// Waiting returns how many bytes could be read now.
	Waiting() int
	// SetModes is called before the terminal's Modes change, or with the same
	// modes only to discard unread input.
	SetModes(modes *hostlink.Modes, discard bool) error
	// Idle says that the terminal has been closed for the last time.
	Idle()
}

// A Terminal is the NodeOps of its device and the FileOps of each opening of it.
//
//	       TIOCSPTLCK        open by a leader, TIOCSCTTY
//	locked ----------> free ----------------------------> controls a session
//	                    | ^-------------------------------'   |
//	                    |    the leader ends, TIOCNOTTY       |
//	                    '------------> hung up <--------------'
//	                              the master is closed
type Terminal struct {
	vfs.Immutable
	vfs.Inert
	Modes hostlink.Modes
	Size  hostlink.WindowSize

	node vfs.Node
	line Line
	// session has it as its controlling terminal, unless that is zero.
	session, foreground int
	opens               int
	locked, hungUp      bool
}

// The major number of /dev/pts/N.
const slaveMajor = 136

var (
	// terminals holds those that have a name in /dev/pts, by that name's number.
	terminals []*Terminal
	bySession map[int]*Terminal
)

// maxTerminals is Linux's default for kernel.pty.max.
const maxTerminals = 4096

// New returns a terminal that has a name in /dev/pts and belongs to owner.
func New(line Line, owner *vfs.Credentials, modes *hostlink.Modes) (*Terminal, error) {
	index := 0
	for index < len(terminals) && terminals[index] != nil {
		index++
	}
	if index == maxTerminals {
		return nil, unix.ENOSPC
	}
	if index == len(terminals) {
		terminals = append(terminals, nil)
	}
	t := &Terminal{line: line, Modes: *modes}
	t.node.Attr, t.node.Ops = vfs.NewAttr(Mount().Root.Device, unix.S_IFCHR|0o620, owner.UID, owner.GID), t
	t.node.Rdev = unix.Mkdev(slaveMajor, uint32(index))
	terminals[index] = t
	return t, nil
}

// controlling returns the terminal of a session, or nil. One that has hung up stays
// in bySession only to pass SIGHUP on when the leader ends.
func controlling(session int) *Terminal {
	if t := bySession[session]; t != nil && !t.hungUp {
		return t
	}
	return nil
}

// Of returns the device number of a session's controlling terminal and its
// foreground group: 0 and -1 if there is none.
func Of(session int) (device uint64, foreground int) {
	if t := controlling(session); t != nil {
		return t.node.Rdev, t.foreground
	}
	return 0, -1
}

// SessionEnded says that the leader of a session has ended, which hangs up on
// the foreground group of its terminal.
func SessionEnded(session int) {
	if t := bySession[session]; t != nil {
		t.signal(unix.SIGHUP)
		t.release()
	}
}

// OpenControlling opens /dev/tty.
func OpenControlling(c vfs.Caller) (vfs.FileOps, error) {
	t := controlling(c.Session())
	if t == nil {
		return nil, unix.ENXIO
	}
	t.opens++
	return t, nil
}

// TakeControl makes t the controlling terminal of the caller's session.
func (t *Terminal) TakeControl(c vfs.Caller) {
	if bySession == nil {
		bySession = make(map[int]*Terminal)
	}
	t.release()
	t.session, t.foreground = c.Session(), c.ProcessGroup()
	bySession[t.session] = t
}

func (t *Terminal) release() {
	delete(bySession, t.session)
	t.session, t.foreground = 0, 0
}

// Foreground returns the group that the keyboard signals, or 0.
func (t *Terminal) Foreground() int { return t.foreground }

func (t *Terminal) signal(signal unix.Signal) {
	if t.foreground != 0 {
		vfs.SignalGroup(t.foreground, signal)
	}
}

// Resize changes the size of the window, and tells the foreground group.
func (t *Terminal) Resize(size hostlink.WindowSize) {
	if size != t.Size {
		t.Size = size
		t.signal(unix.SIGWINCH)
	}
}

// HangUp ends the terminal, as the closing of its master does.
func (t *Terminal) HangUp() {
	terminals[unix.Minor(t.node.Rdev)], t.hungUp, t.node.Links = nil, true, 0
	if t.session != 0 {
		vfs.SignalProcess(t.session, unix.SIGHUP)
		vfs.SignalProcess(t.session, unix.SIGCONT)
	}
}

// mayTakeControl reports whether c leads a session that has no terminal.
func mayTakeControl(c vfs.Caller) bool {
	return c.PID() == c.Session() && controlling(c.Session()) == nil
}

// Open implements vfs.NodeOps.
func (t *Terminal) Open(c vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	if t.locked || t.hungUp {
		return nil, unix.EIO
	}
	if f.Flags&unix.O_NOCTTY == 0 && f.Readable() && t.session == 0 && mayTakeControl(c) {
		t.TakeControl(c)
	}
	t.opens++
	return t, nil
}

// Change implements vfs.NodeOps.
func (t *Terminal) Change(_ vfs.Location, change *vfs.Change) error {
	change.Apply(&t.node)
	return nil
}

// Close implements vfs.FileOps.
func (t *Terminal) Close(*vfs.File) {
	if t.opens--; t.opens == 0 {
		t.line.Idle()
	}
}

// Poll implements vfs.FileOps.
func (t *Terminal) Poll(c vfs.Caller) vfs.Events { return t.line.Poll(c) }

// Queues implements vfs.FileOps.
func (t *Terminal) Queues() (in, out *sched.Queue) { return t.line.Queues() }

// checkJob returns nil unless the caller is in the background. Its group then
// gets the signal, which stops it, and the call is restarted once it has been continued.
func (t *Terminal) checkJob(c vfs.Caller, signal unix.Signal) error {
	switch group := c.ProcessGroup(); {
	case t.session != c.Session() || t.foreground == group || t.hungUp:
		return nil
	case c.Ignores(signal) && signal == unix.SIGTTOU:
		return nil
	case c.Ignores(signal) || Orphaned(group):
		return unix.EIO
	default:
		vfs.SignalGroup(group, signal)
		return sched.ErrInterrupted
	}
}

// Read implements vfs.FileOps.
func (t *Terminal) Read(io *vfs.IO) (int, error) {
	if err := t.checkJob(io.Caller, unix.SIGTTIN); err != nil {
		return 0, err
	}
	if t.Modes.Local&unix.ICANON == 0 && t.Modes.Characters[unix.VMIN] == 0 {
		// The read gives up, with no bytes, after VTIME tenths of a second.
		deadline := sched.After(time.Duration(t.Modes.Characters[unix.VTIME]) * time.Second / 10)
		for in, _ := t.Queues(); t.Poll(io.Caller)&vfs.Readable == 0; {
			if io.NoWait && t.Modes.Characters[unix.VTIME] > 0 {
				return 0, unix.EAGAIN
			}
			if err := in.Wait(deadline); errors.Is(err, sched.ErrTimedOut) {
				return 0, nil
			} else if err != nil {
				return 0, err
			}
		}
	}
	return t.line.Read(io)
}

// Write implements vfs.FileOps.
func (t *Terminal) Write(io *vfs.IO) (int, error) {
	if t.Modes.Local&unix.TOSTOP != 0 {
		if err := t.checkJob(io.Caller, unix.SIGTTOU); err != nil {
			return 0, err
		}
	}
	return t.line.Write(io)
}
