package socket

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

var anySize = rapid.OneOf(rapid.IntRange(1, 100), rapid.IntRange(1, 30_000))

// TestAStreamIsAQueue also holds poll and the wake-ups to what the calls then do.
func TestAStreamIsAQueue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fresh(t, plenty)
		writer, reader := tcpPair(t)
		if rapid.Bool().Draw(t, "unix") {
			writer, reader = unixPair(t, unix.SOCK_STREAM)
		}
		is(t, writer.SetOption(user{}, Option{unix.SOL_SOCKET, unix.SO_SNDBUF}, encodeInts(10_000)), nil)
		is(t, reader.SetOption(user{}, Option{unix.SOL_SOCKET, unix.SO_RCVBUF}, encodeInts(10_000)), nil)
		var woken bool
		_, out := writer.Queues()
		out.Add(&sched.Watch{Notify: func() { woken = true }})
		var model []byte
		for step := range 60 {
			size, writable := anySize.Draw(t, "size"), writer.has(vfs.Writable)
			if woken = false; rapid.Bool().Draw(t, "write") {
				data := bytes.Repeat([]byte{byte(step)}, size)
				n, err := writer.send(data, Envelope{})
				if model = append(model, data[:n]...); n == 0 && (writable || !errors.Is(err, unix.EAGAIN)) || len(model) > 40_000 {
					t.Fatalf("sent %d, %v; writable: %t; %d wait", n, err, writable, len(model))
				}
				continue
			}
			flags, readable := rapid.SampledFrom([]int{0, 0, unix.MSG_PEEK}).Draw(t, "flags"), reader.has(vfs.Readable)
			got, _, err := reader.receive(size, flags)
			if !bytes.Equal(got, model[:min(size, len(model))]) || readable != (len(model) > 0) || readable != (err == nil) {
				t.Fatalf("got %d of %d, %v; readable: %t", len(got), len(model), err, readable)
			}
			if flags == 0 {
				model = model[len(got):]
			}
			if !writable && writer.has(vfs.Writable) && !woken {
				t.Fatalf("the writer has room again, and was not woken")
			}
		}
	})
}

func TestDatagramsKeepTheirBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fresh(t, plenty)
		sender, receiver := open(t, unix.AF_INET, unix.SOCK_DGRAM), open(t, unix.AF_INET6, unix.SOCK_DGRAM)
		is(t, receiver.Bind(user{}, at(netwire.Any6, 5000)), nil)
		is(t, sender.Connect(user{}, at(netwire.Loopback4, 5000)), nil)
		if kind := rapid.SampledFrom([]int{0, unix.SOCK_DGRAM, unix.SOCK_SEQPACKET}).Draw(t, "unix"); kind != 0 {
			sender, receiver = unixPair(t, kind)
		}
		var model [][]byte
		for step := range 40 {
			size := anySize.Draw(t, "size") - 1
			if len(model) < 5 && rapid.Bool().Draw(t, "send") {
				model = append(model, bytes.Repeat([]byte{byte(step)}, size))
				_, err := sender.send(model[len(model)-1], Envelope{})
				is(t, err, nil)
			} else if got, envelope, err := receiver.receive(size, 0); len(model) == 0 {
				is(t, err, unix.EAGAIN)
			} else if want := takeFirst(&model); !bytes.Equal(got, want[:min(size, len(want))]) || envelope.Truncated != (size < len(want)) {
				t.Fatalf("got %d of %d, %v", len(got), len(want), err)
			}
		}
	})
}

// TestAnyOrderOfCallsLeavesNothingBehind lets connections be made, refused, shut and
// dropped at every stage.
func TestAnyOrderOfCallsLeavesNothingBehind(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fresh(t, 100_000)
		ends := []*end{listen(t, 0)}
		for range 60 {
			e, other := rapid.SampledFrom(ends).Draw(t, "socket"), rapid.SampledFrom(ends).Draw(t, "other")
			operation := rapid.IntRange(0, 9).Draw(t, "operation")
			if e.file == nil {
				operation = 0
			}
			switch operation {
			case 0:
				ends = append(ends, open(t, unix.AF_INET, unix.SOCK_STREAM))
			case 1, 2:
				_ = e.Connect(user{}, other.Name())
			case 3:
				if f, _, err := e.Accept(user{}, unix.O_NONBLOCK); err == nil {
					ends = append(ends, adopt(t, f, nil))
				}
			case 4:
				_ = e.Listen(user{}, 0)
			case 5:
				_, _ = e.send(make([]byte, anySize.Draw(t, "size")), Envelope{})
			case 6:
				_, _, _ = e.receive(anySize.Draw(t, "size"), 0)
			case 7:
				_ = e.Shutdown(rapid.Bool().Draw(t, "reading"), rapid.Bool().Draw(t, "writing"))
			case 8:
				_ = e.Connect(user{}, make(Address, unix.SizeofSockaddrInet4))
			default:
				e.close()
			}
			e.Poll(user{})
			Table(unix.AF_INET, unix.IPPROTO_TCP)
		}
	})
}

