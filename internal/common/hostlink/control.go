package hostlink

import "syscall"

// ControlCharacters is the length of c_cc in the kernel's struct termios.
const ControlCharacters = 19

// Modes is a terminal's termios. Its bits are the same on both architectures.
type Modes struct {
	Input, Output, Control, Local uint32
	Characters                    [ControlCharacters]byte
}

// Encode appends the modes to e.
func (m *Modes) Encode(e *Encoder) {
	for _, flags := range [...]uint32{m.Input, m.Output, m.Control, m.Local} {
		e.Uint(uint64(flags))
	}
	e.Text(string(m.Characters[:]))
}

// Decode reads modes from d.
func (m *Modes) Decode(d *Decoder) {
	m.Input, m.Output, m.Control, m.Local = d.Uint32(), d.Uint32(), d.Uint32(), d.Uint32()
	copy(m.Characters[:], d.Text())
}

// WindowSize is a terminal's struct winsize.
type WindowSize struct{ Rows, Columns, Width, Height uint16 }

// Encode appends the size to e.
func (w *WindowSize) Encode(e *Encoder) {
	for _, v := range [...]uint16{w.Rows, w.Columns, w.Width, w.Height} {
		e.Uint(uint64(v))
	}
}

// Decode reads a size from d.
func (w *WindowSize) Decode(d *Decoder) {
	*w = WindowSize{uint16(d.Uint()), uint16(d.Uint()), uint16(d.Uint()), uint16(d.Uint())}
}

// TerminalRequest sets the modes of the host's terminal, once all output sent
// before it has been delivered.
type TerminalRequest struct {
	Modes Modes
	// Discard drops what has been typed and not yet read.
	Discard bool
}

// Encode appends the request to e.
func (t *TerminalRequest) Encode(e *Encoder) {
	t.Modes.Encode(e)
	e.Bool(t.Discard)
}

// Decode reads a request from d.
func (t *TerminalRequest) Decode(d *Decoder) {
	t.Modes.Decode(d)
	t.Discard = d.Bool()
}

// Signal is a signal that manx received and passes on.
type Signal struct {
	Number syscall.Signal
	// Keyboard says that it stands for a key such as Ctrl-C, and so is meant
	// for the terminal's foreground group. Any other is for the first process.
	Keyboard bool
}

// Encode appends the signal to e.
func (s *Signal) Encode(e *Encoder) {
	e.Uint(uint64(s.Number))
	e.Bool(s.Keyboard)
}

// Decode reads a signal from d.
func (s *Signal) Decode(d *Decoder) { s.Number, s.Keyboard = syscall.Signal(d.Uint32()), d.Bool() }

// Topic says what a log line is about.
type Topic uint8

// The topics.
const (
	TopicNotice        Topic = iota // for the user, always: a process killed for want of memory
	TopicVerbose                    // for --verbose
	TopicStrace                     // one system call
	TopicUnimplemented              // the name of a call that the server lacks
)

// Exit is how a run ended.
type Exit struct {
	// Status is the program's exit status, or 125, 126 or 127 with a Message.
	Status uint8
	// Signal is the signal that killed the program, or zero.
	Signal syscall.Signal
	// Message says why the program could not be run.
	Message string
	// StdinOffset is where the program left a stdin that is a StreamFile, or
	// negative if that is not known.
	StdinOffset int64
}

// Encode appends the exit to e.
func (x *Exit) Encode(e *Encoder) {
	e.Uint(uint64(x.Status))
	e.Uint(uint64(x.Signal))
	e.Text(x.Message)
	e.Int(x.StdinOffset)
}

// Decode reads an exit from d.
func (x *Exit) Decode(d *Decoder) {
	const signalMask = 0x7f // as in a wait status
	x.Status, x.Signal = uint8(d.Uint()), syscall.Signal(d.Uint()&signalMask)
	x.Message, x.StdinOffset = d.Text(), d.Int()
}
