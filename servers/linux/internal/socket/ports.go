package socket

import (
	"math/rand/v2"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// FirstUnprivilegedPort is ip_unprivileged_port_start.
var FirstUnprivilegedPort = 1024

// Linux's default for ip_local_port_range.
const (
	FirstEphemeralPort = 32768
	LastEphemeralPort  = 60999
)

// A portKey names a port. Each protocol has its own, for IPv4 and IPv6 together.
type portKey struct {
	protocol int
	number   uint16
}

// A port is the sockets that are bound to one number. It exists while there are any.
type port struct {
	sockets []*inetSocket
	// flows are the outside's UDP ports that this one talks with.
	flows map[netwire.Endpoint]*flow
}

var ports map[portKey]*port

// covers reports whether the address that s is bound to includes ip.
func (s *inetSocket) covers(ip netwire.IP) bool {
	switch s.local.IP {
	case netwire.Any4:
		return ip.Is4()
	case netwire.Any6:
		return !ip.Is4() || !s.on(onlyIPv6)
	}
	return s.local.IP == ip
}

// conflicts reports whether s and other cannot have the same port.
func (s *inetSocket) conflicts(other *inetSocket) bool {
	switch {
	case s == other || !s.covers(other.local.IP) && !other.covers(s.local.IP):
		return false
	case s.on(reusePort) && other.on(reusePort) && s.owner.Uid == other.owner.Uid:
		return false
	}
	return !s.on(reuseAddress) || !other.on(reuseAddress) || other.listening
}

// takePort binds s to s.local, whose port is chosen if it is 0.
func (s *inetSocket) takePort() error {
	if s.local.Port == 0 {
		if s.local.Port = freePort(s.protocol); s.local.Port == 0 {
			return unix.EADDRINUSE
		}
	}
	key := portKey{s.protocol, s.local.Port}
	p := ports[key]
	switch {
	case p == nil:
		p = new(port)
		put(&ports, key, p)
	case slices.ContainsFunc(p.sockets, s.conflicts):
		return unix.EADDRINUSE
	}
	s.port, p.sockets = p, append(p.sockets, s)
	return nil
}

// freePort returns an ephemeral port that no socket has, or 0.
func freePort(protocol int) uint16 {
	const count = LastEphemeralPort - FirstEphemeralPort + 1
	start := rand.IntN(count)
	for i := range count {
		if number := uint16(FirstEphemeralPort + (start+i)%count); ports[portKey{protocol, number}] == nil {
			return number
		}
	}
	return 0
}

// leavePort undoes takePort, if that has been done. getsockname still gives the number.
func (s *inetSocket) leavePort() {
	p := s.port
	if p == nil {
		return
	}
	s.announce(false)
	s.port, p.sockets = nil, slices.DeleteFunc(p.sockets, func(other *inetSocket) bool { return other == s })
	if len(p.sockets) == 0 {
		for _, f := range p.flows {
			f.close(0)
		}
		delete(ports, portKey{s.protocol, s.local.Port})
	}
}

// claim says how well s fits what comes to an address from an endpoint: 0 for not
// at all, and more for an exact address and for a connected UDP socket.
func (s *inetSocket) claim(to netwire.IP, from netwire.Endpoint) int {
	connected := s.remote.Port != 0
	if !s.covers(to) || s.kind == unix.SOCK_STREAM && !s.listening || connected && s.remote != from {
		return 0
	}
	return 1 + oneIf(s.family == unix.AF_INET) + 2*oneIf(!s.local.IP.IsAny()) + 4*oneIf(connected)
}

// receiverOf returns the socket that gets a connection or a datagram, or nil. Those
// that share a port by SO_REUSEPORT share the senders; otherwise the latest wins.
func receiverOf(protocol int, to, from netwire.Endpoint) (found Socket) {
	p := ports[portKey{protocol, to.Port}]
	if p == nil {
		return nil
	}
	best, ties := 1, uint32(0)
	for _, s := range p.sockets {
		claim := s.claim(to.IP, from)
		if claim > best {
			best, ties = claim, 0
		}
		if claim < best {
			continue
		}
		// The nth of equals replaces the choice for one sender in n.
		if ties++; !s.on(reusePort) || scatter(from.Port, ties)%ties == 0 {
			found = s.self
		}
	}
	return found
}

// scatter hashes a sender's port, differently for each round.
func scatter(port uint16, round uint32) uint32 {
	const golden = 0x9e3779b1 // 2³² divided by the golden ratio
	hash := (uint32(port) | round<<16) * golden
	return (hash ^ hash>>15) * golden >> 16
}
