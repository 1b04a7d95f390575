// Package stream serves byte streams, which is how a native server talks with a Linux
// program. The script connects the two:
//
//	loader:start({ caps = { records = channel:svr() } }, "rom/server")
//	loader:start_linux({ stdout = channel }, "rom/parser")
package stream

import (
	"bytes"
	"io"
	"sync"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// The limits of a Handler, which bound the memory that clients can make it hold.
const (
	MaxConnections = 64
	bufferSize     = 32 << 10 // of each direction of each
)

// Handler returns a handler of proto.Listener for a gate of server. It calls serve in a new
// goroutine for each connection, and closes the connection when that returns.
func Handler(server *l4.Server, serve func(*Conn)) l4.Handler {
	return l4.Handle[proto.Listener](proto.DispatchListener, &listener{server, serve, make(chan struct{}, MaxConnections)})
}

type listener struct {
	server *l4.Server
	serve  func(*Conn)
	open   chan struct{} // has an element for each connection
}

func (l *listener) Connect(r *proto.Request, wake proto.Ref) (proto.ConnectionClient, abi.Status) {
	select {
	case l.open <- struct{}{}:
	default:
		return proto.ConnectionClient{}, abi.QuotaExceeded
	}
	c := &Conn{wake: wake.Cap}
	c.changed.L = &c.mu
	session, err := l.server.NewSession(r, l4.Handle[proto.Connection](proto.DispatchConnection, (*farEnd)(c)), func() {
		c.change(func() {
			_ = abi.Release(c.wake)
			c.wake, c.clientDone, c.clientGone = abi.NoCap, true, true
		})
		<-l.open
	})
	if err != nil {
		<-l.open
		return proto.ConnectionClient{}, proto.StatusOf(err)
	}
	r.Keep(wake.Cap)
	go func() {
		defer c.Close()
		l.serve(c)
	}()
	return proto.ConnectionClient(session), abi.OK
}

// Conn is the server's end of a connection. Its methods may be called from any goroutine.
type Conn struct {
	mu      sync.Mutex
	changed sync.Cond
	in, out bytes.Buffer

	wake    abi.Cap
	refused bool // a request has had abi.Busy since wake was last triggered

	clientDone, clientGone, closed bool
}

// change runs f with the lock held, and wakes the goroutines that wait.
func (c *Conn) change(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
	c.changed.Broadcast()
}

func (c *Conn) wakeClient() {
	if c.refused {
		c.refused = false
		_ = abi.Trigger(c.wake) // The client may have gone.
	}
}

// Read waits for data. It gives io.EOF once the client has closed its end, or has ended.
func (c *Conn) Read(p []byte) (n int, err error) {
	c.change(func() {
		for c.in.Len() == 0 && !c.clientDone && !c.closed && len(p) != 0 {
			c.changed.Wait()
		}
		if n, err = c.in.Read(p); c.closed {
			n, err = 0, io.ErrClosedPipe
		} else if c.in.Len() <= bufferSize/2 {
			c.wakeClient()
		}
	})
	return n, err
}

// Write waits until there has been room for all of p. It gives abi.PeerGone once the
// client has gone.
func (c *Conn) Write(p []byte) (n int, err error) {
	c.change(func() {
		for n < len(p) && err == nil {
			switch room := bufferSize - c.out.Len(); {
			case c.closed:
				err = io.ErrClosedPipe
			case c.clientGone:
				err = abi.PeerGone
			case room == 0:
				c.changed.Wait()
			default:
				written, _ := c.out.Write(p[n:min(len(p), n+room)])
				n += written
				c.wakeClient()
			}
		}
	})
	return n, err
}

// Close ends both directions. The client can still read what was written, for as long
// as the server runs.
func (c *Conn) Close() error {
	c.change(func() {
		c.closed = true
		c.wakeClient()
	})
	return nil
}

// farEnd serves proto.Connection.
type farEnd Conn

func (e *farEnd) Read(limit uint32) (data []byte, status abi.Status) {
	(*Conn)(e).change(func() {
		if e.out.Len() == 0 && !e.closed {
			e.refused, status = true, abi.Busy
		}
		data = bytes.Clone(e.out.Next(int(min(limit, proto.MaxBytes))))
	})
	return data, status
}

func (e *farEnd) Write(data []byte) (status abi.Status) {
	(*Conn)(e).change(func() {
		switch {
		case e.closed || e.clientDone:
			status = abi.PeerGone
		case e.in.Len()+len(data) > bufferSize:
			e.refused, status = true, abi.Busy
		default:
			e.in.Write(data)
		}
	})
	return status
}

func (e *farEnd) CloseWrite() abi.Status {
	(*Conn)(e).change(func() { e.clientDone = true })
	return abi.OK
}
