package hostlink

import (
	"io"
	"slices"
	"syscall"
)

// Stream is the byte stream under the guest's end. Read waits for at least one
// byte; Write waits only for room.
type Stream interface {
	io.ReadWriter
	// Expect says that at least n more bytes are on their way, so that the
	// stream need not wake its reader for each piece.
	Expect(n int)
	// Flush makes what has been written go to the host. So does a Read that waits.
	Flush() error
	// Buffered returns how many bytes Read can return without waiting.
	Buffered() int
}

// Events holds what Poll calls for the host's notices. A nil entry drops them.
type Events struct {
	// Input delivers what WantInput asked for; the callee may keep data.
	Input func(channel Channel, data []byte, errno syscall.Errno)
	// Ready follows a Probe that found nothing to read.
	Ready func(channel Channel)
	// Written says that count more bytes have been delivered, or that the
	// channel has failed for good.
	Written func(channel Channel, count int, errno syscall.Errno)
	Signal  func(Signal)
	Resize  func(WindowSize)
}

// notice is a frame from the host that waits for Poll.
type notice struct {
	Header
	payload []byte
}

// Guest is the guest's end of the link, for use by one goroutine.
//
// A call waits for its reply and runs nothing else meanwhile, so its caller
// needs no locks: notices that overtake the reply are kept for Poll. Once the
// stream has failed, every call gives EIO and Err tells why.
type Guest struct {
	Events Events

	stream  Stream
	err     error
	notices []notice
	out     Encoder
	reply   []byte
	spare   []byte
	scratch [HeaderSize]byte
}

// Connect reads the Config from stream and returns the guest's end.
func Connect(stream Stream) (*Guest, *Config, error) {
	g := &Guest{stream: stream}
	header := g.readHeader()
	payload := make([]byte, header.Length)
	g.read(payload)
	if g.err != nil {
		return nil, nil, g.err
	}
	config, d := new(Config), NewDecoder(payload)
	config.Decode(&d)
	if header.Kind != KindConfig || d.Err() != nil {
		return nil, nil, ErrMalformed
	}
	return g, config, nil
}

// Err returns the failure of the stream, if there has been one.
func (g *Guest) Err() error { return g.err }

// Pending reports whether notices arrived during a call. The event loop must
// then call Poll before it sleeps, for no interrupt will announce them.
func (g *Guest) Pending() bool { return len(g.notices) > 0 }

// Poll hands every notice that has arrived to Events. It does not wait.
func (g *Guest) Poll() {
	for g.err == nil {
		if len(g.notices) == 0 {
			if g.stream.Buffered() == 0 {
				return
			}
			g.keep(g.readHeader())
			continue
		}
		next := g.notices[0]
		g.notices = g.notices[:copy(g.notices, g.notices[1:])]
		g.deliver(next)
	}
}

func (g *Guest) deliver(n notice) {
	d := NewDecoder(n.payload)
	switch events := &g.Events; {
	case n.Kind == KindInput && events.Input != nil:
		events.Input(n.Channel, n.payload, n.Errno)
	case n.Kind == KindReady && events.Ready != nil:
		events.Ready(n.Channel)
	case n.Kind == KindWritten && events.Written != nil:
		events.Written(n.Channel, int(d.Uint32()), n.Errno)
	case n.Kind == KindSignal && events.Signal != nil:
		var signal Signal
		signal.Decode(&d)
		g.begin()
		g.send(KindSignalled, 0)
		events.Signal(signal)
	case n.Kind == KindResize && events.Resize != nil:
		var size WindowSize
		size.Decode(&d)
		events.Resize(size)
	}
}

// Call makes a file request with data and returns a decoder of the reply,
// which is valid until the next call.
func (g *Guest) Call(r *Request, data ...[]byte) (Decoder, syscall.Errno) {
	r.Encode(g.begin())
	g.queue(KindFile, 0, data...)
	return g.decodeReply()
}

// Read makes an OpRead request for as much as the buffers hold, at most
// MaxData, and receives straight into them. It returns the count of bytes.
func (g *Guest) Read(r *Request, buffers ...[]byte) (int, syscall.Errno) {
	r.Op, r.Length = OpRead, int64(totalLength(buffers))
	r.Encode(g.begin())
	g.queue(KindFile, 0)
	header := g.awaitReply()
	if header.Length > int(r.Length) {
		g.err = ErrMalformed
	}
	left := header.Length
	for _, buffer := range buffers {
		buffer = buffer[:min(left, len(buffer))]
		g.read(buffer)
		left -= len(buffer)
	}
	if g.err != nil {
		return 0, syscall.EIO
	}
	return header.Length, header.Errno
}

