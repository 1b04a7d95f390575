package tty

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const (
	// maxInput bounds what has been typed and not read, as N_TTY_BUF_SIZE does.
	maxInput = 4096
	// maxOutput bounds what the master has not read.
	maxOutput = 16 << 10
	// pseudoCost is the heap that a pseudo-terminal can come to take.
	pseudoCost = 2 * (2*maxInput + maxOutput)
)

// A pseudo is a pseudo-terminal, as the Line of its slave.
type pseudo struct {
	terminal *Terminal
	editor
	output  []byte
	column  int
	stopped bool // by Ctrl-S or tcflow
	// abandoned is set while the slave, having been open, is closed.
	abandoned bool
	// changed serves both sides and both directions.
	changed sched.Queue
}

// master is the FileOps of the other side.
type master struct {
	vfs.Inert
	*pseudo
}

// defaultModes returns the modes of a new terminal, as in Linux.
func defaultModes() *hostlink.Modes {
	const del = 0x7f
	control := func(letter byte) byte { return letter - '@' }
	return &hostlink.Modes{
		Input: unix.ICRNL | unix.IXON, Output: unix.OPOST | unix.ONLCR, Control: unix.B38400 | unix.CS8 | unix.CREAD,
		Local: unix.ISIG | unix.ICANON | unix.ECHO | unix.ECHOE | unix.ECHOK | unix.ECHOCTL | unix.ECHOKE | unix.IEXTEN,
		Characters: [hostlink.ControlCharacters]byte{
			unix.VINTR: control('C'), unix.VQUIT: control('\\'), unix.VERASE: del, unix.VKILL: control('U'),
			unix.VEOF: control('D'), unix.VMIN: 1, unix.VSTART: control('Q'), unix.VSTOP: control('S'),
			unix.VSUSP: control('Z'), unix.VREPRINT: control('R'), unix.VDISCARD: control('O'),
			unix.VWERASE: control('W'), unix.VLNEXT: control('V'),
		},
	}
}

// OpenMaster opens /dev/ptmx.
func OpenMaster(c vfs.Caller) (vfs.FileOps, error) {
	if !vfs.BufferBudget.Take(pseudoCost) {
		return nil, unix.ENOSPC
	}
	p := new(pseudo)
	t, err := New(p, c.Credentials(), defaultModes())
	if err != nil {
		vfs.BufferBudget.Refund(pseudoCost)
		return nil, err
	}
	p.terminal, t.locked = t, true
	return master{pseudo: p}, nil
}

// OpenPeer is TIOCGPTPEER: it opens the slave of the master f.
func OpenPeer(c vfs.Caller, f *vfs.File, flags int) (*vfs.File, error) {
	m, ok := f.Ops.(master)
	if !ok {
		return nil, unix.ENOTTY
	}
	return vfs.OpenNode(c, m.terminal.Location(), flags&(unix.O_ACCMODE|unix.O_NOCTTY|unix.O_NONBLOCK))
}

func (p *pseudo) local(flag uint32) bool { return p.terminal.Modes.Local&flag != 0 }

func (p *pseudo) Queues() (in, out *sched.Queue) { return &p.changed, &p.changed }

func (p *pseudo) Idle() {
	p.abandoned = true
	p.changed.WakeAll()
}

func (p *pseudo) setStopped(stopped bool) {
	p.stopped = stopped
	p.changed.WakeAll()
}

func (p *pseudo) Waiting() int {
	if !p.local(unix.ICANON) {
		return len(p.input)
	}
	return p.finished()
}

// canRead reports whether a read of up to wanted bytes would return now.
func (p *pseudo) canRead(wanted int) bool {
	if p.local(unix.ICANON) {
		return len(p.lines) > 0
	}
	characters := &p.terminal.Modes.Characters
	if characters[unix.VTIME] > 0 {
		wanted = 1
	}
	return len(p.input) >= max(min(int(characters[unix.VMIN]), wanted), 1)
}

