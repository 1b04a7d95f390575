// Package downlink is the host's end of the link, whose frames are in package
// hostlink. A service adds its calls with [OnCall] and its notices with
// [OnNotice], and sends through the link's [Sender].
//
// One goroutine at a time reads the guest's frames, and calls their handlers in
// order. A handler must not wait: it starts a goroutine, or uses [Call.Do].
package downlink

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// ErrClosed is what Serve returns when the stream has ended.
var ErrClosed = errors.New("the link is closed")

// A handler acts on a frame, and may keep its payload. An error ends the link.
type handler func(header hostlink.Header, payload []byte) error

// What the guest's unanswered calls may make the host hold. Each counts as its
// payload and callCost.
const (
	maxUnanswered = 256 << 20
	callCost      = 1 << 10
)

// A Link is the host's end of the link to one guest.
type Link struct {
	*Sender
	reader   *bufio.Reader
	handlers map[hostlink.Kind]handler
	ended    chan error

	frames     atomic.Uint64
	unanswered atomic.Int64
	workers    workers

	// These belong to whichever goroutine reads.
	input receiver
	coder hostlink.Coder
	job   func() // what the last handler has left to do
}

// New returns the host's end of conn.
func New(conn io.ReadWriter) *Link {
	l := &Link{Sender: NewSender(conn), handlers: map[hostlink.Kind]handler{}, ended: make(chan error, 1)}
	l.input = receiver{Reader: conn, socket: l.socket}
	l.reader = bufio.NewReaderSize(&l.input, 64<<10)
	l.workers.init(l.end)
	return l
}

// A Message is a pointer to an M that is a hostlink.Message.
type Message[M any] interface {
	*M
	hostlink.Message
}

// OnNotice has handle called for each notice of type M. It may keep the notice.
// An error ends the link.
func OnNotice[M any, P Message[M]](l *Link, handle func(P) error) {
	l.handlers[P(new(M)).Kind()] = func(_ hostlink.Header, payload []byte) error {
		notice := P(new(M))
		if err := l.coder.Decode(payload, notice); err != nil {
			return err
		}
		return handle(notice)
	}
}

// OnCall has handle called for each request of type M. It may keep the request,
// and sees to it that the call gets one reply, then or later.
func OnCall[M any, P Message[M]](l *Link, handle func(P, *Call)) {
	l.handlers[P(new(M)).Kind()] = func(header hostlink.Header, payload []byte) error {
		request, call := P(new(M)), &Call{link: l, number: header.Call, cost: int64(len(payload)) + callCost}
		if err := l.coder.Decode(payload, request); err != nil {
			return err
		}
		if l.unanswered.Add(call.cost) > maxUnanswered {
			return fmt.Errorf("%w: too many calls at once", hostlink.ErrMalformed)
		}
		handle(request, call)
		return nil
	}
}

// A Call is a request that waits for its reply.
type Call struct {
	link   *Link
	number hostlink.CallID
	cost   int64
}

// Reply answers the call, from any goroutine: with the errno of failure, or else
// with a record, which may be nil, and data. It keeps neither.
func (c *Call) Reply(reply hostlink.Record, failure error, data ...[]byte) {
	if failure != nil {
		reply, data = nil, nil
	}
	c.link.sendNews()
	c.link.sendRecord(hostlink.Header{Kind: hostlink.KindReply, Call: c.number, Errno: ErrnoOf(failure)}, reply, data)
	c.link.unanswered.Add(-c.cost)
}

// Frames returns how many frames have come from the guest.
func (l *Link) Frames() uint64 { return l.frames.Load() }

// Serve reads frames until a handler fails or the stream does, and returns why.
func (l *Link) Serve() error {
	l.workers.start(l.read)
	return <-l.ended
}

// end makes Serve return err, unless it has a reason already.
func (l *Link) end(err error) {
	select {
	case l.ended <- err:
	default:
	}
}

// read handles frames, and does the jobs that their handlers leave. If a job takes
// too long, another goroutine takes over the reading, and this one ends with the job.
func (l *Link) read() {
	relief := time.AfterFunc(time.Hour, func() { l.workers.start(l.read) })
	relief.Stop()
	for {
		if err := l.handleFrame(); err != nil {
			l.end(err)
			return
		}
		if job := l.job; job != nil {
			l.job = nil
			relief.Reset(slowJob)
			if job(); !relief.Stop() {
				return
			}
		}
	}
}

func (l *Link) handleFrame() error {
	var scratch [hostlink.HeaderSize]byte
	header, err := hostlink.ReadHeader(l.reader, &scratch, hostlink.MaxPayload)
	if errors.Is(err, hostlink.ErrMalformed) {
		return err
	}
	payload := make([]byte, header.Length)
	if err == nil {
		_, err = io.ReadFull(l.reader, payload)
	}
	if err != nil {
		return ErrClosed
	}
	l.frames.Add(1)
	if handle := l.handlers[header.Kind]; handle != nil {
		return handle(header, payload)
	}
	return hostlink.ErrMalformed
}
