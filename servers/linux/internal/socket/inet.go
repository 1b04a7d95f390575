package socket

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// An inetSocket is what TCP and UDP sockets share: their addresses.
type inetSocket struct {
	common
	// local has port 0 until the socket has one. remote counts while it is connected.
	local, remote netwire.Endpoint
	// chosen is what bind asked for, which outlasts a connection.
	chosen netwire.Endpoint
	// port is nil while the socket has no port of its own. One that was accepted
	// never has: the number is its listener's.
	port *port
	// announced says that the host has been told to send what comes to the port.
	announced bool
}

func openInternet(c vfs.Caller, family, kind, protocol, flags int) (*vfs.File, error) {
	var s *inetSocket
	var err error
	switch {
	case kind == unix.SOCK_STREAM && (protocol == 0 || protocol == unix.IPPROTO_TCP):
		var stream *tcpSocket
		stream, err = newTCPSocket(ownerOf(c), family)
		s = &stream.inetSocket
	case kind == unix.SOCK_DGRAM && (protocol == 0 || protocol == unix.IPPROTO_UDP || protocol == unix.IPPROTO_UDPLITE):
		datagrams := new(udpSocket)
		s = &datagrams.inetSocket
		err = s.initInternet(datagrams, ownerOf(c), family, kind, max(protocol, unix.IPPROTO_UDP))
	case kind == unix.SOCK_RAW:
		err = unix.EPERM
	case kind == unix.SOCK_STREAM || kind == unix.SOCK_DGRAM:
		err = unix.EPROTONOSUPPORT
	default:
		err = unix.ESOCKTNOSUPPORT
	}
	if err != nil {
		return nil, err
	}
	return s.open(c, flags)
}

// initInternet is init for an Internet socket, whose Close must call releaseInternet.
func (s *inetSocket) initInternet(self Socket, owner unix.Ucred, family, kind, protocol int) error {
	if err := s.init(self, owner, family, kind, protocol); err != nil {
		return err
	}
	if family == unix.AF_INET {
		s.local.IP, s.chosen.IP = netwire.Any4, netwire.Any4
	}
	put(&internetSockets, s, struct{}{})
	return nil
}

func (s *inetSocket) releaseInternet() {
	s.leavePort()
	delete(internetSockets, s)
	s.release()
}

// The two addresses, with the port and the address in network order:
//
//	             0        2      4          8          16      24      28
//	sockaddr_in  | family | port | address  | zeros    |
//	sockaddr_in6 | family | port | flowinfo | address          | scope |
const (
	portOffset     = 2
	address4Offset = 4
	address6Offset = 8
	// minAddress6Size leaves out the scope, as RFC 2133 did.
	minAddress6Size = 24
)

// decodeAs reads an address as one of the given family, whatever it says.
func (a Address) decodeAs(family int) (e netwire.Endpoint, err error) {
	switch {
	case family == unix.AF_INET && len(a) >= unix.SizeofSockaddrInet4:
		e.IP = netwire.IPv4([4]byte(a[address4Offset:]))
	case family == unix.AF_INET6 && len(a) >= minAddress6Size:
		e.IP = netwire.IP(a[address6Offset:])
	default:
		return e, unix.EINVAL
	}
	e.Port = binary.BigEndian.Uint16(a[portOffset:])
	return e, nil
}

// decode reads an address, which must be of the family of s.
func (s *inetSocket) decode(a Address) (netwire.Endpoint, error) {
	e, err := a.decodeAs(s.family)
	if err == nil && a.family() != s.family {
		err = unix.EAFNOSUPPORT
	}
	return e, err
}

// encode returns an address in the family of s.
func (s *inetSocket) encode(e netwire.Endpoint) (a Address) {
	if s.family == unix.AF_INET {
		a = make(Address, unix.SizeofSockaddrInet4)
		copy(a[address4Offset:], e.IP.Bytes())
	} else {
		a = make(Address, unix.SizeofSockaddrInet6)
		copy(a[address6Offset:], e.IP[:])
	}
	binary.NativeEndian.PutUint16(a, uint16(s.family))
	binary.BigEndian.PutUint16(a[portOffset:], e.Port)
	return a
}

// Name implements Socket.
func (s *inetSocket) Name() Address { return s.encode(s.local) }

// Bind implements Socket.
func (s *inetSocket) Bind(c vfs.Caller, address Address) error {
	wanted, err := s.decode(address)
	switch {
	case err != nil:
		return err
	case wanted.IP.Is4() && s.on(onlyIPv6):
		return unix.EINVAL
	case !wanted.IP.IsAny() && !netif.IsOwn(wanted.IP) && !s.on(freeBind):
		return unix.EADDRNOTAVAIL
	case wanted.Port != 0 && int(wanted.Port) < FirstUnprivilegedPort && !c.Credentials().Can(unix.CAP_NET_BIND_SERVICE):
		return unix.EACCES
	case s.port != nil || s.local.Port != 0 && s.remote.Port != 0:
		return unix.EINVAL
	}
	s.local = wanted
	if err := s.takePort(); err != nil {
		s.local = s.chosen
		return err
	}
	s.chosen = wanted
	return nil
}

// needPort gives s a port unless it has one.
func (s *inetSocket) needPort() error {
	if s.port != nil {
		return nil
	}
	s.local.Port = 0
	return s.takePort()
}

// route returns where a connection or a datagram for an address really goes, and
// the address that it comes from.
func (s *inetSocket) route(wanted netwire.IP) (to, from netwire.IP, err error) {
	switch to, from = wanted, s.chosen.IP; {
	case to == netwire.Any4 && from.Is4() && !from.IsAny():
		to = from
	case to == netwire.Any4, to == netwire.Any6 && from.Is4():
		to = netwire.Loopback4
	case to == netwire.Any6:
		to = netwire.Loopback6
	}
	switch {
	case to.Is4() && (s.on(onlyIPv6) || !from.Is4() && !from.IsAny()):
		err = unix.ENETUNREACH
	case !to.Is4() && from.Is4():
		err = unix.EAFNOSUPPORT
	case from.IsAny():
		from = netif.SourceFor(to)
	}
	return to, from, err
}

// forgetPeer gives up the address and the port that only a connection had chosen.
func (s *inetSocket) forgetPeer() {
	if s.chosen.Port == 0 {
		s.leavePort()
	}
	s.local, s.remote = s.chosen, netwire.Endpoint{}
}

// SetOption implements Socket.
func (s *inetSocket) SetOption(c vfs.Caller, o Option, value []byte) error {
	switch o {
	case onlyIPv6:
		if s.family == unix.AF_INET6 && s.port != nil {
			return unix.EINVAL
		}
	case Option{unix.SOL_IP, unix.IP_ADD_MEMBERSHIP}, Option{unix.SOL_IPV6, unix.IPV6_JOIN_GROUP}:
		return unix.ENODEV // No interface has multicast.
	}
	return s.common.SetOption(c, o, value)
}
