package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A udpSocket is a socket of UDP or UDP-Lite. It is connected while remote has a port.
type udpSocket struct {
	inetSocket
	datagrams datagrams[header]
}

// A header is what IP and UDP would carry with a datagram.
type header struct {
	from, to    netwire.Endpoint
	hops, class uint8
}

// The largest datagrams: what the lengths of IPv4 and IPv6 leave after the headers.
const (
	maxDatagram4 = 65507
	maxDatagram6 = 65527
)

// Bind implements Socket.
func (s *udpSocket) Bind(c vfs.Caller, address Address) error {
	unbound := s.chosen
	err := s.inetSocket.Bind(c, address)
	if err == nil && s.chosen.Port != 0 && s.protocol == unix.IPPROTO_UDP {
		if err = s.startTaking(c, "bind"); err != nil {
			s.chosen = unbound
			s.forgetPeer()
		}
	}
	return err
}

// destination reads where to send. An IPv6 socket takes IPv4's addresses too.
func (s *udpSocket) destination(address Address) (netwire.Endpoint, error) {
	if address.family() == unix.AF_INET {
		return address.decodeAs(unix.AF_INET)
	}
	return s.decode(address)
}

// Connect implements Socket.
func (s *udpSocket) Connect(c vfs.Caller, address Address) error {
	if address.family() == unix.AF_UNSPEC {
		s.forgetPeer()
		return nil
	}
	to, err := s.destination(address)
	if err != nil {
		return err
	}
	var from netwire.IP
	if to.IP, from, err = s.route(to.IP); err != nil {
		return err
	}
	if !netif.IsOwn(to.IP) && (s.port == nil || s.port.flows[to] == nil) {
		if err := askRoute(c, to); err != nil {
			return err
		}
	}
	if s.needPort() != nil {
		return unix.EAGAIN
	}
	s.local.IP, s.remote = from, to
	return nil
}

// PeerName implements Socket.
func (s *udpSocket) PeerName() (Address, error) {
	if s.remote.Port == 0 {
		return nil, unix.ENOTCONN
	}
	return s.encode(s.remote), nil
}

// Shutdown implements Socket. As in Linux, it takes effect even where it fails.
func (s *udpSocket) Shutdown(reading, writing bool) error {
	s.readShut, s.writeShut = s.readShut || reading, s.writeShut || writing
	s.wakeBoth()
	_, err := s.PeerName()
	return err
}

// Send implements Socket. It never waits for a reader: one without room loses the datagram.
func (s *udpSocket) Send(c vfs.Caller, b *vfs.Buffer, flags int, envelope Envelope) (int, error) {
	h, err := s.headerFor(&envelope)
	length := b.Len()
	switch {
	case flags&(unix.MSG_OOB|unix.MSG_MORE) != 0:
		return 0, unix.EOPNOTSUPP
	case err != nil:
		return 0, err
	case length > maxDatagram6 || length > maxDatagram4 && h.to.IP.Is4():
		return 0, unix.EMSGSIZE
	case s.failure != nil:
		return 0, s.takeFailure()
	case s.writeShut:
		return 0, unix.EPIPE
	}
	outward := s.port.flows[h.to]
	if outward == nil && !staysInside(s.protocol, h.to, h.from) {
		if outward, err = s.openFlow(c, h); err != nil {
			return 0, err
		}
	}
	data, err := gather(b)
	switch {
	case err != nil:
		return 0, err
	case outward != nil:
		outward.sendDatagram(data)
	case deliver(s.protocol, h, data):
	case h.to == NameServer && s.protocol == unix.IPPROTO_UDP:
		serveQuery(c, h, data)
	default:
		s.bounce(h.to, unix.ECONNREFUSED)
	}
	return length, nil
}

// headerFor addresses a datagram that s is to send, and sees to it that s has a port.
func (s *udpSocket) headerFor(envelope *Envelope) (h header, err error) {
	if s.needPort() != nil {
		return h, unix.EAGAIN
	}
	if h.to = s.remote; len(envelope.Address) > 0 {
		if h.to, err = s.destination(envelope.Address); err == nil && h.to.Port == 0 {
			err = unix.EINVAL
		}
	} else if h.to.Port == 0 {
		err = unix.EDESTADDRREQ
	}
	if err == nil {
		h.to.IP, h.from.IP, err = s.route(h.to.IP)
	}
	if err != nil {
		return h, err
	}
	h.from.Port = s.local.Port
	return h, s.mark(&h, envelope.Controls)
}

// deliver hands a datagram to its socket, and reports false if there is none.
func deliver(protocol int, h header, data []byte) bool {
	s, found := receiverOf(protocol, h.to, h.from).(*udpSocket)
	if found && s.datagrams.push(h, data, s.receiveBuffer) {
		s.readable.WakeAll()
	}
	return found
}

// bounce is ICMP's answer to a datagram that did not arrive.
func (s *inetSocket) bounce(to netwire.Endpoint, errno unix.Errno) {
	if s.remote == to || to.IP.Is4() && s.on(errors4) || !to.IP.Is4() && s.on(errors6) {
		s.failure = errno
		s.wakeBoth()
	}
}

// Receive implements Socket.
func (s *udpSocket) Receive(b *vfs.Buffer, flags int) (int, Envelope, error) {
	if flags&unix.MSG_ERRQUEUE != 0 { // Only SO_ERROR tells of an error.
		s.failure = nil
		return 0, Envelope{}, unix.EAGAIN
	}
	for patience := s.patience(flags, s.receiveTimeout); s.failure != nil || s.datagrams.empty(); {
		switch {
		case s.failure != nil:
			return 0, Envelope{}, s.takeFailure()
		case s.readShut && !patience.noWait:
			return 0, Envelope{}, nil
		}
		if err := patience.wait(&s.readable); err != nil {
			return 0, Envelope{}, err
		}
	}
	n, h, truncated, err := s.datagrams.pop(b, flags)
	return n, Envelope{Address: s.encode(h.from), Controls: s.controlsFor(&h), Truncated: truncated}, err
}

// Poll implements vfs.FileOps.
func (s *udpSocket) Poll(vfs.Caller) vfs.Events {
	return s.endings() | vfs.Writable | vfs.Readable*vfs.Events(oneIf(!s.datagrams.empty()))
}

// Control implements vfs.FileOps.
func (s *udpSocket) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	switch request {
	case unix.SIOCINQ:
		return vfs.PutInt(c, argument, s.datagrams.nextLength())
	case unix.SIOCOUTQ:
		return vfs.PutInt(c, argument, 0)
	}
	return netif.Control(c, request, argument)
}

// Close implements vfs.FileOps.
func (s *udpSocket) Close(*vfs.File) {
	s.datagrams.clear()
	s.releaseInternet()
}
