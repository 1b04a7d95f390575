package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// join makes peer the peer of s, or with nil leaves it without one.
func (s *unixSocket) join(peer *unixSocket, owner unix.Ucred) {
	s.peer, s.peerOwner = peer, owner
	s.following.Remove()
	if peer != nil && s.isDatagram() {
		s.following.Notify = s.writable.WakeAll
		peer.drained.Add(&s.following)
	}
}

// Listen implements Socket.
func (s *unixSocket) Listen(c vfs.Caller, backlog uint32) error {
	switch {
	case s.isDatagram():
		return unix.EOPNOTSUPP
	case s.name == "" || s.peer != nil:
		return unix.EINVAL
	}
	s.listening, s.backlog, s.owner = true, int(min(backlog, MaxBacklog)), ownerOf(c)
	s.drained.WakeAll()
	return nil
}

// Accept implements Socket.
func (s *unixSocket) Accept(c vfs.Caller, flags int) (*vfs.File, Address, error) {
	if s.isDatagram() {
		return nil, nil, unix.EOPNOTSUPP
	}
	for patience := s.patience(0, s.receiveTimeout); len(s.pending) == 0; {
		if !s.listening || s.readShut {
			return nil, nil, unix.EINVAL
		}
		if err := patience.wait(&s.readable); err != nil {
			return nil, nil, err
		}
	}
	connection := s.pending[0]
	s.pending[0], s.pending = nil, s.pending[1:]
	s.drained.WakeAll()
	address := connection.peer.Name()
	f, err := connection.open(c, flags)
	return f, address, err
}

// Connect implements Socket.
func (s *unixSocket) Connect(c vfs.Caller, address Address) error {
	if s.isDatagram() {
		return s.choosePeer(c, address)
	}
	for patience := s.patience(0, s.sendTimeout); ; {
		listener, err := s.find(c, address)
		switch {
		case err != nil:
			return err
		case !listener.listening || listener.readShut:
			return unix.ECONNREFUSED
		case s.peer != nil:
			return unix.EISCONN
		case s.listening:
			return unix.EINVAL
		case len(listener.pending) <= listener.backlog:
			return s.enqueue(c, listener)
		}
		if err := patience.wait(&listener.drained); err != nil {
			return err
		}
	}
}

// enqueue connects s to a new socket that waits in the backlog of listener.
func (s *unixSocket) enqueue(c vfs.Caller, listener *unixSocket) error {
	connection, err := newUnixSocket(listener.owner, s.kind)
	if err != nil {
		return err
	}
	if s.passCredentials {
		s.bindAutomatically()
	}
	connection.name, connection.passCredentials = listener.name, listener.passCredentials
	connection.join(s, ownerOf(c))
	s.join(connection, listener.owner)
	listener.pending = append(listener.pending, connection)
	listener.readable.WakeAll()
	s.writable.WakeAll()
	return nil
}

func (s *unixSocket) choosePeer(c vfs.Caller, address Address) error {
	if address.family() == unix.AF_UNSPEC {
		s.join(nil, s.peerOwner)
		return nil
	}
	peer, err := s.find(c, address)
	switch {
	case err != nil:
		return err
	case peer.peer != nil && peer.peer != s:
		return unix.EPERM
	}
	s.join(peer, s.peerOwner)
	return nil
}
