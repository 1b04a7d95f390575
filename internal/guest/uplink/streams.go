package uplink

import (
	"syscall"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// Events holds what Poll calls for the host's notices about streams and signals. A nil entry drops them.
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

func (l *Link) deliverEvent(n arrival) {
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

// Time returns the host's time of day in nanoseconds since 1970.
func (l *Link) Time() (int64, syscall.Errno) {
	d, errno := l.CallFile(&hostlink.Request{Op: hostlink.OpTime})
	return d.Int(), errno
}

// CallFile makes a file request with data and returns a decoder of the reply.
func (l *Link) CallFile(r *hostlink.Request, data ...[]byte) (hostlink.Decoder, syscall.Errno) {
	r.Encode(l.begin())
	return l.askAlone(hostlink.KindFile, 0, data...)
}

// Read makes an OpRead request for as much as the buffers hold.
func (l *Link) Read(r *hostlink.Request, buffers ...[]byte) (int, syscall.Errno) {
	r.Op, r.Length = hostlink.OpRead, int64(totalLength(buffers))
	r.Encode(l.begin())
	c := &call{into: buffers}
	l.queue(hostlink.Header{Kind: hostlink.KindFile, Call: l.number(c)})
	l.awaitAlone(c)
	return c.length, c.errno
}

// askAlone is CallAlone for the frame that begin started.
func (l *Link) askAlone(kind hostlink.Kind, id hostlink.StreamID, data ...[]byte) (hostlink.Decoder, syscall.Errno) {
	c := new(call)
	l.queue(hostlink.Header{Kind: kind, Stream: id, Call: l.number(c)}, data...)
	l.awaitAlone(c)
	return hostlink.NewDecoder(c.payload), c.errno
}

// SetTerminal changes the host's terminal.
func (l *Link) SetTerminal(r *hostlink.TerminalRequest) syscall.Errno {
	r.Encode(l.begin())
	_, errno := l.askAlone(hostlink.KindTerminal, 0)
	return errno
}

// Output queues bytes for a stream; Flush or any other frame sends them. The
// caller keeps within the stream's Window.
func (l *Link) Output(id hostlink.StreamID, data []byte) {
	l.begin()
	l.queue(hostlink.Header{Kind: hostlink.KindOutput, Stream: id}, data)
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
	d, _ := l.askAlone(hostlink.KindProbe, id)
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

// send completes the notice that begin started, and sends it at once.
func (l *Link) send(kind hostlink.Kind, id hostlink.StreamID, data ...[]byte) {
	l.queue(hostlink.Header{Kind: kind, Stream: id}, data...)
	l.Flush()
}
