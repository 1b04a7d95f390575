package relay

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/host/netrule"
)

// limit only catches a hang.
const limit = time.Minute

var (
	site      = netip.MustParseAddr("93.184.0.1")
	siteHTTPS = netwire.Endpoint{IP: site.As16(), Port: 443}
)

type fakeWorld struct{}

func (fakeWorld) LookUp(context.Context, string) ([]netip.Addr, error) {
	return []netip.Addr{site}, nil
}
func (fakeWorld) Pins(string, netip.Addr) bool { return false }
func (fakeWorld) Owns(netip.Addr) bool         { return false }

// A rig plays the guest. Whatever address its relay dials, it gets the rig's listener.
type rig struct {
	*testing.T
	relay    *Relay
	listener net.Listener
	dialled  chan netip.AddrPort
	heard    chan netwire.Message
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t *testing.T, rule string, published ...Publication) *rig {
	g := &rig{T: t, listener: must(net.Listen("tcp", "127.0.0.1:0")), dialled: make(chan netip.AddrPort, 100), heard: make(chan netwire.Message, 1<<16)}
	g.relay = must(NewWith(Settings{Rules: []netrule.Rule{must(netrule.Parse(rule))}, Published: published}, fakeWorld{},
		func(ctx context.Context, network string, to netip.AddrPort) (Conn, error) {
			g.dialled <- to
			conn, err := dial(ctx, network, g.listener.Addr().(*net.TCPAddr).AddrPort())
			if stream, ok := conn.(*net.TCPConn); ok { // Or it could grow to hold a whole window.
				err = stream.SetWriteBuffer(64 << 10)
			}
			return conn, err
		}))
	var parser netwire.Parser
	g.relay.Start(512<<20, func(message []byte) {
		must(0, parser.Feed(message, func(m *netwire.Message) error {
			kept := *m
			kept.Data = slices.Clone(m.Data)
			g.heard <- kept
			return nil
		}))
	})
	t.Cleanup(func() { _, _ = g.relay.Close(0), g.listener.Close() })
	return g
}

func (g *rig) try(m netwire.Message) error { return g.relay.Hear(m.Append(nil)) }

func (g *rig) say(m netwire.Message) {
	g.Helper()
	if err := g.try(m); err != nil {
		g.Fatal(err)
	}
}

func (g *rig) next() netwire.Message {
	g.Helper()
	select {
	case m := <-g.heard:
		return m
	case <-time.After(limit):
		g.Fatal("the relay says nothing")
		return netwire.Message{}
	}
}

func (g *rig) expect(kind netwire.Kind, errno unix.Errno) netwire.Message {
	g.Helper()
	m := g.next()
	if m.Kind != kind || m.Errno != errno {
		g.Fatalf("got %+v; want kind %d with errno %d", m, kind, errno)
	}
	return m
}

// connect opens flow 1, and returns its other end.
func (g *rig) connect() *net.TCPConn {
	g.Helper()
	g.say(netwire.Message{Kind: netwire.Open, ID: 1, Protocol: netwire.TCP, Remote: siteHTTPS})
	g.expect(netwire.Verdict, 0)
	g.expect(netwire.Connected, 0)
	conn := must(g.listener.Accept()).(*net.TCPConn)
	g.Cleanup(func() { _ = conn.Close() })
	must(0, conn.SetDeadline(time.Now().Add(limit)))
	return conn
}

// stall sends on flow 1 until its window is full and the socket takes no more.
func (g *rig) stall() (sent int) {
	for f := g.relay.flows[1]; ; {
		g.relay.mu.Lock()
		room := min(f.fromGuest.Room(), netwire.MaxData)
		g.relay.mu.Unlock()
		if room == 0 {
			return sent
		}
		g.say(netwire.Message{Kind: netwire.Data, ID: 1, Data: make([]byte, room)})
		if sent += room; sent > 256<<20 {
			g.Fatal("a reader that stalls does not stop its writer")
		}
	}
}

