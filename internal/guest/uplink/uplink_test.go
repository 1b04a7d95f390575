package uplink

import (
	"bytes"
	"errors"
	"reflect"
	"syscall"
	"testing"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// script is a Transport from a host that has said all that it will.
type script struct{ bytes.Buffer }

func (s *script) say(kind hostlink.Kind, call hostlink.CallID, r hostlink.Record) {
	payload := new(hostlink.Coder).Append(nil, r)
	s.Buffer.Write(append(hostlink.Header{Kind: kind, Length: len(payload), Call: call}.Append(nil), payload...))
}

func (s *script) notify(m hostlink.Message) { s.say(m.Kind(), 0, m) }

func (*script) Write(p []byte) (int, error) { return len(p), nil }
func (*script) Expect(int)                  {}
func (*script) Flush() error                { return nil }
func (s *script) Buffered() int             { return s.Len() }

func TestNoticesWaitForPoll(t *testing.T) {
	var host script
	host.notify(new(hostlink.Config))
	host.notify(&hostlink.Signal{Number: syscall.SIGHUP})
	host.say(hostlink.KindReply, 1, new(hostlink.Data("abcde")))
	host.notify(&hostlink.Signal{Number: syscall.SIGTERM})
	g, _, err := Connect(&host)
	if err != nil {
		t.Fatal(err)
	}
	var signals []syscall.Signal
	On(g, func(s *hostlink.Signal) { signals = append(signals, s.Number) })

	first, second := make([]byte, 2), make([]byte, 4)
	if n, errno := g.CallInto(new(hostlink.Read), [][]byte{first, second}, true); n != 5 || errno != nil || string(first)+string(second) != "abcde\x00" {
		t.Errorf("Read gave %d, %v: %q %q", n, errno, first, second)
	}
	if len(signals) > 0 || !g.Pending() {
		t.Errorf("during the call %v were delivered, and Pending is %v", signals, g.Pending())
	}
	if g.Poll(); !reflect.DeepEqual(signals, []syscall.Signal{syscall.SIGHUP, syscall.SIGTERM}) {
		t.Errorf("Poll delivered %v", signals)
	}
	if errno := g.Call(new(hostlink.Clock), nil); !errors.Is(errno, syscall.EIO) || g.Err() == nil {
		t.Errorf("after the stream's end a call gave %v, and Err %v", errno, g.Err())
	}
}