// TestBindingAgreesWithSetsOfAddresses models a binding as the addresses that it takes.
func TestBindingAgreesWithSetsOfAddresses(t *testing.T) {
	const first4, second4, only6 = 1, 2, 4
	type binding struct {
		ip    netwire.IP
		only6 bool
		takes int
	}
	bindings := []binding{
		{netwire.Loopback4, false, first4}, {hostsDatagrams, false, second4}, {netwire.Any4, false, first4 | second4},
		{netwire.Loopback6, false, only6}, {netwire.Any6, true, only6}, {netwire.Any6, false, first4 | second4 | only6},
	}
	rapid.Check(t, func(t *rapid.T) {
		fresh(t, plenty)
		taken := 0
		for _, b := range rapid.SliceOfN(rapid.SampledFrom(bindings), 1, 4).Draw(t, "bindings") {
			e := open(t, at(b.ip, 0).family(), unix.SOCK_DGRAM)
			if b.only6 {
				is(t, e.SetOption(user{}, onlyIPv6, encodeInts(1)), nil)
			}
			if err := e.Bind(user{}, at(b.ip, 5000)); taken&b.takes != 0 {
				is(t, err, unix.EADDRINUSE)
			} else {
				is(t, err, nil)
				taken |= b.takes
			}
		}
		for ip, bit := range map[netwire.IP]int{netwire.Loopback4: first4, hostsDatagrams: second4, netwire.Loopback6: only6} {
			if found := receiverOf(unix.IPPROTO_UDP, netwire.Endpoint{IP: ip, Port: 5000}, netwire.Endpoint{}) != nil; found != (taken&bit != 0) {
				t.Fatalf("%v has a receiver: %t", ip, found)
			}
		}
	})
}

func TestStalledReadersLeaveRoomForOthers(t *testing.T) {
	fresh(t, 8<<20)
	for range 200 {
		writer, _ := tcpPair(t)
		for n := 1; n > 0; {
			n, _ = writer.send(make([]byte, 64<<10), Envelope{})
		}
	}
	writer, reader := tcpPair(t)
	_, err := writer.send([]byte("hello"), Envelope{})
	if got, _, _ := reader.receive(9, 0); err != nil || string(got) != "hello" || vfs.BufferBudget.Left() < 2<<20 {
		t.Errorf("got %q, %v, with %d bytes left", got, err, vfs.BufferBudget.Left())
	}
}

func TestAFullBacklogTimesOut(t *testing.T) {
	fresh(t, plenty)
	var now sched.Time
	sched.SetClock(func() sched.Time { return now }, 0)
	listener := listen(t, 0)
	dial(t, listener.Name())
	late := dial(t, listener.Name())
	is(t, late.Connect(user{}, listener.Name()), unix.EALREADY)
	now = now.Add(connectTimeout)
	sched.FireTimers()
	is(t, late.Connect(user{}, listener.Name()), unix.ETIMEDOUT)
	if table := string(Table(unix.AF_INET, unix.IPPROTO_TCP)); strings.Count(table, "\n") != 4 { // the heading, the listener and one pair
		t.Error(table)
	}
}

func TestSocketsThatOnlyEachOtherKeepOpenAreClosed(t *testing.T) {
	fresh(t, plenty)
	one, other := unixPair(t, unix.SOCK_STREAM)
	carried, witness := tcpPair(t)
	_, err := one.send([]byte("x"), Envelope{Files: []*vfs.File{other.file, carried.file}})
	is(t, err, nil)
	carried.close()
	if collect(); witness.has(vfs.PeerClosed) {
		t.Error("a socket was closed while it could still be received")
	}
	other.close()
	if collect(); !witness.has(vfs.PeerClosed) {
		t.Error("a socket outlives the cycle that carries it")
	}
}

func TestUnknownOptions(t *testing.T) {
	fresh(t, plenty)
	e := open(t, unix.AF_INET6, unix.SOCK_STREAM)
	for _, level := range []int{unix.SOL_SOCKET, unix.SOL_IP, unix.SOL_IPV6, unix.SOL_TCP, unix.SOL_UDP, 1<<16 + unix.SOL_TCP} {
		for _, name := range []int{9999, -1, 1<<16 + unix.TCP_NODELAY} {
			_, err := e.Option(Option{level, name})
			is(t, err, unix.ENOPROTOOPT)
			is(t, e.SetOption(user{}, Option{level, name}, encodeInts(1)), unix.ENOPROTOOPT)
		}
	}
}
