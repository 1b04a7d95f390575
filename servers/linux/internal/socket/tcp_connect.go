package socket

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// connectTimeout is how long Linux goes on sending SYN to a full backlog.
const connectTimeout = 127 * time.Second

// arrivals are the connections that have come to a listener and are not yet accepted.
type arrivals struct {
	backlog int
	// ready ones stand. There is at most one more than backlog, as in Linux.
	ready []*tcpSocket
	// waiting ones found no room among those, and their clients are still connecting.
	waiting []*tcpSocket
}

// Listen implements Socket.
func (s *tcpSocket) Listen(c vfs.Caller, backlog uint32) error {
	if s.phase != unconnected {
		return unix.EINVAL
	}
	if !s.listening {
		if err := s.needPort(); err != nil {
			return err
		}
		if slices.ContainsFunc(s.port.sockets, s.conflicts) {
			return unix.EADDRINUSE
		}
		s.listening, s.arrivals = true, new(arrivals) // A client may come before this thread goes on.
		err := s.startTaking(c, "listen")
		if err != nil && s.listening {
			s.stopListening()
		}
		if !s.listening {
			s.announce(false)
			return cmp.Or[error](err, unix.EINVAL)
		}
	}
	s.arrivals.backlog = int(min(backlog, MaxBacklog))
	s.admit()
	return nil
}

func (s *tcpSocket) stopListening() {
	a := s.arrivals
	s.listening, s.arrivals = false, nil
	s.announce(false)
	for _, connection := range a.ready {
		connection.abandon(unix.ECONNRESET)
	}
	for _, connection := range a.waiting {
		connection.abandon(unix.ECONNREFUSED)
	}
	s.wakeBoth()
}

// arrive makes the listener's end of a new connection. The caller joins the far end
// to it, and then calls admit.
func (s *tcpSocket) arrive(far farEnd, to, from netwire.Endpoint) (*tcpSocket, error) {
	connection, err := newTCPSocket(s.owner, s.family)
	if err != nil {
		return nil, err
	}
	connection.options, connection.local, connection.remote = s.options, to, from
	connection.phase, connection.far, connection.waitsIn = connecting, far, s.arrivals
	s.arrivals.waiting = append(s.arrivals.waiting, connection)
	return connection, nil
}

// admit completes as many waiting connections as the backlog has room for.
func (s *tcpSocket) admit() {
	for a := s.arrivals; len(a.waiting) > 0 && len(a.ready) <= a.backlog; {
		connection := takeFirst(&a.waiting)
		connection.phase, connection.waitsIn = connected, nil
		a.ready = append(a.ready, connection)
		connection.far.establish()
		s.readable.WakeAll()
	}
}

// drop forgets a waiting connection whose client has given up.
func (a *arrivals) drop(connection *tcpSocket) {
	i := slices.Index(a.waiting, connection)
	a.waiting = slices.Delete(a.waiting, i, i+1)
	connection.abandon(unix.ECONNRESET)
}

// takeFirst removes the first of a list. One that becomes empty keeps its room.
func takeFirst[T any](list *[]T) (first T) {
	all := *list
	first, all[0] = all[0], first
	if *list = all[1:]; len(all) == 1 {
		*list = all[:0]
	}
	return first
}

// Accept implements Socket.
func (s *tcpSocket) Accept(c vfs.Caller, flags int) (*vfs.File, Address, error) {
	for patience := s.patience(0, s.receiveTimeout); ; {
		if !s.listening {
			return nil, nil, unix.EINVAL
		}
		if len(s.arrivals.ready) > 0 {
			break
		}
		if err := patience.wait(&s.readable); err != nil {
			return nil, nil, err
		}
	}
	connection := takeFirst(&s.arrivals.ready)
	s.admit()
	f, err := connection.open(c, flags)
	return f, connection.encode(connection.remote), err
}

// Connect implements Socket. As in Linux, one that may not wait gives EINPROGRESS
// even if its outcome is known, and the next tells that outcome.
func (s *tcpSocket) Connect(c vfs.Caller, address Address) error {
	patience, unfinished := s.patience(0, s.sendTimeout), unix.EALREADY
	switch {
	case address.family() == unix.AF_UNSPEC && s.listening:
		s.stopListening()
		return nil
	case address.family() == unix.AF_UNSPEC:
		s.disconnect()
		return nil
	case s.untold:
	case s.listening || s.phase != unconnected:
		return unix.EISCONN
	default:
		if err := s.dial(c, address); err != nil {
			return err
		}
		if unfinished = unix.EINPROGRESS; patience.noWait {
			return unfinished
		}
	}
	for s.phase == connecting {
		if err := patience.wait(&s.writable); errors.Is(err, unix.EAGAIN) {
			return unfinished
		} else if err != nil {
			return err
		}
	}
	if s.untold = false; s.far != nil {
		return nil
	}
	err := s.takeFailure()
	if s.disconnect(); err == nil {
		err = unix.ECONNABORTED
	}
	return err
}

// dial starts a connection. An error means that it has not even begun.
func (s *tcpSocket) dial(c vfs.Caller, address Address) error {
	to, err := s.decode(address)
	if err != nil {
		return err
	}
	var from netwire.IP
	if to.IP, from, err = s.route(to.IP); err != nil {
		return err
	}
	if s.needPort() != nil {
		return unix.EADDRNOTAVAIL
	}
	s.local.IP, s.remote, s.phase, s.untold, s.failure = from, to, connecting, true, nil
	if staysInside(unix.IPPROTO_TCP, s.remote, s.local) {
		err = s.dialInside()
	} else {
		err = s.dialOutside(c)
	}
	if err != nil {
		s.disconnect()
	}
	return err
}

func (s *tcpSocket) dialInside() error {
	listener, found := receiverOf(unix.IPPROTO_TCP, s.remote, s.local).(*tcpSocket)
	if !found {
		s.hangUp(unix.ECONNREFUSED)
		return nil
	}
	connection, err := listener.arrive(s, s.remote, s.local)
	if err != nil {
		return err
	}
	s.far = connection
	if listener.admit(); s.phase == connecting {
		s.deadline = &sched.Timer{Fire: func() { s.hangUp(unix.ETIMEDOUT) }}
		s.deadline.Set(sched.After(connectTimeout))
	}
	return nil
}

// establish implements farEnd.
func (s *tcpSocket) establish() {
	s.stopDeadline()
	s.phase = connected
	s.writable.WakeAll()
}

func (s *tcpSocket) stopDeadline() {
	if s.deadline != nil {
		s.deadline.Stop()
		s.deadline = nil
	}
}
