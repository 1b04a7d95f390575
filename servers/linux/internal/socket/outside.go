package socket

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file is the guest's end of package netwire's protocol. The guest decides
// nothing: it asks the host about every address that is not its own.

// Outside is the way to the host's relay.
type Outside struct {
	// Send queues a message for the host. It neither waits nor keeps the bytes.
	// While it is nil, nothing outside can be reached.
	Send func(message []byte)
	// Reserve is what the windows of what it sends may share.
	Reserve netwire.Reserve
	// Refused reports that what c asked for in a call was not allowed. destination
	// is the narrowest --net that permits it.
	Refused func(c vfs.Caller, call, destination string)
}

// host is the state of the protocol.
var host struct {
	Outside
	parser  netwire.Parser
	message []byte // the last that was sent
	lastID  netwire.ID
	// unread counts the connections with bytes from the host in their inboxes.
	unread int

	flows    map[netwire.ID]*flow
	verdicts map[netwire.ID]*verdict
	lookups  map[netwire.ID]*lookup
}

// Attach names the way to the host. The caller hands what the host sends to [Hear].
func Attach(o Outside) { host.Outside = o }

// HasUnread reports whether bytes from the host wait to be read, so that more answers
// are likely to follow soon.
func HasUnread() bool { return host.unread > 0 }

func send(m *netwire.Message) {
	host.message = m.Append(host.message[:0])
	host.Send(host.message)
}

func newID() netwire.ID {
	host.lastID = host.lastID + 1 | 1
	return host.lastID
}

// put adds to a map that may still be nil. Most runs never need these.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = make(map[K]V)
	}
	(*m)[key] = value
}

// Hear takes the next piece of what the host sends. Only the event loop may call it.
func Hear(piece []byte) error { return host.parser.Feed(piece, hear) }

func hear(m *netwire.Message) error {
	switch f := host.flows[m.ID]; {
	case m.Kind == netwire.Verdict && host.verdicts[m.ID] != nil:
		host.verdicts[m.ID].give(m)
	case m.Kind == netwire.Resolved && host.lookups[m.ID] != nil:
		host.lookups[m.ID].answer(m)
	case m.Kind == netwire.Incoming && f == nil:
		welcome(m)
	case f == nil:
		return netwire.ErrMalformed
	default:
		f.hear(m)
	}
	return nil
}

// A verdict is the host's first answer to a request, for which a fiber waits.
type verdict struct {
	asker   *sched.Fiber
	given   bool
	errno   unix.Errno
	refused string // the destination, if it lacks an allowance
}

func (v *verdict) give(m *netwire.Message) {
	delete(host.verdicts, m.ID)
	v.given, v.errno, v.refused = true, m.Errno, m.Name
	v.asker.Wake()
}

// ask sends a request and waits for the verdict, which no signal interrupts: the
// host gives it at once. So even a call that may not wait gets its refusal itself,
// and the report can say who asked.
func ask(c vfs.Caller, call string, request *netwire.Message) error {
	v := &verdict{asker: sched.Current()}
	if host.Send == nil {
		v.errno, v.refused = unix.ENETUNREACH, request.Name
		if request.Remote.IP == netwire.Host4 {
			v.refused = "host:" + strconv.Itoa(int(request.Remote.Port))
		} else if request.Name == "" {
			v.refused = request.Remote.String()
		}
	} else {
		put(&host.verdicts, request.ID, v)
		for send(request); !v.given; {
			sched.Block()
		}
	}
	if v.errno == 0 {
		return nil
	}
	if v.refused != "" && host.Refused != nil {
		host.Refused(c, call, v.refused)
	}
	return v.errno
}

func askRoute(c vfs.Caller, to netwire.Endpoint) error {
	return ask(c, "connect", &netwire.Message{Kind: netwire.Route, ID: newID(), Remote: to})
}

// announce tells the host whether s takes what comes to its port, in case that is published.
func (s *inetSocket) announce(takes bool) {
	if s.announced == takes || !netif.Networked && !netif.Shared || host.Send == nil {
		return
	}
	m := netwire.Message{Kind: netwire.Unlisten, Protocol: netwire.Protocol(s.protocol), Port: s.local.Port}
	if s.announced = takes; takes {
		m.Kind = netwire.Listen
	} else if netif.Shared {
		m = s.aboutPort(netwire.Unbind)
	}
	send(&m)
}

// hostsDatagrams is where datagrams from the host's loopback seem to come from. It
// is not 127.0.0.1, whose ports are those of the guest's own sockets.
var hostsDatagrams = netwire.IP{10: 0xff, 0xff, 127, 0, 0, 2}

// welcome finds the socket for what has come to a published port, whichever of the
// guest's addresses it is bound to. A client on the host's loopback seems to be on
// the guest's, so that a server can tell it from one elsewhere.
func welcome(m *netwire.Message) {
	f := newFlow(m.ID)
	if netif.Shared {
		if !f.join(m.Protocol, netwire.Endpoint{IP: arrivedAt(m), Port: m.Port}, m.Remote) {
			f.close(unix.ECONNREFUSED)
		}
		return
	}
	addresses := [...]netwire.IP{netwire.Loopback4, netwire.Loopback6, netwire.Guest4, netwire.Guest6}
	local := m.Remote.IP.IsLoopback()
	if !local {
		addresses = [...]netwire.IP{netwire.Guest4, netwire.Guest6, netwire.Loopback4, netwire.Loopback6}
	}
	for _, ip := range addresses {
		to, from := netwire.Endpoint{IP: ip, Port: m.Port}, m.Remote
		switch {
		case local && m.Protocol == netwire.UDP && ip == netwire.Loopback4:
			from.IP = hostsDatagrams
		case local && m.Protocol == netwire.TCP && ip.IsLoopback():
			from.IP = ip
		case local || ip.Is4() != from.IP.Is4(): // The socket could not be told the real address.
			if from.IP = netwire.Host6; ip.Is4() {
				from.IP = netwire.Host4
			}
		}
		if f.join(m.Protocol, to, from) {
			return
		}
	}
	f.close(unix.ECONNREFUSED)
}

// join gives f to the socket that takes what comes to an endpoint, and reports whether there is one.
func (f *flow) join(protocol netwire.Protocol, to, from netwire.Endpoint) bool {
	switch s := receiverOf(int(protocol), to, from).(type) {
	case *udpSocket:
		f.joinPort(s.port, to, from)
		f.establish()
		return true
	case *tcpSocket:
		var err error
		if f.stream, err = s.arrive(f, to, from); err == nil {
			s.admit()
			return true
		}
	}
	return false
}