func TestOnlyWhatIsAllowedIsDialled(t *testing.T) {
	g := newRig(t, "site.test:443")
	g.say(netwire.Message{Kind: netwire.Resolve, ID: 1, Name: "other.test"})
	g.say(netwire.Message{Kind: netwire.Open, ID: 3, Protocol: netwire.TCP, Remote: siteHTTPS})
	g.say(netwire.Message{Kind: netwire.Open, ID: 5, Protocol: netwire.UDP, Remote: siteHTTPS})
	g.say(netwire.Message{Kind: netwire.Route, ID: 7, Remote: siteHTTPS})
	for _, want := range []string{"other.test", "93.184.0.1:443", "93.184.0.1:443", "93.184.0.1:443"} {
		if m := g.expect(netwire.Verdict, unix.EACCES); m.Name != want {
			t.Errorf("the advice is %q, want %q", m.Name, want)
		}
	}
	g.say(netwire.Message{Kind: netwire.Resolve, ID: 9, Name: "site.test", Remote: netwire.Endpoint{IP: netwire.Any4}})
	g.expect(netwire.Verdict, 0)
	if m := g.expect(netwire.Resolved, 0); !bytes.Equal(m.Data, siteHTTPS.IP[:]) {
		t.Errorf("resolved to %v", m.Data)
	}
	g.connect()
	if to := <-g.dialled; to != netip.AddrPortFrom(site, 443) || len(g.dialled) != 0 {
		t.Errorf("dialled %v, and %d more", to, len(g.dialled))
	}
}

func TestAGuestThatStallsIsSentOnlyItsWindow(t *testing.T) {
	g := newRig(t, "public")
	conn, sent := g.connect(), make([]byte, 2<<20)
	go func() { _, _ = conn.Write(sent); _ = conn.CloseWrite() }()
	reserve := netwire.GuestReserve(512 << 20)
	window, got := netwire.NewWindow(&reserve), 0
	for m := g.next(); m.Kind != netwire.Finish; m = g.next() {
		if got += len(m.Data); !window.Add(len(m.Data)) {
			t.Fatalf("%d bytes came with room for %d", len(m.Data), window.Room())
		}
		if window.Room() == 0 {
			g.say(netwire.Message{Kind: netwire.Taken, ID: 1, Count: window.Used() / 2})
			window.Remove(window.Used() / 2)
		}
	}
	if got != len(sent) {
		t.Errorf("got %d bytes", got)
	}
}

func TestTheEndDeliversWhatWaits(t *testing.T) {
	g := newRig(t, "public")
	conn, sent, closed := g.connect(), g.stall(), make(chan error)
	go func() { closed <- g.relay.Close(limit) }()
	if got, err := io.Copy(io.Discard, conn); int(got) != sent || err != nil || <-closed != nil {
		t.Errorf("%d of %d bytes came, %v", got, sent, err)
	}
}

func TestTheEndResetsAReaderThatStalls(t *testing.T) {
	g := newRig(t, "public")
	conn := g.connect()
	g.stall()
	if err := g.relay.Close(time.Millisecond); err == nil || !strings.Contains(err.Error(), "were not delivered") {
		t.Errorf("Close: %v", err)
	}
	if _, err := io.Copy(io.Discard, conn); !errors.Is(err, unix.ECONNRESET) {
		t.Errorf("the reader: %v", err)
	}
}

func TestResetsGoBothWays(t *testing.T) {
	g := newRig(t, "public")
	conn := g.connect()
	must(conn.Write([]byte("last")))
	must(0, errors.Join(conn.SetLinger(0), conn.Close()))
	g.expect(netwire.Data, 0)
	g.expect(netwire.Close, unix.ECONNRESET)
	g.say(netwire.Message{Kind: netwire.Data, ID: 1, Data: []byte("late")})
	g.say(netwire.Message{Kind: netwire.Close, ID: 1})

	conn = g.connect()
	g.say(netwire.Message{Kind: netwire.Close, ID: 1, Errno: unix.ECONNRESET})
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, unix.ECONNRESET) {
		t.Error(err)
	}
}

