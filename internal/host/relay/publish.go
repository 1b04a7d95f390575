package relay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/host/netrule"
)

// A Publication is one --publish.
type Publication struct {
	Host      netip.AddrPort
	GuestPort uint16
	Protocol  netwire.Protocol
}

// ParsePublication reads [ADDR:]HOSTPORT:GUESTPORT[/udp].
func ParsePublication(text string) (p Publication, err error) {
	p.Protocol = netwire.TCP
	if rest, isUDP := strings.CutSuffix(text, "/udp"); isUDP {
		text, p.Protocol = rest, netwire.UDP
	} else {
		text = strings.TrimSuffix(text, "/tcp")
	}
	colon := strings.LastIndexByte(text, ':')
	if colon < 0 || strings.Contains(text, "/") {
		return p, errors.New("want [ADDR:]HOSTPORT:GUESTPORT[/udp], as in 8080:80")
	}
	if p.GuestPort, err = netrule.ParsePort(text[colon+1:]); err != nil {
		return p, err
	}
	host := text[:colon]
	if !strings.Contains(host, ":") {
		host = "127.0.0.1:" + host
	}
	if _, err = netrule.ParsePort(host[strings.LastIndexByte(host, ':')+1:]); err != nil {
		return p, err
	}
	if p.Host, err = netip.ParseAddrPort(host); err != nil {
		return p, errors.New("want an address of the host's before the ports, such as 0.0.0.0 or [::1]")
	}
	return p, nil
}

func (p Publication) String() string {
	if p.Protocol == netwire.UDP {
		return fmt.Sprintf("%v:%d/udp", p.Host, p.GuestPort)
	}
	return fmt.Sprintf("%v:%d", p.Host, p.GuestPort)
}

const (
	// startPatience is how long clients wait for the guest's server to start. After
	// that, they are refused while it does not listen.
	startPatience = 10 * time.Second
	// maxOffered is how many connections may wait for room in the guest's backlog.
	// Any more wait in the host's.
	maxOffered = 128
	// maxClients is how many senders a UDP port remembers, so that they can be answered.
	maxClients = 1024
)

// A door is a published port, or one that the guest has bound.
type door struct {
	Publication
	relay *Relay
	// It has one of these.
	listener *net.TCPListener
	socket   *net.UDPConn

	// awaited is closed once the guest listens.
	awaited  chan struct{}
	listened bool
	offered  int
	clients  map[netip.AddrPort]*flow

	// users counts the guest's sockets that have bound it. It is shut after the last.
	users int
	shut  bool
}

// openDoor takes a port. It is never shared, so a second guest cannot take it too.
func (r *Relay) openDoor(p Publication, onlyIPv6 bool) (d *door, err error) {
	d = &door{Publication: p, relay: r, awaited: make(chan struct{}), clients: map[netip.AddrPort]*flow{}}
	var family string // Go would take 0.0.0.0 to mean IPv6 too.
	if p.Host.Addr().Unmap().Is4() {
		family = "4"
	} else if onlyIPv6 {
		family = "6"
	}
	if p.Protocol == netwire.UDP {
		d.socket, err = net.ListenUDP("udp"+family, net.UDPAddrFromAddrPort(p.Host))
	} else {
		d.listener, err = net.ListenTCP("tcp"+family, net.TCPAddrFromAddrPort(p.Host))
	}
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = errno
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %v: %w", p.Host, err)
	}
	return d, nil
}

func (d *door) close() {
	if d.socket != nil {
		_ = d.socket.Close() // Nothing is buffered.
	} else {
		_ = d.listener.Close()
	}
}

func (r *Relay) noteListener(protocol netwire.Protocol, port uint16) {
	for _, d := range r.doors {
		if d.Protocol == protocol && d.GuestPort == port && !d.listened {
			d.listened = true
			close(d.awaited)
		}
	}
}

// serve is the goroutine that offers the guest what comes to d.
func (d *door) serve() {
	select {
	case <-d.awaited:
	case <-d.relay.life.Done():
	case <-time.After(startPatience):
	}
	next, buffer := d.accept, []byte(nil)
	if d.socket != nil {
		buffer = make([]byte, netwire.MaxData)
		next = func() error { return d.receive(buffer) }
	}
	for d.awaitTurn() {
		if err := next(); err != nil && !errors.Is(err, net.ErrClosed) { // Descriptors or memory are short.
			time.Sleep(10 * time.Millisecond)
		}
	}
}

// awaitTurn waits until there may be one more flow, and reports false at the end.
func (d *door) awaitTurn() bool {
	r := d.relay
	r.mu.Lock()
	defer r.mu.Unlock()
	for !r.ending && !d.shut && (d.offered >= maxOffered || len(r.flows) >= r.maxFlows) {
		r.settled.Wait()
	}
	return !r.ending && !d.shut
}

// offer starts a flow from a client, which has reached an address.
func (d *door) offer(client netip.AddrPort, reached netip.Addr) *flow {
	r := d.relay
	r.lastID += 2
	f := r.newFlow(r.lastID, d.Protocol)
	f.door, f.offered, f.client = d, true, client
	d.offered++
	local := reached.As16()
	f.tell(netwire.Message{
		Kind: netwire.Incoming, Protocol: d.Protocol, Port: d.GuestPort, Data: local[:],
		Remote: netwire.Endpoint{IP: client.Addr().As16(), Port: client.Port()},
	})
	return f
}

func (d *door) accept() error {
	conn, err := d.listener.AcceptTCP()
	if err != nil {
		return err
	}
	d.relay.mu.Lock()
	defer d.relay.mu.Unlock()
	if d.relay.ending {
		return conn.Close()
	}
	d.offer(conn.RemoteAddr().(*net.TCPAddr).AddrPort(), conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr()).adopt(conn)
	return nil
}

func (d *door) receive(buffer []byte) error {
	n, client, err := d.socket.ReadFromUDPAddrPort(buffer)
	d.relay.mu.Lock()
	defer d.relay.mu.Unlock()
	if err != nil || d.relay.ending {
		return err
	}
	f := d.clients[client]
	if f == nil {
		if len(d.clients) >= maxClients {
			d.forgetIdlest()
		}
		f = d.offer(client, d.Host.Addr())
		d.clients[client] = f
	}
	for !f.stoppedReading() && !f.hasRoom() {
		f.room.Wait()
	}
	f.lastUsed = time.Now()
	f.passDatagram(buffer[:n])
	return nil
}

func (d *door) forgetIdlest() {
	var idlest *flow
	for _, f := range d.clients {
		if idlest == nil || f.lastUsed.Before(idlest.lastUsed) {
			idlest = f
		}
	}
	idlest.close(0)
}

// reply sends a datagram to a client, or drops it for want of room.
func (d *door) reply(client netip.AddrPort, data []byte) {
	var to unix.Sockaddr = &unix.SockaddrInet6{Port: int(client.Port()), Addr: client.Addr().As16()}
	if d.Host.Addr().Unmap().Is4() {
		to = &unix.SockaddrInet4{Port: int(client.Port()), Addr: client.Addr().As4()}
	}
	if socket, err := d.socket.SyscallConn(); err == nil {
		_ = socket.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), data, 0, to) })
	}
}
