package relay

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// orphanPatience is about how long Linux goes on sending for a socket that has been closed.
const orphanPatience = time.Minute

// A flow is the host's end of one of the guest's. Its methods need the relay's
// lock, except those that run as goroutines.
type flow struct {
	relay    *Relay
	id       netwire.ID
	protocol netwire.Protocol

	// conn is nil while it is being dialled, and for a client of a published UDP port.
	conn       Conn
	socket     syscall.RawConn
	cancelDial context.CancelFunc
	// door is the published port that it came by, if any. offered says that the guest
	// has not answered its Incoming yet.
	door    *door
	offered bool
	// client and lastUsed are those of a flow of a published UDP port.
	client   netip.AddrPort
	lastUsed time.Time

	toGuest netwire.Window
	// room is signalled when toGuest has more, and when reading should stop.
	room sync.Cond

	fromGuest netwire.Window
	// unwritten is what the socket had no room for. A goroutine writes it, while there is any.
	unwritten []byte
	// writing is set during a write without the lock. room is signalled at its end.
	writing bool
	// untold is what has been written without the guest's knowing.
	untold int
	// broken is why a write failed. What has come before that is still passed on.
	broken unix.Errno

	guestFinished, hostFinished bool
	guestClosed, hostClosed     bool
}

func (r *Relay) newFlow(id netwire.ID, protocol netwire.Protocol) *flow {
	f := &flow{relay: r, id: id, protocol: protocol, toGuest: netwire.NewWindow(&r.toGuest), fromGuest: netwire.NewWindow(&r.fromGuest)}
	f.room.L, r.flows[id] = &r.mu, f
	if r.buffer == nil {
		r.buffer = make([]byte, netwire.HeaderSize+netwire.MaxData)
	}
	return f
}

func (f *flow) adopt(conn Conn) {
	f.conn = conn
	f.socket, _ = conn.SyscallConn() // It fails only for a socket that is nil.
}

// tell sends a message about f, unless its last has been sent.
func (f *flow) tell(m netwire.Message) {
	if m.ID = f.id; !f.hostClosed {
		f.relay.tell(m)
	}
}

// connect starts to dial addresses, each only if the one before has refused.
func (f *flow) connect(addresses []netip.AddrPort) {
	r := f.relay
	ctx, cancel := context.WithCancel(r.life)
	f.cancelDial = cancel
	r.tasks.Go(func() {
		defer cancel()
		conn, err := r.dial(ctx, "tcp", addresses[0])
		for i := 1; i < len(addresses) && errors.Is(err, unix.ECONNREFUSED); i++ {
			if other, otherErr := r.dial(ctx, "tcp", addresses[i]); otherErr == nil {
				conn, err = other, nil
			}
		}
		if f.connected(conn, err) {
			f.read()
		}
	})
}

// connected takes the outcome of dialling, and reports whether f stands.
func (f *flow) connected(conn Conn, err error) bool {
	f.relay.mu.Lock()
	defer f.relay.mu.Unlock()
	switch {
	case err != nil:
		f.close(errnoOf(err))
	case f.hostClosed:
		_ = conn.Close() // Nothing was written.
	default:
		f.adopt(conn)
		f.tell(netwire.Message{Kind: netwire.Connected})
	}
	return !f.hostClosed
}

// hear acts on a message of the guest's.
func (f *flow) hear(m *netwire.Message) error {
	ok := true
	switch {
	case m.Kind == netwire.Close:
		f.hearClose(m.Errno)
	case m.Kind == netwire.Taken:
		ok = f.toGuest.Remove(m.Count)
		f.room.Broadcast()
	case f.hostClosed: // The guest did not know yet.
	case m.Kind == netwire.Connected && f.offered:
		if f.answered(); f.protocol == netwire.TCP {
			f.relay.tasks.Go(f.read)
		}
	case m.Kind == netwire.Data && f.protocol == netwire.UDP:
		f.sendDatagram(m.Data)
	case f.conn == nil || f.offered || f.guestFinished || f.protocol != netwire.TCP:
		ok = false
	case m.Kind == netwire.Data:
		if ok = f.fromGuest.Add(len(m.Data)); ok {
			f.write(m.Data)
		}
	case m.Kind == netwire.Finish:
		if f.guestFinished = true; len(f.unwritten) == 0 {
			f.drained()
		}
	default:
		ok = false
	}
	if !ok {
		return netwire.ErrMalformed
	}
	return nil
}

// answered notes that f no longer waits for the guest to take it.
func (f *flow) answered() {
	if f.offered {
		f.offered = false
		f.door.offered--
		f.relay.settled.Broadcast()
	}
}

// hearClose ends f: by a reset if errno is not 0, and else once all is written.
func (f *flow) hearClose(errno unix.Errno) {
	f.guestClosed = true
	f.toGuest.Clear()
	f.room.Broadcast()
	if errno != 0 || len(f.unwritten) == 0 {
		f.close(errno)
	} else {
		f.renewPatience()
	}
}

func (f *flow) renewPatience() {
	_ = f.conn.SetWriteDeadline(time.Now().Add(f.relay.patience)) // It is open.
}

// close closes the socket, by a reset if errno is not 0, and sends the last message
// of f. f is forgotten if the guest has closed it too.
func (f *flow) close(errno unix.Errno) {
	r := f.relay
	if !f.hostClosed {
		f.tell(netwire.Message{Kind: netwire.Close, Errno: errno})
		f.hostClosed, f.unwritten = true, nil
		f.fromGuest.Clear()
		f.room.Broadcast()
		f.answered()
		f.closeSocket(errno != 0)
	}
	if f.guestClosed && r.flows[f.id] == f {
		delete(r.flows, f.id)
		r.settled.Broadcast()
	}
}

func (f *flow) closeSocket(reset bool) {
	switch {
	case f.conn != nil:
		if reset && f.protocol == netwire.TCP {
			_ = f.use(func(fd int) error { // At worst the peer sees an end, and no reset.
				return unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
			})
		}
		// Close waits for the goroutines that use the socket, which may wait for the lock.
		f.relay.tasks.Go(func() { _ = f.conn.Close() })
	case f.cancelDial != nil:
		f.cancelDial()
	default:
		delete(f.door.clients, f.client)
	}
}

// use calls act with the socket's descriptor.
func (f *flow) use(act func(fd int) error) (err error) {
	if closed := f.socket.Control(func(fd uintptr) { err = act(int(fd)) }); closed != nil {
		return closed
	}
	return err
}
