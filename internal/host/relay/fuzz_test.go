package relay

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/host/netrule"
)

func FuzzPublication(f *testing.F) {
	for _, seed := range []string{"8080:80", "0.0.0.0:53:53/udp", "[::1]:1:2/tcp"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := ParsePublication(text)
		if err != nil {
			return
		}
		if again, err := ParsePublication(p.String()); again != p || err != nil || p.Host.Port() == 0 || p.GuestPort == 0 {
			t.Errorf("%v became %v, %v", p, again, err)
		}
	})
}

// FuzzGuest plays a guest that says anything. The relay must dial only what its rule
// allows, answer in whole messages, and end. Nothing is really dialled.
func FuzzGuest(f *testing.F) {
	var script []byte
	for _, m := range []netwire.Message{
		{Kind: netwire.Resolve, ID: 5, Name: "a.test", Remote: netwire.Endpoint{IP: netwire.Any4}},
		{Kind: netwire.Route, ID: 7, Remote: siteHTTPS},
		{Kind: netwire.Open, ID: 3, Protocol: netwire.UDP, Remote: siteHTTPS},
		{Kind: netwire.Data, ID: 3, Data: []byte("data")},
		{Kind: netwire.Open, ID: 1, Protocol: netwire.TCP, Remote: siteHTTPS},
		{Kind: netwire.Listen, Protocol: netwire.TCP, Port: 80},
		{Kind: netwire.Taken, ID: 3}, {Kind: netwire.Close, ID: 3}, {Kind: netwire.Finish, ID: 1},
	} {
		script = m.Append(script)
		f.Add(script)
	}
	rules := []netrule.Rule{must(netrule.Parse("a.test:443")), must(netrule.Parse(site.String() + ":443"))}
	f.Fuzz(func(t *testing.T, script []byte) {
		r := must(NewWith(Settings{Rules: rules}, fakeWorld{}, func(_ context.Context, network string, to netip.AddrPort) (Conn, error) {
			if to.Addr() != site || network == "tcp" && to.Port() != siteHTTPS.Port {
				t.Errorf("it dials %s %v", network, to)
			}
			if network == "tcp" {
				return nil, unix.ECONNREFUSED
			}
			return unreadSocket(t)
		}))
		var parser netwire.Parser
		r.Start(64<<20, func(message []byte) {
			if err := parser.Feed(message, func(*netwire.Message) error { return nil }); err != nil {
				t.Errorf("it says %x: %v", message, err)
			}
		})
		if err := r.Hear(script); err != nil && !errors.Is(err, netwire.ErrMalformed) {
			t.Errorf("an error of an unknown kind: %v", err)
		}
		_ = r.Close(0) // Nothing reads what the guest has sent.
	})
}

// unreadSocket returns one end of a pair of datagram sockets.
func unreadSocket(t *testing.T) (Conn, error) {
	ends := must(unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0))
	t.Cleanup(func() { _ = unix.Close(ends[1]) })
	file := os.NewFile(uintptr(ends[0]), "socket")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(Conn), nil
}
