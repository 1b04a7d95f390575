package tty

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// termios is the kernel's struct termios.
type termios struct {
	Input, Output, Control, Local uint32
	Discipline                    uint8
	Characters                    [hostlink.ControlCharacters]byte
}

// termios2 is the same with the speeds, which newer C libraries ask for.
type termios2 struct {
	termios
	InputSpeed, OutputSpeed uint32
}

// speed is what every terminal claims; none is a real line.
const speed = 38400

// Control implements vfs.FileOps.
func (t *Terminal) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	if t.hungUp {
		return 0, unix.EIO
	}
	switch request {
	case unix.TCSETS, unix.TCSETSW, unix.TCSETSF, unix.TCSETS2, unix.TCSETSW2, unix.TCSETSF2,
		unix.TCFLSH, unix.TCSBRK, unix.TCSBRKP, unix.TCXONC, unix.TIOCSPGRP:
		if err := t.checkJob(c, unix.SIGTTOU); err != nil {
			return 0, err
		}
	case unix.TIOCGPGRP, unix.TIOCGSID:
		if t.session != c.Session() {
			return 0, unix.ENOTTY
		}
	case vfs.BytesWaiting:
		return vfs.PutInt(c, argument, t.line.Waiting())
	}
	return t.control(c, request, argument)
}

// control serves the requests that either side of a pseudo-terminal can make.
func (t *Terminal) control(c vfs.Caller, request uint32, argument memory.Address) (int, error) {
	m := &t.Modes
	current := termios2{termios{m.Input, m.Output, m.Control, m.Local, 0, m.Characters}, speed, speed}
	switch request {
	case unix.TCGETS:
		return 0, memory.Put(c.Space(), argument, &current.termios)
	case unix.TCGETS2:
		return 0, memory.Put(c.Space(), argument, &current)
	case unix.TCSETS, unix.TCSETSW, unix.TCSETS2, unix.TCSETSW2:
		return 0, t.setModes(c, argument, false)
	case unix.TCSETSF, unix.TCSETSF2:
		return 0, t.setModes(c, argument, true)
	case unix.TCFLSH:
		return 0, t.flush(int(argument))
	case unix.TCSBRK, unix.TCSBRKP, unix.TIOCEXCL, unix.TIOCNXCL: // Output is never held back.
		return 0, nil
	case unix.TCXONC:
		return 0, t.flow(int(argument))
	case unix.TIOCOUTQ, unix.TIOCGETD:
		return vfs.PutInt(c, argument, 0)
	case unix.TIOCGWINSZ:
		return 0, memory.Put(c.Space(), argument, &t.Size)
	case unix.TIOCSWINSZ:
		var size hostlink.WindowSize
		err := memory.Get(c.Space(), argument, &size)
		if err == nil {
			t.Resize(size)
		}
		return 0, err
	case unix.TIOCSTI: // As with dev.tty.legacy_tiocsti=0: nobody types for the user.
		return 0, unix.EIO
	}
	return t.controlJobs(c, request, argument)
}

func (t *Terminal) setModes(c vfs.Caller, argument memory.Address, discard bool) error {
	var given termios
	if err := memory.Get(c.Space(), argument, &given); err != nil {
		return err
	}
	modes := hostlink.Modes{Input: given.Input, Output: given.Output, Control: given.Control, Local: given.Local, Characters: given.Characters}
	if err := t.line.SetModes(&modes, discard); err != nil {
		return err
	}
	t.Modes = modes
	return nil
}

func (t *Terminal) flush(which int) error {
	switch which {
	case unix.TCIFLUSH, unix.TCIOFLUSH:
		return t.line.SetModes(&t.Modes, true)
	case unix.TCOFLUSH:
		return nil
	}
	return unix.EINVAL
}

func (t *Terminal) flow(action int) error {
	if action < unix.TCOOFF || action > unix.TCION {
		return unix.EINVAL
	}
	if p, ok := t.line.(*pseudo); ok && action <= unix.TCOON {
		p.setStopped(action == unix.TCOOFF)
	}
	return nil
}

func (t *Terminal) controlJobs(c vfs.Caller, request uint32, argument memory.Address) (int, error) {
	controls := t.session == c.Session()
	switch request {
	case unix.TIOCGPGRP:
		return vfs.PutInt(c, argument, t.foreground)
	case unix.TIOCGSID:
		if t.session != 0 {
			return vfs.PutInt(c, argument, t.session)
		}
	case unix.TIOCSPGRP:
		if controls {
			return 0, t.setForeground(c, argument)
		}
	case unix.TIOCSCTTY:
		steals := argument == 1 && c.Credentials().Can(unix.CAP_SYS_ADMIN)
		if controls && c.PID() == c.Session() {
			return 0, nil
		}
		if !mayTakeControl(c) || t.session != 0 && !steals {
			return 0, unix.EPERM
		}
		t.TakeControl(c)
		return 0, nil
	case unix.TIOCNOTTY: // A terminal belongs to a whole session, so only its leader can give it up.
		if controls && c.PID() == c.Session() {
			SessionEnded(t.session)
		}
		if controls {
			return 0, nil
		}
	}
	return 0, unix.ENOTTY
}

func (t *Terminal) setForeground(c vfs.Caller, argument memory.Address) error {
	group, err := vfs.GetInt(c, argument)
	switch {
	case err != nil:
		return err
	case group < 0:
		return unix.EINVAL
	case !GroupInSession(group, t.session):
		return unix.EPERM
	}
	t.foreground = group
	return nil
}
