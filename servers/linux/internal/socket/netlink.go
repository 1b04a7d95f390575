package socket

import (
	"encoding/binary"
	"math/rand/v2"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A netlinkSocket is a socket of NETLINK_ROUTE, by which programs list the
// interfaces. It talks only with the kernel. Nothing ever changes, so the groups
// that it joins stay silent.
type netlinkSocket struct {
	common
	name    netlinkName
	answers datagrams[struct{}]
}

// A netlinkName is a sockaddr_nl. The kernel's is the zero value.
//
//	0        2       4      8        12
//	| family | zeros | port | groups |
type netlinkName struct{ port, groups uint32 }

var netlinkPorts map[uint32]bool

func openNetlink(c vfs.Caller, kind, protocol, flags int) (*vfs.File, error) {
	switch {
	case kind != unix.SOCK_RAW && kind != unix.SOCK_DGRAM:
		return nil, unix.ESOCKTNOSUPPORT
	case protocol != unix.NETLINK_ROUTE:
		return nil, unix.EPROTONOSUPPORT
	}
	s := new(netlinkSocket)
	if err := s.init(s, ownerOf(c), unix.AF_NETLINK, kind, protocol); err != nil {
		return nil, err
	}
	return s.open(c, flags)
}

func (a Address) netlinkName() (netlinkName, error) {
	if len(a) < unix.SizeofSockaddrNetlink || a.family() != unix.AF_NETLINK {
		return netlinkName{}, unix.EINVAL
	}
	return netlinkName{binary.NativeEndian.Uint32(a[4:]), binary.NativeEndian.Uint32(a[8:])}, nil
}

func (n netlinkName) address() Address {
	return encodeInts(unix.AF_NETLINK, int(n.port), int(n.groups))
}

// Bind implements Socket.
func (s *netlinkSocket) Bind(c vfs.Caller, address Address) error {
	wanted, err := address.netlinkName()
	switch {
	case err != nil, s.name.port != 0 && wanted.port != s.name.port:
		return unix.EINVAL
	case s.name.port == 0 && netlinkPorts[wanted.port]:
		return unix.EADDRINUSE
	}
	s.name = wanted
	s.needPort(c)
	return nil
}

// needPort gives s a port unless it has one: its process's ID if that is free.
func (s *netlinkSocket) needPort(c vfs.Caller) {
	for port := uint32(c.PID()); s.name.port == 0; port = rand.Uint32() | 1<<31 { // above every ID
		if !netlinkPorts[port] {
			s.name.port = port
		}
	}
	put(&netlinkPorts, s.name.port, true)
}

// toKernel checks that an address is the kernel's.
func toKernel(address Address) error {
	name, err := address.netlinkName()
	if err == nil && name != (netlinkName{}) {
		err = unix.EPERM
	}
	return err
}

// Connect implements Socket.
func (s *netlinkSocket) Connect(c vfs.Caller, address Address) error {
	s.needPort(c)
	return toKernel(address)
}

// Name implements Socket.
func (s *netlinkSocket) Name() Address { return s.name.address() }

// PeerName implements Socket.
func (*netlinkSocket) PeerName() (Address, error) { return netlinkName{}.address(), nil }

// Shutdown implements Socket.
func (*netlinkSocket) Shutdown(_, _ bool) error { return unix.EOPNOTSUPP }

// Send implements Socket.
func (s *netlinkSocket) Send(c vfs.Caller, b *vfs.Buffer, _ int, envelope Envelope) (int, error) {
	if len(envelope.Address) > 0 {
		if err := toKernel(envelope.Address); err != nil {
			return 0, err
		}
	}
	if b.Len() > min(s.sendBuffer, maxBuffer) {
		return 0, unix.EMSGSIZE
	}
	requests, err := gather(b)
	if err != nil {
		return 0, err
	}
	s.needPort(c)
	for answer := range netif.Answers(requests, s.name.port) {
		if !s.answers.push(struct{}{}, answer, s.receiveBuffer) {
			s.failure = unix.ENOBUFS
			break
		}
	}
	s.readable.WakeAll()
	return len(requests), nil
}

// Receive implements Socket.
func (s *netlinkSocket) Receive(b *vfs.Buffer, flags int) (int, Envelope, error) {
	for patience := s.patience(flags, s.receiveTimeout); s.failure != nil || s.answers.empty(); {
		if s.failure != nil {
			return 0, Envelope{}, s.takeFailure()
		}
		if err := patience.wait(&s.readable); err != nil {
			return 0, Envelope{}, err
		}
	}
	n, _, truncated, err := s.answers.pop(b, flags)
	return n, Envelope{Address: netlinkName{}.address(), Truncated: truncated}, err
}

// Poll implements vfs.FileOps.
func (s *netlinkSocket) Poll(vfs.Caller) vfs.Events {
	return s.endings() | vfs.Writable | vfs.Readable*vfs.Events(oneIf(!s.answers.empty()))
}

// Control implements vfs.FileOps.
func (*netlinkSocket) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	return netif.Control(c, request, argument)
}

// Close implements vfs.FileOps.
func (s *netlinkSocket) Close(*vfs.File) {
	delete(netlinkPorts, s.name.port)
	s.answers.clear()
	s.release()
}
