package network_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func portOf(address net.Addr) string {
	_, port, _ := net.SplitHostPort(address.String())
	return port
}

// A server is on the host's loopback, and counts its clients.
type server struct {
	port    string
	clients atomic.Int32
}

func serveTCP(t *testing.T, handle func(net.Conn)) *server {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	s := &server{port: portOf(listener.Addr())}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.clients.Add(1)
			go func() {
				defer conn.Close()
				handle(conn)
			}()
		}
	}()
	return s
}

func echo(conn net.Conn) { _, _ = io.Copy(conn, conn) }

func echoUDP(t *testing.T) *server {
	socket := must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = socket.Close() })
	s := &server{port: portOf(socket.LocalAddr())}
	go func() {
		buffer := make([]byte, 100)
		for n, client, err := socket.ReadFrom(buffer); err == nil; n, client, err = socket.ReadFrom(buffer) {
			s.clients.Add(1)
			_, _ = socket.WriteTo(buffer[:n], client)
		}
	}()
	return s
}

// reservePort returns a TCP port on which nothing listens. The test holds it, so it
// goes to nobody else, but in such a way that manx can publish it.
func reservePort(t *testing.T) string {
	fd := must(unix.Socket(unix.AF_INET6, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0))(t)
	t.Cleanup(func() { _ = unix.Close(fd) })
	must(0, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))(t)
	must(0, unix.Bind(fd, &unix.SockaddrInet6{}))(t)
	return strconv.Itoa(must(unix.Getsockname(fd))(t).(*unix.SockaddrInet6).Port)
}

// freeUDPPort returns one that was free just now.
func freeUDPPort(t *testing.T) string {
	socket := must(net.ListenPacket("udp", "127.0.0.1:0"))(t)
	defer socket.Close()
	return portOf(socket.LocalAddr())
}

// ask sends a word to a port of the host's loopback, and returns what comes back.
func ask(network, port, word string) (string, error) {
	conn, err := net.Dial(network, "127.0.0.1:"+port)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(harness.Limit))
	if _, err := io.WriteString(conn, word); err != nil {
		return "", err
	}
	buffer := make([]byte, 100)
	n, err := conn.Read(buffer)
	return string(buffer[:n]), err
}

func expectAnswer(t *testing.T, network, port, word, want string) {
	t.Helper()
	if got, err := ask(network, port, word); got != want || err != nil {
		t.Errorf("%s port %s answered %q, %v; want %q", network, port, got, err, want)
	}
}

// A guest is a running manx that the test talks to by lines.
type guest struct {
	t      *testing.T
	cmd    *exec.Cmd
	input  io.WriteCloser
	output *bufio.Reader
}

func start(t *testing.T, a harness.Arch, args ...string) *guest {
	a.Prepare(t)
	cmd := harness.Options{}.Command(t, harness.Binary(t), args...)
	g := &guest{t, cmd, must(cmd.StdinPipe())(t), bufio.NewReader(must(cmd.StdoutPipe())(t))}
	harness.Start(t, cmd)
	return g
}

// line returns the next line of output.
func (g *guest) line() string {
	g.t.Helper()
	line, err := g.output.ReadString('\n')
	if err != nil {
		g.t.Fatalf("the guest ended early: %v", harness.Finish(g.t, g.cmd))
	}
	return strings.TrimSuffix(line, "\n")
}

// expect gives testdata/peer a command, and checks its answer.
func (g *guest) expect(command, want string) {
	g.t.Helper()
	fmt.Fprintln(g.input, command)
	if got := g.line(); got != want {
		g.t.Errorf("%s: got %q, want %q", command, got, want)
	}
}

func (g *guest) finish() harness.Result {
	_ = g.input.Close()
	return harness.Finish(g.t, g.cmd)
}

// eventually is expectAnswer for a TCP server that may not listen yet.
func eventually(t *testing.T, port, want string) {
	t.Helper()
	for deadline := time.Now().Add(harness.Limit); ; time.Sleep(50 * time.Millisecond) {
		if got, err := ask("tcp", port, "x"); got == want {
			return
		} else if err == nil || time.Now().After(deadline) {
			t.Fatalf("port %s answered %q, %v; want %q", port, got, err, want)
		}
	}
}
