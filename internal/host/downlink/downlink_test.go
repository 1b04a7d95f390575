package downlink_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/share/sharetest"
)

// echo is a call, its reply and a notice.
type echo struct {
	Number int
	Data   []byte
}

func (*echo) Kind() hostlink.Kind { return 255 }

func (e *echo) Fields(c *hostlink.Coder) {
	hostlink.Number(c, &e.Number)
	c.Rest(&e.Data)
}

// connect joins both ends of a link, with handle serving the calls.
func connect(t *testing.T, handle func(*downlink.Link, *echo, *downlink.Call)) *uplink.Link {
	near, far := sharetest.Connect(t)
	host, ended := downlink.New(near), make(chan error)
	downlink.OnCall(host, func(e *echo, c *downlink.Call) { handle(host, e, c) })
	host.Notify(new(hostlink.Config))
	go func() { ended <- host.Serve() }()
	t.Cleanup(func() {
		far.Close()
		if err := <-ended; !errors.Is(err, downlink.ErrClosed) || !host.Close(time.Minute) {
			t.Errorf("the link ended with %v, or work is left", err)
		}
	})
	guest, _, err := uplink.Connect(far)
	if err != nil {
		t.Fatal(err)
	}
	return guest
}

func TestSlowWorkHoldsUpOnlyItsLane(t *testing.T) {
	var lane downlink.Lane
	release := make(chan struct{})
	guest := connect(t, func(_ *downlink.Link, e *echo, c *downlink.Call) {
		switch e.Number {
		case 1:
			c.Do(&lane, func() { <-release; c.Reply(e, nil) })
		case 2:
			c.Do(&lane, func() { c.Reply(e, nil) })
		default:
			c.Do(nil, func() { c.Reply(e, nil); close(release) })
		}
	})
	var order []int
	for number := 1; number <= 3; number++ {
		reply := new(echo)
		guest.Start(&echo{Number: number}, reply, func(error) { order = append(order, reply.Number) })
	}
	for range 3 {
		guest.Step()
	}
	if !slices.Equal(order, []int{3, 1, 2}) {
		t.Errorf("the replies came in the order %v", order)
	}
}

func TestNoticesAndErrors(t *testing.T) {
	guest := connect(t, func(host *downlink.Link, e *echo, c *downlink.Call) {
		host.Notify(e, []byte("!"))
		c.Reply(nil, unix.ENOSPC)
	})
	var heard string
	uplink.On(guest, func(e *echo) { heard += string(e.Data) })
	if err := guest.CallAlone(new(echo), nil, []byte("a"), []byte("b")); !errors.Is(err, unix.ENOSPC) || heard != "" {
		t.Errorf("the call gave %v, and during it %q was delivered", err, heard)
	}
	if guest.Poll(); heard != "ab!" {
		t.Errorf("Poll delivered %q", heard)
	}
}

// The guest does not read while it writes, so the host must never wait to send.
func TestBothEndsCanWriteAtOnce(t *testing.T) {
	guest := connect(t, func(_ *downlink.Link, e *echo, c *downlink.Call) { c.Reply(e, nil) })
	replies := make([]echo, 16)
	for i := range replies {
		guest.Start(&echo{Number: i}, &replies[i], nil, make([]byte, hostlink.MaxData))
	}
	for i := range replies {
		if guest.Step(); replies[i].Number != i || len(replies[i].Data) != hostlink.MaxData {
			t.Errorf("reply %d has the number %d and %d bytes", i, replies[i].Number, len(replies[i].Data))
		}
	}
}

// The host watches for a frame that it expects, and must go to sleep without missing a late one.
func TestExpectedFramesArriveEarlyOrLate(t *testing.T) {
	guest := connect(t, func(host *downlink.Link, e *echo, c *downlink.Call) {
		host.ExpectMore()
		c.Reply(e, nil)
	})
	for number := range 200 {
		time.Sleep(time.Duration(number%10/9) * 2 * time.Millisecond)
		var reply echo
		if err := guest.CallAlone(&echo{Number: number}, &reply); err != nil || reply.Number != number {
			t.Fatalf("call %d gave %d and %v", number, reply.Number, err)
		}
	}
}
