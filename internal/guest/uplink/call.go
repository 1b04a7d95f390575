package uplink

import (
	"syscall"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A Waiter is a coroutine that can be parked.
type Waiter interface{ Wake() }

// A Scheduler runs the coroutines that make calls.
type Scheduler interface {
	// Current returns the running coroutine, or nil in the event loop.
	Current() Waiter
	// Block parks the running coroutine until its Wake.
	Block()
}

// A call is a request that has been sent, and then its reply.
type call struct {
	// The reply is decoded into reply, or else received straight into into.
	reply hostlink.Record
	into  [][]byte
	// Poll wakes waiter, or calls then.
	waiter Waiter
	then   func(error)

	payload  []byte
	length   int
	errno    syscall.Errno
	finished bool
}

// Call sends a request, with data at its end, and parks the running coroutine
// until the answer is in reply, which may be nil. No signal ends the wait. The
// error is a syscall.Errno. Outside a coroutine, Call is CallAlone.
func (l *Link) Call(request hostlink.Message, reply hostlink.Record, data ...[]byte) error {
	c := &call{reply: reply}
	l.queueMessage(request, c, data)
	l.await(c)
	return c.err()
}

// CallAlone is Call for code that must not give way: nothing else runs until the
// reply has come. Frames that overtake it are kept for Poll.
func (l *Link) CallAlone(request hostlink.Message, reply hostlink.Record, data ...[]byte) error {
	c := &call{reply: reply}
	l.queueMessage(request, c, data)
	l.awaitAlone(c)
	return c.err()
}

// CallInto is Call, or with alone CallAlone, for a reply of plain bytes, which it
// receives straight into buffers. It returns their count.
func (l *Link) CallInto(request hostlink.Message, buffers [][]byte, alone bool) (int, error) {
	c := &call{into: buffers}
	if l.queueMessage(request, c, nil); alone {
		l.awaitAlone(c)
	} else {
		l.await(c)
	}
	return c.length, c.err()
}

// Start queues a request and returns; Flush sends it, as does any call. Once the
// answer is in reply, Poll calls then, which must not wait. Both may be nil.
func (l *Link) Start(request hostlink.Message, reply hostlink.Record, then func(error), data ...[]byte) {
	l.queueMessage(request, &call{reply: reply, then: then}, data)
}

func (c *call) err() error {
	if c.errno != 0 {
		return c.errno
	}
	return nil
}

// number gives c a number that no unanswered call has.
func (l *Link) number(c *call) hostlink.CallID {
	for l.lastCall++; l.lastCall == 0 || l.calls[l.lastCall] != nil; {
		l.lastCall++
	}
	l.calls[l.lastCall] = c
	return l.lastCall
}

func (l *Link) await(c *call) {
	if l.Scheduler != nil {
		c.waiter = l.Scheduler.Current()
	}
	if l.Flush(); c.waiter == nil || l.err != nil {
		l.awaitAlone(c)
	}
	for !c.finished {
		l.Scheduler.Block()
	}
}

func (l *Link) awaitAlone(c *call) {
	c.waiter = nil
	for next := l.receive(); l.err == nil && next.call != c; next = l.receive() {
		l.arrivals = append(l.arrivals, next)
	}
	l.finish(c)
}

// receiveReply reads the payload of a reply, and returns the call that it answers.
func (l *Link) receiveReply(header hostlink.Header) *call {
	c := l.calls[header.Call]
	if c == nil || c.into != nil && header.Length > totalLength(c.into) {
		l.err = hostlink.ErrMalformed
		return nil
	}
	delete(l.calls, header.Call)
	if c.length, c.errno = header.Length, header.Errno; c.into == nil {
		c.payload = make([]byte, header.Length)
		l.read(c.payload)
	}
	left := header.Length
	for _, buffer := range c.into {
		buffer = buffer[:min(left, len(buffer))]
		l.read(buffer)
		left -= len(buffer)
	}
	return c
}

// finish decodes the reply of c, and tells whoever made the call.
func (l *Link) finish(c *call) {
	if c.errno == 0 && c.reply != nil {
		l.decode(c.payload, c.reply)
	}
	if l.err != nil {
		c.length, c.errno = 0, syscall.EIO
	}
	c.finished = true
	switch {
	case c.waiter != nil:
		c.waiter.Wake()
	case c.then != nil:
		c.then(c.err())
	}
}
