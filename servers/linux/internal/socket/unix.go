package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A unixSocket is a socket of AF_UNIX, of any type.
type unixSocket struct {
	common

	// name is the socket's address without its family; empty if it has none.
	name string
	// node is the file that it is bound to, if any.
	node *vfs.Node
	// peer stays set when it has been closed.
	peer *unixSocket

	backlog int
	pending []*unixSocket

	inbox
	closed bool

	// drained is woken when there is room in the inbox or the backlog. Only a
	// stream's own peer is told through its writable queue instead.
	drained sched.Queue
	// following is a datagram socket's place in the drained queue of its peer.
	following sched.Watch

	// inFlight counts the references to its file that wait in inboxes.
	inFlight int
}

func newUnixSocket(owner unix.Ucred, kind int) (*unixSocket, error) {
	s := new(unixSocket)
	return s, s.init(s, owner, unix.AF_UNIX, kind, 0)
}

func openUnix(c vfs.Caller, kind, protocol, flags int) (*vfs.File, error) {
	switch {
	case protocol != 0 && protocol != unix.AF_UNIX:
		return nil, unix.EPROTONOSUPPORT
	case kind == unix.SOCK_RAW:
		kind = unix.SOCK_DGRAM
	case kind != unix.SOCK_STREAM && kind != unix.SOCK_DGRAM && kind != unix.SOCK_SEQPACKET:
		return nil, unix.ESOCKTNOSUPPORT
	}
	s, err := newUnixSocket(ownerOf(c), kind)
	if err != nil {
		return nil, err
	}
	return s.open(c, flags)
}

// Pair is socketpair(2).
func Pair(c vfs.Caller, family, kind, protocol, flags int) (first, second *vfs.File, err error) {
	if first, err = New(c, family, kind, protocol, flags); err != nil {
		return nil, nil, err
	}
	if err = unix.EOPNOTSUPP; family == unix.AF_UNIX {
		second, err = New(c, family, kind, protocol, flags)
	}
	if err != nil {
		first.Release()
		return nil, nil, err
	}
	one, other := unixSocketOf(first), unixSocketOf(second)
	one.join(other, other.owner)
	other.join(one, one.owner)
	return first, second, nil
}

// unixSocketOf returns the Unix socket of an open file, or nil.
func unixSocketOf(f *vfs.File) *unixSocket {
	s, _ := f.Ops.(*unixSocket)
	return s
}

// isDatagram reports whether s has no connections, only a default peer.
func (s *unixSocket) isDatagram() bool { return s.kind == unix.SOCK_DGRAM }

func (s *unixSocket) wakeAll() {
	s.wakeBoth()
	s.drained.WakeAll()
}

// Shutdown implements Socket.
func (s *unixSocket) Shutdown(reading, writing bool) error {
	s.shut(reading, writing)
	if s.peer != nil && !s.isDatagram() {
		s.peer.shut(writing, reading)
	}
	return nil
}

func (s *unixSocket) shut(reading, writing bool) {
	s.readShut, s.writeShut = s.readShut || reading, s.writeShut || writing
	s.wakeAll()
}

// Close implements vfs.FileOps.
func (s *unixSocket) Close(*vfs.File) {
	s.closed = true
	s.following.Remove()
	s.unbind()
	if peer := s.peer; peer != nil && !s.isDatagram() {
		if len(s.messages) > 0 || s.file == nil {
			peer.failure = unix.ECONNRESET
		}
		peer.shut(true, true)
	}
	s.peer = nil // or a chain of closed sockets could grow without bound
	s.shut(true, true)
	for _, connection := range s.pending {
		connection.Close(nil)
	}
	s.pending = nil
	s.discardAll()
	s.release()
}

// Sync notes the closing of a descriptor, which may leave sockets unreachable.
func (s *unixSocket) Sync(f *vfs.File, durable bool) error {
	collectSoon()
	return s.Inert.Sync(f, durable)
}

// Poll implements vfs.FileOps.
func (s *unixSocket) Poll(vfs.Caller) (events vfs.Events) {
	if events = s.endings(); !s.isDatagram() && s.peer == nil && !s.listening {
		events |= vfs.HungUp
	}
	if len(s.messages) > 0 || len(s.pending) > 0 {
		events |= vfs.Readable
	}
	if !s.listening && (s.peer == nil || s.peer.cost <= s.sendBuffer/2) {
		events |= vfs.Writable
	}
	return events
}

// Control implements vfs.FileOps.
func (s *unixSocket) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	switch {
	case request == unix.SIOCOUTQ && s.peer != nil:
		return vfs.PutInt(c, argument, s.peer.bytes.Len())
	case request != unix.SIOCINQ && request != unix.SIOCOUTQ:
		return netif.Control(c, request, argument)
	case s.listening:
		return 0, unix.EINVAL
	case s.isDatagram() && len(s.messages) > 0:
		return vfs.PutInt(c, argument, s.messages[0].length)
	}
	return vfs.PutInt(c, argument, s.bytes.Len())
}
