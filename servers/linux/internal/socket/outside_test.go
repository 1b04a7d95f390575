package socket

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/host/netrule"
	"github.com/manx-os/manx/internal/host/relay"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

var site = netwire.IPv4([4]byte{93, 184, 0, 1})

// fakeWorld gives every name the address site.
type fakeWorld struct{}

func (fakeWorld) LookUp(context.Context, string) ([]netip.Addr, error) {
	return []netip.Addr{netrule.Address(site)}, nil
}
func (fakeWorld) Pins(string, netip.Addr) bool { return false }
func (fakeWorld) Owns(netip.Addr) bool         { return false }

// withRelay runs job in a fiber, with the host's real relay outside. Whatever that
// dials, it gets an echo server on the loopback. It returns what was refused.
func withRelay(t *testing.T, rule string, job func()) (refused []string) {
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	is(t, err, nil)
	defer echo.Close()
	go func() {
		if conn, err := echo.Accept(); err == nil {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}
	}()
	allowed, err := netrule.Parse(rule)
	is(t, err, nil)
	r, err := relay.NewWith(relay.Settings{Rules: []netrule.Rule{allowed}}, fakeWorld{},
		func(_ context.Context, network string, _ netip.AddrPort) (relay.Conn, error) {
			conn, err := net.Dial(network, echo.Addr().String())
			socket, _ := conn.(relay.Conn)
			return socket, err
		})
	is(t, err, nil)
	defer r.Close(0)
	news := make(chan []byte, 1<<12)
	r.Start(64<<20, func(message []byte) { news <- slices.Clone(message) })
	netif.Networked = true
	Attach(Outside{
		Send: func(message []byte) { is(t, r.Hear(message), nil) }, Reserve: netwire.HostReserve,
		Refused: func(_ vfs.Caller, _, destination string) { refused = append(refused, destination) },
	})
	defer func() { netif.Networked, host.Outside = false, Outside{} }()

	var fiber sched.Fiber
	fiber.Start(job)
	for sched.RunReady(); fiber.Busy() || len(host.flows) > 0; sched.RunReady() {
		select {
		case message := <-news:
			is(t, Hear(message), nil)
		case <-time.After(time.Minute):
			t.Fatal("nothing happens")
		}
	}
	return refused
}

// lookUp asks the guest's name server, and returns the code and what follows the question.
func lookUp(t *testing.T, name string) (code byte, answers []byte) {
	resolver := open(t, unix.AF_INET, unix.SOCK_DGRAM)
	defer resolver.close()
	resolver.file.Flags &^= unix.O_NONBLOCK
	query := []byte("ID\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00" + name + "\x00\x00\x01\x00\x01")
	_, err := resolver.send(query, Envelope{Address: at(NameServer.IP, NameServer.Port)})
	is(t, err, nil)
	response, envelope, err := resolver.receive(512, 0)
	if err != nil || !bytes.Equal(envelope.Address, at(NameServer.IP, NameServer.Port)) {
		t.Fatalf("%v, from %v", err, envelope.Address)
	}
	return response[3] & 0xf, response[len(query):]
}

func TestANameLeadsOutside(t *testing.T) {
	fresh(t, plenty)
	refused := withRelay(t, "site.test:443", func() {
		if code, answers := lookUp(t, "\x05other\x04test"); code != 3 || len(answers) != 0 {
			t.Errorf("a name that is not allowed: code %d, %v", code, answers)
		}
		if code, answers := lookUp(t, "\x04Site\x04test"); code != 0 || !bytes.HasSuffix(answers, site.Bytes()) {
			t.Errorf("the allowed name: code %d, %v", code, answers)
		}
		client := open(t, unix.AF_INET, unix.SOCK_STREAM)
		defer client.close()
		is(t, client.Connect(user{}, at(site, 80)), unix.EACCES) // although it may not wait

		client.file.Flags &^= unix.O_NONBLOCK
		is(t, client.Connect(user{}, at(site, 443)), nil)
		sent := bytes.Repeat([]byte("0123456789"), 30_000)
		_, err := client.send(sent, Envelope{})
		is(t, err, nil)
		is(t, client.Shutdown(false, true), nil)
		if got, _, err := client.receive(len(sent)+1, unix.MSG_WAITALL); !bytes.Equal(got, sent) {
			t.Errorf("%d bytes came back, %v", len(got), err)
		}
	})
	if want := []string{"other.test", "site.test:80"}; !slices.Equal(refused, want) {
		t.Errorf("refused %q, want %q", refused, want)
	}
}
