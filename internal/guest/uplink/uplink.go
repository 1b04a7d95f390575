// Package uplink is the guest's end of the link to the host, whose frames are
// in package hostlink. Package session is the other end.
package uplink

import (
	"io"
	"slices"
	"syscall"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// Transport is the byte stream under the guest's end. Read waits for at least one
// byte; Write waits only for room.
type Transport interface {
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
	Input func(id hostlink.StreamID, data []byte, errno syscall.Errno)
	// Ready follows a Probe that found nothing to read.
	Ready func(id hostlink.StreamID)
	// Written says that count more bytes have been delivered, or that the
	// stream has failed for good.
	Written func(id hostlink.StreamID, count int, errno syscall.Errno)
	Signal  func(hostlink.Signal)
	Resize  func(hostlink.WindowSize)
}

// notice is a frame from the host that waits for Poll.
type notice struct {
	hostlink.Header
	payload []byte
}

// Link is the guest's end of the link, for use by one goroutine.
//
// A call waits for its reply and runs nothing else meanwhile, so its caller
// needs no locks: notices that overtake the reply are kept for Poll. Once the
// transport has failed, every call gives EIO and Err tells why.
type Link struct {
	Events Events

	transport Transport
	err       error
	notices   []notice
	out       hostlink.Encoder
	reply     []byte
	spare     []byte
	scratch   [hostlink.HeaderSize]byte
}

// Connect reads the Config from transport and returns the guest's end.
func Connect(transport Transport) (*Link, *hostlink.Config, error) {
	l := &Link{transport: transport}
	header := l.readHeader()
	payload := make([]byte, header.Length)
	l.read(payload)
	if l.err != nil {
		return nil, nil, l.err
	}
	config, d := new(hostlink.Config), hostlink.NewDecoder(payload)
	config.Decode(&d)
	if header.Kind != hostlink.KindConfig || d.Err() != nil {
		return nil, nil, hostlink.ErrMalformed
	}
	return l, config, nil
}

// Err returns the failure of the transport, if there has been one.
func (l *Link) Err() error { return l.err }

// Pending reports whether notices arrived during a call. The event loop must
// then call Poll before it sleeps, for no interrupt will announce them.
func (l *Link) Pending() bool { return len(l.notices) > 0 }

// Poll hands every notice that has arrived to Events. It does not wait.
func (l *Link) Poll() {
	for l.err == nil {
		if len(l.notices) == 0 {
			if l.transport.Buffered() == 0 {
				return
			}
			l.keep(l.readHeader())
			continue
		}
		next := l.notices[0]
		l.notices = l.notices[:copy(l.notices, l.notices[1:])]
		l.deliver(next)
	}
}

func (l *Link) deliver(n notice) {
	d := hostlink.NewDecoder(n.payload)
	switch events := &l.Events; {
	case n.Kind == hostlink.KindInput && events.Input != nil:
		events.Input(n.Stream, n.payload, n.Errno)
	case n.Kind == hostlink.KindReady && events.Ready != nil:
		events.Ready(n.Stream)
	case n.Kind == hostlink.KindWritten && events.Written != nil:
		events.Written(n.Stream, int(d.Uint32()), n.Errno)
	case n.Kind == hostlink.KindSignal && events.Signal != nil:
		var signal hostlink.Signal
		signal.Decode(&d)
		l.begin()
		l.send(hostlink.KindSignalled, 0)
		events.Signal(signal)
	case n.Kind == hostlink.KindResize && events.Resize != nil:
		var size hostlink.WindowSize
		size.Decode(&d)
		events.Resize(size)
	}
}

// Call makes a file request with data and returns a decoder of the reply,
// which is valid until the next call.
func (l *Link) Call(r *hostlink.Request, data ...[]byte) (hostlink.Decoder, syscall.Errno) {
	r.Encode(l.begin())
	l.queue(hostlink.KindFile, 0, data...)
	return l.decodeReply()
}

// Read makes an OpRead request for as much as the buffers hold, at most
// MaxData, and receives straight into them. It returns the count of bytes.
func (l *Link) Read(r *hostlink.Request, buffers ...[]byte) (int, syscall.Errno) {
	r.Op, r.Length = hostlink.OpRead, int64(totalLength(buffers))
	r.Encode(l.begin())
	l.queue(hostlink.KindFile, 0)
	header := l.awaitReply()
	if header.Length > int(r.Length) {
		l.err = hostlink.ErrMalformed
	}
	left := header.Length
	for _, buffer := range buffers {
		buffer = buffer[:min(left, len(buffer))]
		l.read(buffer)
		left -= len(buffer)
	}
	if l.err != nil {
		return 0, syscall.EIO
	}
	return header.Length, header.Errno
}

// Time returns the host's time of day in nanoseconds since 1970.
func (l *Link) Time() (int64, syscall.Errno) {
	d, errno := l.Call(&hostlink.Request{Op: hostlink.OpTime})
	return d.Int(), errno
}

// SetTerminal changes the host's terminal.
func (l *Link) SetTerminal(r *hostlink.TerminalRequest) syscall.Errno {
	r.Encode(l.begin())
	l.queue(hostlink.KindTerminal, 0)
	_, errno := l.decodeReply()
	return errno
}

// Output queues bytes for a stream; Flush or any other frame sends them. The
// caller keeps within the stream's Window.
func (l *Link) Output(id hostlink.StreamID, data []byte) {
	l.begin()
	l.queue(hostlink.KindOutput, id, data)
}

// Flush sends what is queued.
func (l *Link) Flush() {
	if l.err == nil {
		l.err = l.transport.Flush()
	}
}

// Recycle gives back data that Events.Input delivered, for the next to use.
func (l *Link) Recycle(data []byte) { l.spare = data }

// WantInput asks the host to read once from a stream, up to count bytes.
func (l *Link) WantInput(id hostlink.StreamID, count int) {
	l.begin().Uint(uint64(count))
	l.send(hostlink.KindWantInput, id)
}

// Probe reports whether a read from a stream would return at once, and how
// many bytes are known to wait there. It consumes nothing.
func (l *Link) Probe(id hostlink.StreamID) (ready bool, waiting int) {
	l.begin()
	l.queue(hostlink.KindProbe, id)
	d, _ := l.decodeReply()
	return d.Bool(), int(d.Uint32())
}

// Report sends a record of the execute policy.
func (l *Link) Report(record []byte) {
	l.begin()
	l.send(hostlink.KindReport, 0, record)
}

// Log sends a line of text, without its newline.
func (l *Link) Log(topic hostlink.Topic, line string) {
	e := l.begin()
	e.Uint(uint64(topic))
	e.Text(line[:min(len(line), hostlink.MaxData)])
	l.send(hostlink.KindLog, 0)
}

// Stopped says that the program has stopped. manx then stops too, and passes
// on the SIGCONT that wakes it.
func (l *Link) Stopped() {
	l.begin()
	l.send(hostlink.KindStopped, 0)
}

// Exit ends the run. The host ends QEMU once it has read this frame.
func (l *Link) Exit(exit hostlink.Exit) {
	exit.Encode(l.begin())
	l.send(hostlink.KindExit, 0)
}

// begin starts a frame, leaving room for its header.
func (l *Link) begin() *hostlink.Encoder {
	l.out.Bytes = hostlink.Header{}.Append(l.out.Bytes[:0])
	return &l.out
}

// send is queue for a frame that no reply will follow.
func (l *Link) send(kind hostlink.Kind, id hostlink.StreamID, data ...[]byte) {
	l.queue(kind, id, data...)
	l.Flush()
}

// queue completes the frame that begin started, with data at its end.
func (l *Link) queue(kind hostlink.Kind, id hostlink.StreamID, data ...[]byte) {
	length := len(l.out.Bytes) - hostlink.HeaderSize + totalLength(data)
	hostlink.Header{Kind: kind, Stream: id, Length: length}.Append(l.out.Bytes[:0])
	l.write(l.out.Bytes)
	for _, piece := range data {
		l.write(piece)
	}
}

func (l *Link) decodeReply() (hostlink.Decoder, syscall.Errno) {
	header := l.awaitReply()
	if cap(l.reply) < header.Length {
		l.reply = make([]byte, header.Length)
	}
	l.read(l.reply[:header.Length])
	if l.err != nil {
		return hostlink.Decoder{}, syscall.EIO
	}
	return hostlink.NewDecoder(l.reply[:header.Length]), header.Errno
}

// awaitReply returns the header of the next reply, whose payload is unread.
func (l *Link) awaitReply() hostlink.Header {
	for {
		header := l.readHeader()
		if l.err != nil || header.Kind == hostlink.KindReply {
			return header
		}
		l.keep(header)
	}
}

func (l *Link) keep(header hostlink.Header) {
	var payload []byte
	if header.Kind == hostlink.KindInput {
		payload, l.spare = l.spare[:0], nil
	}
	payload = slices.Grow(payload, header.Length)[:header.Length]
	if l.read(payload); l.err == nil {
		l.notices = append(l.notices, notice{header, payload})
	}
}

func (l *Link) readHeader() (header hostlink.Header) {
	if l.err == nil {
		header, l.err = hostlink.ReadHeader(l.transport, &l.scratch, hostlink.MaxConfig)
		l.transport.Expect(header.Length)
	}
	return header
}

func (l *Link) read(p []byte) {
	if l.err == nil && len(p) > 0 {
		_, l.err = io.ReadFull(l.transport, p)
	}
}

func (l *Link) write(p []byte) {
	if l.err == nil {
		_, l.err = l.transport.Write(p)
	}
}

func totalLength(pieces [][]byte) (n int) {
	for _, piece := range pieces {
		n += len(piece)
	}
	return n
}
