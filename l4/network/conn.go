package network

import (
	"io"
	"math"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// A conn is a net.Conn. Like a *net.TCPConn, it also has CloseWrite.
type conn struct {
	client        proto.NetworkClient
	transport     proto.Transport
	socket        proto.Socket
	local, remote net.Addr

	reading, writing direction
	// unread is the rest of what the last call has brought.
	unread, buffer []byte
}

func newConn(n Network, transport proto.Transport, socket proto.Socket, local, remote net.Addr) *conn {
	c := &conn{client: n.client(), transport: transport, socket: socket, local: local, remote: remote}
	c.reading.moved, c.writing.moved = make(chan struct{}, 1), make(chan struct{}, 1)
	return c
}

// A direction lets a deadline, even one that is set later, end the wait for a call.
// The call itself cannot be taken back. It goes on, and the next user gets its result.
type direction struct {
	// Its lock is held for a whole Read or Write.
	sync.Mutex
	pending chan result

	deadlineLock sync.Mutex
	deadline     time.Time
	moved        chan struct{}
}

type result struct {
	count  int
	status abi.Status
}

func (d *direction) setDeadline(deadline time.Time) {
	d.deadlineLock.Lock()
	defer d.deadlineLock.Unlock()
	d.deadline = deadline
	select {
	case d.moved <- struct{}{}:
	default:
	}
}

const forever time.Duration = math.MaxInt64

// timeLeft is how long until the deadline, or forever.
func (d *direction) timeLeft() time.Duration {
	d.deadlineLock.Lock()
	defer d.deadlineLock.Unlock()
	if d.deadline.IsZero() {
		return forever
	}
	return time.Until(d.deadline)
}

// await returns the result of the pending call, which it starts if there is none.
// It reports false once the deadline has passed.
func (d *direction) await(call func() result) (result, bool) {
	for {
		left := d.timeLeft()
		if left <= 0 {
			return result{}, false
		}
		var expired <-chan time.Time
		if left != forever {
			expired = time.After(left)
		}
		if d.pending == nil {
			d.pending = make(chan result, 1)
			go func(done chan<- result) { done <- call() }(d.pending)
		}
		select {
		case r := <-d.pending:
			d.pending = nil
			return r, true
		case <-expired:
		case <-d.moved:
		}
	}
}

func (c *conn) timedOut(op string) error {
	return &net.OpError{Op: op, Net: c.remote.Network(), Addr: c.remote, Err: os.ErrDeadlineExceeded}
}

func (c *conn) Read(p []byte) (int, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	if c.reading.timeLeft() <= 0 {
		return 0, c.timedOut("read")
	}
	if c.buffer == nil {
		c.buffer = make([]byte, proto.MaxBytes)
	}
	if len(c.unread) == 0 && len(p) > 0 {
		r, inTime := c.reading.await(func() result {
			data, status := c.client.Read(c.socket, proto.MaxBytes, c.buffer)
			return result{len(data), status}
		})
		switch {
		case !inTime:
			return 0, c.timedOut("read")
		case r.status == proto.EndOfData:
			return 0, io.EOF
		case r.status != abi.OK:
			return 0, failure("read", c.remote, r.status)
		}
		c.unread = c.buffer[:r.count]
	}
	n := copy(p, c.unread)
	if c.unread = c.unread[n:]; c.transport == proto.UDP {
		c.unread = nil
	}
	return n, nil
}

// Write sends only what there is room for at once, so the count is exact even at a
// deadline: a call that is left pending has no data, and only waits for room.
func (c *conn) Write(p []byte) (done int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.transport == proto.UDP && len(p) > proto.MaxBytes {
		return 0, &net.OpError{Op: "write", Net: c.remote.Network(), Addr: c.remote, Err: syscall.EMSGSIZE}
	}
	for wait := c.writing.pending != nil; ; {
		if wait || c.writing.timeLeft() <= 0 {
			if _, inTime := c.writing.await(c.awaitRoom); !inTime {
				return done, c.timedOut("write")
			}
		}
		sent, status := c.client.Write(c.socket, p[done:min(done+proto.MaxBytes, len(p))])
		if done += int(sent); status != abi.OK || done == len(p) {
			return done, failure("write", c.remote, status)
		}
		wait = sent == 0
	}
}

func (c *conn) awaitRoom() result { return result{status: c.client.AwaitRoom(c.socket)} }

// CloseWrite tells the peer that no more will be written.
func (c *conn) CloseWrite() error { return failure("close", c.remote, c.client.CloseWrite(c.socket)) }

func (c *conn) Close() error         { return failure("close", c.remote, c.client.Close(c.socket)) }
func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.remote }

func (c *conn) SetDeadline(deadline time.Time) error {
	c.reading.setDeadline(deadline)
	return c.SetWriteDeadline(deadline)
}

func (c *conn) SetReadDeadline(deadline time.Time) error {
	c.reading.setDeadline(deadline)
	return nil
}

func (c *conn) SetWriteDeadline(deadline time.Time) error {
	c.writing.setDeadline(deadline)
	return nil
}