// Time returns the host's time of day in nanoseconds since 1970.
func (g *Guest) Time() (int64, syscall.Errno) {
	d, errno := g.Call(&Request{Op: OpTime})
	return d.Int(), errno
}

// SetTerminal changes the host's terminal.
func (g *Guest) SetTerminal(r *TerminalRequest) syscall.Errno {
	r.Encode(g.begin())
	g.queue(KindTerminal, 0)
	_, errno := g.decodeReply()
	return errno
}

// Output queues bytes for a channel; Flush or any other frame sends them. The
// caller keeps within the channel's Window.
func (g *Guest) Output(channel Channel, data []byte) {
	g.begin()
	g.queue(KindOutput, channel, data)
}

// Flush sends what is queued.
func (g *Guest) Flush() {
	if g.err == nil {
		g.err = g.stream.Flush()
	}
}

// Recycle gives back data that Events.Input delivered, for the next to use.
func (g *Guest) Recycle(data []byte) { g.spare = data }

// WantInput asks the host to read once from a channel, up to count bytes.
func (g *Guest) WantInput(channel Channel, count int) {
	g.begin().Uint(uint64(count))
	g.send(KindWantInput, channel)
}

// Probe reports whether a read from a channel would return at once, and how
// many bytes are known to wait there. It consumes nothing.
func (g *Guest) Probe(channel Channel) (ready bool, waiting int) {
	g.begin()
	g.queue(KindProbe, channel)
	d, _ := g.decodeReply()
	return d.Bool(), int(d.Uint32())
}

// Report sends a record of the execute policy.
func (g *Guest) Report(record []byte) {
	g.begin()
	g.send(KindReport, 0, record)
}

// Log sends a line of text, without its newline.
func (g *Guest) Log(topic Topic, line string) {
	e := g.begin()
	e.Uint(uint64(topic))
	e.Text(line[:min(len(line), MaxData)])
	g.send(KindLog, 0)
}

// Stopped says that the program has stopped. manx then stops too, and passes
// on the SIGCONT that wakes it.
func (g *Guest) Stopped() {
	g.begin()
	g.send(KindStopped, 0)
}

// Exit ends the run. The host ends QEMU once it has read this frame.
func (g *Guest) Exit(exit Exit) {
	exit.Encode(g.begin())
	g.send(KindExit, 0)
}

// begin starts a frame, leaving room for its header.
func (g *Guest) begin() *Encoder {
	g.out.Bytes = Header{}.Append(g.out.Bytes[:0])
	return &g.out
}

// send is queue for a frame that no reply will follow.
func (g *Guest) send(kind Kind, channel Channel, data ...[]byte) {
	g.queue(kind, channel, data...)
	g.Flush()
}

// queue completes the frame that begin started, with data at its end.
func (g *Guest) queue(kind Kind, channel Channel, data ...[]byte) {
	length := len(g.out.Bytes) - HeaderSize + totalLength(data)
	Header{Kind: kind, Channel: channel, Length: length}.Append(g.out.Bytes[:0])
	g.write(g.out.Bytes)
	for _, piece := range data {
		g.write(piece)
	}
}

func (g *Guest) decodeReply() (Decoder, syscall.Errno) {
	header := g.awaitReply()
	if cap(g.reply) < header.Length {
		g.reply = make([]byte, header.Length)
	}
	g.read(g.reply[:header.Length])
	if g.err != nil {
		return Decoder{}, syscall.EIO
	}
	return NewDecoder(g.reply[:header.Length]), header.Errno
}

// awaitReply returns the header of the next reply, whose payload is unread.
func (g *Guest) awaitReply() Header {
	for {
		header := g.readHeader()
		if g.err != nil || header.Kind == KindReply {
			return header
		}
		g.keep(header)
	}
}

func (g *Guest) keep(header Header) {
	var payload []byte
	if header.Kind == KindInput {
		payload, g.spare = g.spare[:0], nil
	}
	payload = slices.Grow(payload, header.Length)[:header.Length]
	if g.read(payload); g.err == nil {
		g.notices = append(g.notices, notice{header, payload})
	}
}

func (g *Guest) readHeader() (header Header) {
	if g.err == nil {
		header, g.err = ReadHeader(g.stream, &g.scratch, MaxConfig)
		g.stream.Expect(header.Length)
	}
	return header
}

func (g *Guest) read(p []byte) {
	if g.err == nil && len(p) > 0 {
		_, g.err = io.ReadFull(g.stream, p)
	}
}

func (g *Guest) write(p []byte) {
	if g.err == nil {
		_, g.err = g.stream.Write(p)
	}
}

func totalLength(pieces [][]byte) (n int) {
	for _, piece := range pieces {
		n += len(piece)
	}
	return n
}