func (p *pseudo) Poll(vfs.Caller) (events vfs.Events) {
	if p.terminal.hungUp {
		return vfs.Readable | vfs.Writable | vfs.Failed | vfs.HungUp
	}
	if p.canRead(maxInput) {
		events |= vfs.Readable
	}
	if !p.stopped && len(p.output) < maxOutput {
		events |= vfs.Writable
	}
	return events
}

func (p *pseudo) Read(io *vfs.IO) (int, error) {
	switch {
	case p.terminal.hungUp || io.Len() == 0:
		return 0, nil
	case !p.canRead(io.Len()) && (!io.NoWait || p.Waiting() == 0):
		return 0, unix.EAGAIN
	}
	available := p.input
	if len(p.lines) > 0 {
		available = available[:p.lines[0]]
	}
	n, err := io.Put(available)
	if err == nil {
		p.consume(n)
		p.changed.WakeAll()
	}
	return n, err
}

func (p *pseudo) Write(io *vfs.IO) (int, error) {
	if p.terminal.hungUp {
		return 0, unix.EIO
	}
	if p.stopped || len(p.output) >= maxOutput {
		return 0, unix.EAGAIN
	}
	defer p.changed.WakeAll()
	return io.Drain(io.Len(), func(piece []byte) (int, error) {
		for i, b := range piece {
			if len(p.output) >= maxOutput {
				return i, nil
			}
			p.emit(b)
		}
		return len(piece), nil
	})
}

func (p *pseudo) SetModes(modes *hostlink.Modes, discard bool) error {
	switch canonical := modes.Local&unix.ICANON != 0; {
	case discard:
		p.editor = editor{}
	case canonical && !p.local(unix.ICANON) && len(p.input) > 0:
		p.lines = []int{len(p.input)}
	case !canonical:
		p.lines = nil
	}
	p.changed.WakeAll()
	return nil
}

// isAbandoned reports whether nobody is left to write to the master.
func (p *pseudo) isAbandoned() bool { return p.abandoned && p.terminal.opens == 0 }

func (m master) Queues() (in, out *sched.Queue) { return m.pseudo.Queues() }

func (m master) Poll(vfs.Caller) (events vfs.Events) {
	if len(m.output) > 0 {
		events |= vfs.Readable
	}
	if m.accepts() {
		events |= vfs.Writable
	}
	if m.isAbandoned() {
		events |= vfs.HungUp
	}
	return events
}

func (m master) Read(io *vfs.IO) (int, error) {
	switch {
	case len(m.output) > 0 || io.Len() == 0:
	case m.isAbandoned():
		return 0, unix.EIO
	default:
		return 0, unix.EAGAIN
	}
	n, err := io.Put(m.output)
	m.output = m.output[:copy(m.output, m.output[n:])]
	m.changed.WakeAll()
	return n, err
}

func (m master) Write(io *vfs.IO) (int, error) {
	if !m.accepts() {
		return 0, unix.EAGAIN
	}
	defer m.changed.WakeAll()
	return io.Drain(io.Len(), func(piece []byte) (int, error) {
		for i, b := range piece {
			if !m.accepts() {
				return i, nil
			}
			m.receive(b)
		}
		return len(piece), nil
	})
}

func (m master) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	t := m.terminal
	switch request {
	case unix.TIOCGPTN:
		return vfs.PutInt(c, argument, int(unix.Minor(t.node.Rdev)))
	case unix.TIOCSPTLCK:
		lock, err := vfs.GetInt(c, argument)
		if err == nil {
			t.locked = lock != 0
		}
		return 0, err
	case vfs.BytesWaiting:
		return vfs.PutInt(c, argument, len(m.output))
	}
	return t.control(c, request, argument)
}

func (m master) Close(*vfs.File) {
	m.terminal.HangUp()
	m.editor, m.output = editor{}, nil
	vfs.BufferBudget.Refund(pseudoCost)
	m.changed.WakeAll()
}
