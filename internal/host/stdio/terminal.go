package stdio

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A terminal is the user's. The host's own line discipline stays in charge, with
// the modes that the guest asks for, so a program that sets none changes nothing.
type terminal struct {
	fd       int
	original unix.Termios

	mu     sync.Mutex
	wanted *unix.Termios // by the guest; nil until it asks
	closed bool
}

// openTerminal returns the terminal of a descriptor, or nil if it is none.
func openTerminal(fd int) *terminal {
	modes, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return nil
	}
	return &terminal{fd: fd, original: *modes}
}

func (t *terminal) modes() hostlink.Modes {
	m := &t.original
	return hostlink.Modes{Input: m.Iflag, Output: m.Oflag, Control: m.Cflag, Local: m.Lflag, Characters: m.Cc}
}

func (t *terminal) size() hostlink.WindowSize {
	size, err := unix.IoctlGetWinsize(t.fd, unix.TIOCGWINSZ)
	if err != nil {
		return hostlink.WindowSize{}
	}
	return hostlink.WindowSize{Rows: size.Row, Columns: size.Col, Width: size.Xpixel, Height: size.Ypixel}
}

// set applies the guest's modes, except those of the line itself: a speed of
// zero would hang it up.
func (t *terminal) set(r *hostlink.SetTerminal) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return unix.EIO
	}
	modes := t.original
	modes.Iflag, modes.Oflag, modes.Lflag, modes.Cc = r.Modes.Input, r.Modes.Output, r.Modes.Local, r.Modes.Characters
	t.wanted = &modes
	if r.Discard {
		return unix.IoctlSetTermios(t.fd, unix.TCSETSF, &modes)
	}
	return unix.IoctlSetTermios(t.fd, unix.TCSETS, &modes)
}

// changed reports whether the guest has ever set the modes.
func (t *terminal) changed() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.wanted != nil
}

// restore gives the terminal its first modes back, for good if final.
func (t *terminal) restore(final bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.wanted != nil && *t.wanted != t.original && !t.closed {
		_ = unix.IoctlSetTermios(t.fd, unix.TCSETS, &t.original) // It fails only once hung up.
	}
	t.closed = t.closed || final
}

// resume undoes a restore that was not final, unless manx is in the background.
func (t *terminal) resume() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.wanted != nil && !t.closed && InForeground() {
		_ = unix.IoctlSetTermios(t.fd, unix.TCSETS, t.wanted)
	}
}

// RestoreTerminal delivers what was written under the guest's modes, and then
// restores the user's for good.
func (s *Streams) RestoreTerminal() { s.releaseTerminal(true) }

// SuspendTerminal is RestoreTerminal until ResumeTerminal.
func (s *Streams) SuspendTerminal() { s.releaseTerminal(false) }

func (s *Streams) releaseTerminal(final bool) {
	if s.terminal != nil {
		_ = s.outputs[hostlink.Terminal].drain(hurried) // Close tells.
		s.terminal.restore(final)
	}
}

// ResumeTerminal puts the guest's modes back in force, and tells the guest the
// size, which may have changed meanwhile.
func (s *Streams) ResumeTerminal() {
	if s.terminal != nil {
		s.terminal.resume()
		s.SendTerminalSize()
	}
}

// SendTerminalSize tells the guest the terminal's size, and reports whether
// there is a terminal.
func (s *Streams) SendTerminalSize() bool {
	if s.terminal != nil {
		s.link.Notify(&hostlink.Resize{Set: s.described.Set, WindowSize: s.terminal.size()})
	}
	return s.terminal != nil
}

// GuestReadsKeys reports whether the guest has set the modes of a terminal that
// manx has in the foreground, as a full-screen program does.
func (s *Streams) GuestReadsKeys() bool {
	return s.terminal != nil && s.terminal.changed() && InForeground()
}

// InForeground reports whether keys such as Ctrl-C signal this process.
func InForeground() bool {
	fd, err := unix.Open("/dev/tty", unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	group, err := unix.IoctlGetUint32(fd, unix.TIOCGPGRP)
	return err == nil && int(group) == unix.Getpgrp()
}
