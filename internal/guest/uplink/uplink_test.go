package uplink

import (
	"bytes"
	"reflect"
	"syscall"
	"testing"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// script is a Transport from a host that has said all that it will.
type script struct{ bytes.Buffer }

func (s *script) say(kind hostlink.Kind, encode func(*hostlink.Encoder)) {
	var e hostlink.Encoder
	encode(&e)
	s.Buffer.Write(append(hostlink.Header{Kind: kind, Length: len(e.Bytes), Call: 1}.Append(nil), e.Bytes...))
}

func (*script) Write(p []byte) (int, error) { return len(p), nil }
func (*script) Expect(int)                  {}
func (*script) Flush() error                { return nil }
func (s *script) Buffered() int             { return s.Len() }

func TestNoticesWaitForPoll(t *testing.T) {
	var host script
	host.say(hostlink.KindConfig, new(hostlink.Config).Encode)
	host.say(hostlink.KindSignal, (&hostlink.Signal{Number: syscall.SIGHUP}).Encode)
	host.say(hostlink.KindReply, func(e *hostlink.Encoder) { e.Bytes = []byte("abcde") })
	host.say(hostlink.KindSignal, (&hostlink.Signal{Number: syscall.SIGTERM}).Encode)
	g, _, err := Connect(&host)
	if err != nil {
		t.Fatal(err)
	}
	var signals []syscall.Signal
	g.Events.Signal = func(s hostlink.Signal) { signals = append(signals, s.Number) }

	first, second := make([]byte, 2), make([]byte, 4)
	if n, errno := g.Read(new(hostlink.Request), first, second); n != 5 || errno != 0 || string(first)+string(second) != "abcde\x00" {
		t.Errorf("Read gave %d, %v: %q %q", n, errno, first, second)
	}
	if len(signals) > 0 || !g.Pending() {
		t.Errorf("during the call %v were delivered, and Pending is %v", signals, g.Pending())
	}
	if g.Poll(); !reflect.DeepEqual(signals, []syscall.Signal{syscall.SIGHUP, syscall.SIGTERM}) {
		t.Errorf("Poll delivered %v", signals)
	}
	if _, errno := g.Time(); errno != syscall.EIO || g.Err() == nil {
		t.Errorf("after the stream's end a call gave %v, and Err %v", errno, g.Err())
	}
}