func TestAGuestThatBreaksTheProtocolIsStopped(t *testing.T) {
	for name, m := range map[string]netwire.Message{
		"a flow twice":     {Kind: netwire.Open, ID: 1, Protocol: netwire.TCP},
		"the host's ID":    {Kind: netwire.Open, ID: 2, Protocol: netwire.TCP},
		"another protocol": {Kind: netwire.Open, ID: 3, Protocol: unix.IPPROTO_ICMP},
		"no such flow":     {Kind: netwire.Data, ID: 3},
		"taken too much":   {Kind: netwire.Taken, ID: 1, Count: 1},
		"the host's word":  {Kind: netwire.Incoming, ID: 1},
		"not offered":      {Kind: netwire.Connected, ID: 1},
	} {
		g := newRig(t, "public")
		if g.connect(); !errors.Is(g.try(m), netwire.ErrMalformed) {
			t.Errorf("%s is accepted", name)
		}
	}
	g := newRig(t, "public")
	g.connect()
	var err error
	for sent := 0; err == nil && sent < 256<<20; sent += netwire.MaxData {
		err = g.try(netwire.Message{Kind: netwire.Data, ID: 1, Data: make([]byte, netwire.MaxData)})
	}
	if !errors.Is(err, netwire.ErrMalformed) {
		t.Errorf("data beyond the window: %v", err)
	}
}

func TestAnyMessagesLeaveNothingBehind(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		g := newRig(t, "public")
		for range 30 {
			_ = g.try(netwire.Message{
				Kind: netwire.Kind(rapid.IntRange(int(netwire.Open), int(netwire.Close)).Draw(r, "kind")), ID: netwire.ID(rapid.IntRange(1, 3).Draw(r, "id")),
				Protocol: netwire.TCP, Remote: siteHTTPS, Errno: unix.Errno(rapid.IntRange(0, 1).Draw(r, "errno")), Name: "site.test", Data: []byte("x"),
			})
		}
		if err := g.relay.Close(limit); err != nil || len(g.relay.flows) != 0 || g.relay.fromGuest != netwire.HostReserve {
			r.Fatalf("%v, with %d flows left", err, len(g.relay.flows))
		}
		_ = g.listener.Close()
	})
}

func TestAPublishedPortIsNotShared(t *testing.T) {
	for _, protocol := range []netwire.Protocol{netwire.TCP, netwire.UDP} {
		p := Publication{netip.MustParseAddrPort("127.0.0.1:0"), 80, protocol}
		g := newRig(t, "public", p)
		network, d := "tcp", g.relay.doors[0]
		if d.socket != nil {
			network, p.Host = "udp", d.socket.LocalAddr().(*net.UDPAddr).AddrPort()
		} else {
			p.Host = d.listener.Addr().(*net.TCPAddr).AddrPort()
		}
		if _, err := New(Settings{Published: []Publication{p}}); !errors.Is(err, unix.EADDRINUSE) {
			t.Errorf("a second guest: %v", err)
		}

		conn := must(net.Dial(network, p.Host.String())) // It waits for the guest to listen.
		must(conn.Write([]byte("in")))
		g.say(netwire.Message{Kind: netwire.Listen, Protocol: protocol, Port: 80})
		offer := g.expect(netwire.Incoming, 0)
		g.say(netwire.Message{Kind: netwire.Connected, ID: offer.ID})
		g.say(netwire.Message{Kind: netwire.Data, ID: offer.ID, Data: append(g.expect(netwire.Data, 0).Data, " and out"...)})
		got := make([]byte, 10)
		if must(io.ReadFull(conn, got)); string(got) != "in and out" || offer.Port != 80 || offer.Remote.String() != conn.LocalAddr().String() {
			t.Errorf("%s: %q by %+v", network, got, offer)
		}
		_ = conn.Close()
	}
}

func TestParsePublication(t *testing.T) {
	for text, want := range map[string]string{
		"8080:80": "127.0.0.1:8080:80", "0.0.0.0:53:5353/udp": "0.0.0.0:53:5353/udp", "[::1]:1:2/tcp": "[::1]:1:2",
		"80": "as in", "": "as in", "1:2/sctp": "as in", "0:80": "a port", "80:0": "a port", "1:65536": "a port", "127.0.0.1:80": "a port",
		"localhost:1:2": "an address", "::1:1:2": "an address",
	} {
		if p, err := ParsePublication(text); err == nil && p.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, %v; want %s", text, p, err, want)
		}
	}
}
