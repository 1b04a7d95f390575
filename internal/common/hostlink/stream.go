package hostlink

import "syscall"

// A StreamSet is the streams of one process that the host has launched, and names that process.
type StreamSet uint32

// FirstSet is that of the first program. Only a container has others.
const FirstSet StreamSet = 0

// StreamID names one of the host's streams: its set, and its place within that.
type StreamID uint64

const placeBits = 8

// Stream returns the ID of the stream at a place.
func (s StreamSet) Stream(place StreamID) StreamID { return StreamID(s)<<placeBits | place }

// Set returns the set that c is in.
func (c StreamID) Set() StreamSet { return StreamSet(c >> placeBits) }

// Place returns the ID that c would have in FirstSet.
func (c StreamID) Place() StreamID { return c & (1<<placeBits - 1) }

// The standard streams have their descriptors' numbers. Those of them that are
// the terminal use its stream, which goes both ways, in place of their own.
const (
	Stdin StreamID = iota
	Stdout
	Stderr
	Terminal
	FirstExtra

	StreamCount     = 4 + MaxExtras
	StandardStreams = 3
)

// Window returns how many bytes the guest may have sent on c that the host has
// not yet delivered. A terminal's is small so that Ctrl-C takes effect at once.
func (c StreamID) Window() int {
	if c.Place() == Terminal {
		return 32 << 10
	}
	return MaxData
}

// carry carries a stream's ID, and refuses one that no run has.
func (c *StreamID) carry(coder *Coder) {
	if Number(coder, c); c.Place() >= StreamCount || *c != c.Set().Stream(c.Place()) {
		*c = 0
		coder.fail()
	}
}

// WantInput is the guest's notice that the host should read once from a stream,
// up to Count bytes.
type WantInput struct {
	Stream StreamID
	Count  int
}

// Kind implements Message.
func (*WantInput) Kind() Kind { return kindWantInput }

// Fields implements Record.
func (r *WantInput) Fields(c *Coder) { r.Stream.carry(c); Number(c, &r.Count) }

// Input is the host's notice of what it has read: nothing at the end, or with an Errno.
type Input struct {
	Stream StreamID
	Errno  syscall.Errno
	Data   []byte
}

// Kind implements Message.
func (*Input) Kind() Kind { return kindInput }

// Fields implements Record.
func (r *Input) Fields(c *Coder) {
	r.Stream.carry(c)
	Number(c, &r.Errno)
	c.Rest(&r.Data)
}

// Probe is the call that asks whether a stream can be read. The reply is a Probed.
// If it cannot, a Ready follows when it can.
type Probe struct{ Stream StreamID }

// Kind implements Message.
func (*Probe) Kind() Kind { return kindProbe }

// Fields implements Record.
func (r *Probe) Fields(c *Coder) { r.Stream.carry(c) }

// Probed says whether a read would return at once, and how many bytes are known to wait.
type Probed struct {
	Ready   bool
	Waiting int
}

// Fields implements Record.
func (r *Probed) Fields(c *Coder) { c.Bool(&r.Ready); Number(c, &r.Waiting) }

// Ready is the host's notice that a stream can now be read without waiting.
type Ready struct{ Stream StreamID }

// Kind implements Message.
func (*Ready) Kind() Kind { return kindReady }

// Fields implements Record.
func (r *Ready) Fields(c *Coder) { r.Stream.carry(c) }

// Output is the guest's notice with bytes for a stream, within its Window.
type Output struct {
	Stream StreamID
	Data   []byte
}

// Kind implements Message.
func (*Output) Kind() Kind { return kindOutput }

// Fields implements Record.
func (r *Output) Fields(c *Coder) { r.Stream.carry(c); c.Rest(&r.Data) }

// Delivered is the host's notice that Count more bytes of output have been
// written, or that the stream has failed for good.
type Delivered struct {
	Stream StreamID
	Count  int
	Errno  syscall.Errno
}

// Kind implements Message.
func (*Delivered) Kind() Kind { return kindDelivered }

// Fields implements Record.
func (r *Delivered) Fields(c *Coder) {
	r.Stream.carry(c)
	Number(c, &r.Count)
	Number(c, &r.Errno)
}

// SetTerminal is the call that sets the modes of the host's terminal, once all
// output sent before it has been delivered.
type SetTerminal struct {
	Set   StreamSet
	Modes Modes
	// Discard drops what has been typed and not yet read.
	Discard bool
}

// Kind implements Message.
func (*SetTerminal) Kind() Kind { return kindSetTerminal }

// Fields implements Record.
func (r *SetTerminal) Fields(c *Coder) { Number(c, &r.Set); r.Modes.Fields(c); c.Bool(&r.Discard) }

// Resize is the host's notice of the terminal's size.
type Resize struct {
	Set StreamSet
	WindowSize
}

// Kind implements Message.
func (*Resize) Kind() Kind { return kindResize }

// Fields implements Record.
func (r *Resize) Fields(c *Coder) { Number(c, &r.Set); r.WindowSize.Fields(c) }

// WindowSize is a terminal's struct winsize.
type WindowSize struct{ Rows, Columns, Width, Height uint16 }

// Fields implements Record.
func (r *WindowSize) Fields(c *Coder) {
	Number(c, &r.Rows)
	Number(c, &r.Columns)
	Number(c, &r.Width)
	Number(c, &r.Height)
}

// ControlCharacters is the length of c_cc in the kernel's struct termios.
const ControlCharacters = 19

// Modes is a terminal's termios. Its bits are the same on both architectures.
type Modes struct {
	Input, Output, Control, Local uint32
	Characters                    [ControlCharacters]byte
}

// Fields implements Record.
func (r *Modes) Fields(c *Coder) {
	for _, flags := range [...]*uint32{&r.Input, &r.Output, &r.Control, &r.Local} {
		Number(c, flags)
	}
	c.Array(r.Characters[:])
}
