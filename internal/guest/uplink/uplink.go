// Package uplink is the guest's end of the link to the host, whose frames are
// in package hostlink. Package downlink is the other end.
package uplink

import (
	"io"
	"slices"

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

// An arrival is a frame from the host that waits for Poll.
type arrival struct {
	hostlink.Header
	payload []byte
	call    *call // of a reply
}

// Link is the guest's end of the link, for use by one event loop and its
// coroutines. Poll acts on the host's frames in the order in which they were
// sent. Once the transport has failed, every call gives EIO and Err tells why.
type Link struct {
	// Scheduler lets a call park its coroutine. Without one, every call is like CallAlone.
	Scheduler Scheduler

	transport Transport
	err       error
	handlers  map[hostlink.Kind]func(payload []byte)
	calls     map[hostlink.CallID]*call
	lastCall  hostlink.CallID
	arrivals  []arrival
	// held, if any, sends what a service has held back, before the next frame.
	held func()

	out     []byte
	coder   hostlink.Coder
	spare   []byte
	scratch [hostlink.HeaderSize]byte
}

// Connect reads the Config from transport and returns the guest's end.
func Connect(transport Transport) (*Link, *hostlink.Config, error) {
	l := &Link{transport: transport, handlers: map[hostlink.Kind]func([]byte){}, calls: map[hostlink.CallID]*call{}}
	header := l.readHeader()
	payload := make([]byte, header.Length)
	l.read(payload)
	if l.err != nil {
		return nil, nil, l.err
	}
	config := new(hostlink.Config)
	if header.Kind != config.Kind() || !l.decode(payload, config) {
		return nil, nil, hostlink.ErrMalformed
	}
	return l, config, nil
}

// Err returns the failure of the transport, if there has been one.
func (l *Link) Err() error { return l.err }

// On has Poll call handle for each notice of type M from the host. handle must
// not wait, and may keep the notice and its bytes.
func On[M any, P interface {
	*M
	hostlink.Message
}](l *Link, handle func(P)) {
	l.handlers[P(new(M)).Kind()] = func(payload []byte) {
		if notice := P(new(M)); l.decode(payload, notice) {
			handle(notice)
		}
	}
}

// Notify queues a notice, with data at its end. Flush sends it, as does any call.
func (l *Link) Notify(notice hostlink.Message, data ...[]byte) { l.queueMessage(notice, nil, data) }

// Send is Notify and Flush.
func (l *Link) Send(notice hostlink.Message) {
	l.Notify(notice)
	l.Flush()
}

// Log sends a line of text, without its newline.
func (l *Link) Log(topic hostlink.Topic, line string) {
	l.Send(&hostlink.Log{Topic: topic, Line: line[:min(len(line), hostlink.MaxData)]})
}

// Recycle gives back the bytes of an Input or a Network, for the next to use.
func (l *Link) Recycle(data []byte) { l.spare = data }

// Flush sends what is queued.
func (l *Link) Flush() {
	if l.err == nil {
		l.err = l.transport.Flush()
	}
}

// BeforeNextFrame has send called once, before the next frame is queued. With it
// a service can gather small messages, and no other overtakes them.
func (l *Link) BeforeNextFrame(send func()) { l.held = send }

// Pending reports whether frames arrived during a CallAlone. The event loop must
// then call Poll before it sleeps, for no interrupt will announce them.
func (l *Link) Pending() bool { return len(l.arrivals) > 0 }

// Poll acts on every frame that has arrived. It does not wait for more.
func (l *Link) Poll() {
	for l.err == nil && (l.Pending() || l.transport.Buffered() > 0) {
		l.Step()
	}
}

// Step waits for one frame from the host, and acts on it.
func (l *Link) Step() {
	var next arrival
	if l.Pending() {
		next, l.arrivals[0], l.arrivals = l.arrivals[0], arrival{}, l.arrivals[1:]
	} else {
		next = l.receive()
	}
	if l.err != nil {
		return
	}
	if next.call != nil {
		l.finish(next.call)
	} else if handle := l.handlers[next.Kind]; handle != nil {
		handle(next.payload)
	}
}

// receive waits for the next frame, and reads all of it.
func (l *Link) receive() arrival {
	a := arrival{Header: l.readHeader()}
	switch {
	case l.err != nil:
	case a.Kind == hostlink.KindReply:
		a.call = l.receiveReply(a.Header)
	default:
		if a.Kind == hostlink.KindInput || a.Kind == hostlink.FirstNetworkKind {
			a.payload, l.spare = l.spare[:0], nil
		}
		a.payload = slices.Grow(a.payload, a.Length)[:a.Length]
		l.read(a.payload)
	}
	return a
}

// decode fills r, or fails the link.
func (l *Link) decode(payload []byte, r hostlink.Record) bool {
	if l.err == nil {
		l.err = l.coder.Decode(payload, r)
	}
	return l.err == nil
}

// queueMessage queues the request of c or, if that is nil, a notice.
func (l *Link) queueMessage(m hostlink.Message, c *call, data [][]byte) {
	if send := l.held; send != nil {
		l.held = nil
		send()
	}
	header := hostlink.Header{Kind: m.Kind()}
	if c != nil {
		header.Call = l.number(c)
	}
	l.out = l.coder.Append(header.Append(l.out[:0]), m)
	header.Length = len(l.out) - hostlink.HeaderSize + totalLength(data)
	header.Append(l.out[:0])
	l.write(l.out)
	for _, piece := range data {
		l.write(piece)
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
