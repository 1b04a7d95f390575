package socket

import (
	"errors"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// user is an unprivileged caller that ignores signals.
type user struct{ vfs.Caller }

func (user) PID() int                      { return 7 }
func (user) Credentials() *vfs.Credentials { return &vfs.Credentials{UID: 1000, GID: 1000} }
func (user) Raise(unix.Signal)             {}

// A tester is a *testing.T or a *rapid.T.
type tester interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

// fresh gives a test budgets of its own, and checks at its end that closing every
// socket has left nothing behind.
func fresh(t tester, buffers int64) {
	vfs.OpenBudget, vfs.BufferBudget = vfs.Budget{Limit: math.MaxInt64}, vfs.Budget{Limit: buffers}
	t.Cleanup(func() {
		if vfs.OpenBudget.Used != 0 || vfs.BufferBudget.Used != 0 || len(ports)+len(internetSockets)+len(bound)+len(inFlight) != 0 {
			t.Fatalf("left behind: %d bytes of sockets, %d of buffers, %d ports", vfs.OpenBudget.Used, vfs.BufferBudget.Used, len(ports))
		}
	})
}

const plenty = 1 << 30

// An end is an open socket that never waits.
type end struct {
	Socket
	file *vfs.File
}

func adopt(t tester, f *vfs.File, err error) *end {
	t.Helper()
	is(t, err, nil)
	e := &end{f.Ops.(Socket), f}
	t.Cleanup(e.close)
	return e
}

func open(t tester, family, kind int) *end {
	f, err := New(user{}, family, kind, 0, unix.O_NONBLOCK)
	return adopt(t, f, err)
}

func (e *end) close() {
	if e.file != nil {
		e.file.Release()
		e.file = nil
	}
}

func (e *end) accept(t tester) *end {
	t.Helper()
	f, _, err := e.Accept(user{}, unix.O_NONBLOCK)
	return adopt(t, f, err)
}

func (e *end) send(data []byte, envelope Envelope) (int, error) {
	b := vfs.BytesBuffer(data)
	defer b.Release()
	return e.Send(user{}, b, 0, envelope)
}

func (e *end) receive(size, flags int) ([]byte, Envelope, error) {
	data := make([]byte, size)
	b := vfs.BytesBuffer(data)
	defer b.Release()
	n, envelope, err := e.Receive(b, flags)
	return data[:n], envelope, err
}

func (e *end) has(events vfs.Events) bool { return e.Poll(user{})&events != 0 }

func at(ip netwire.IP, port uint16) Address {
	s := inetSocket{common: common{family: unix.AF_INET6}}
	if ip.Is4() {
		s.family = unix.AF_INET
	}
	return s.encode(netwire.Endpoint{IP: ip, Port: port})
}

func is(t tester, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func listen(t tester, backlog uint32) *end {
	listener := open(t, unix.AF_INET, unix.SOCK_STREAM)
	is(t, listener.Listen(user{}, backlog), nil)
	return listener
}

func dial(t tester, to Address) *end {
	t.Helper()
	client := open(t, to.family(), unix.SOCK_STREAM)
	is(t, client.Connect(user{}, to), unix.EINPROGRESS)
	return client
}

func tcpPair(t tester) (client, server *end) {
	listener := listen(t, 1)
	return dial(t, listener.Name()), listener.accept(t)
}

func unixPair(t tester, kind int) (one, other *end) {
	first, second, err := Pair(user{}, unix.AF_UNIX, kind, 0, unix.O_NONBLOCK)
	return adopt(t, first, err), adopt(t, second, err)
}
