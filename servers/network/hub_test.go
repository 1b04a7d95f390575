package main

import (
	"errors"
	"syscall"
	"testing"

	"github.com/manx-os/manx/internal/common/netwire"
)

// A recorder keeps messages: those of a session's client, or those for the host.
type recorder struct{ heard []netwire.Message }

func (r *recorder) hear(m *netwire.Message) { r.heard = append(r.heard, *m) }
func (*recorder) end()                      {}
func (r *recorder) last() netwire.Message   { return r.heard[len(r.heard)-1] }

func newTestHub(t *testing.T) (h *hub, host *recorder, sessions [2]*session, clients [2]*recorder) {
	var parser netwire.Parser
	host = new(recorder)
	h = newHub(func(message []byte) {
		ok(t, parser.Feed(message, func(m *netwire.Message) error { host.hear(m); return nil }))
	})
	for i := range sessions {
		sessions[i], clients[i] = h.join(), new(recorder)
		sessions[i].client = clients[i]
	}
	return h, host, sessions, clients
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestSessionsCannotTouchEachOthersFlows(t *testing.T) {
	h, host, sessions, clients := newTestHub(t)
	ok(t, sessions[0].send(netwire.Message{Kind: netwire.Open, ID: 1}))
	outward := host.last().ID
	ok(t, sessions[0].send(netwire.Message{Kind: netwire.Listen, Port: 80}))
	ok(t, sessions[1].send(netwire.Message{Kind: netwire.Listen, Port: 80}))
	ok(t, h.fromHost(&netwire.Message{Kind: netwire.Incoming, ID: 2, Port: 80}))
	ok(t, h.fromHost(&netwire.Message{Kind: netwire.Data, ID: outward}))
	if len(clients[0].heard) != 2 || clients[0].last().ID != 1 || len(clients[1].heard) != 0 {
		t.Errorf("the first heard %v, and the second %v", clients[0].heard, clients[1].heard)
	}
	for _, id := range []netwire.ID{1, 2, outward} {
		if err := sessions[1].send(netwire.Message{Kind: netwire.Data, ID: id}); !errors.Is(err, netwire.ErrMalformed) {
			t.Errorf("data for flow %#x of another: %v", id, err)
		}
	}
	if ok(t, sessions[1].send(netwire.Message{Kind: netwire.Open, ID: 1})); host.last().ID == outward {
		t.Error("two flows have one ID")
	}
}

func TestLeavingFreesEverything(t *testing.T) {
	h, host, sessions, _ := newTestHub(t)
	ok(t, sessions[0].send(netwire.Message{Kind: netwire.Listen, Port: 80}))
	ok(t, sessions[0].send(netwire.Message{Kind: netwire.Open, ID: 1}))
	sessions[0].leave()
	sessions[1].leave()
	closed := host.last()
	if closed.Kind != netwire.Close || closed.Errno != 0 || h.reserve == netwire.HostReserve {
		t.Errorf("the last message is %+v, and the reserve %d", closed, h.reserve)
	}
	ok(t, h.fromHost(&closed))
	if ok(t, h.fromHost(&netwire.Message{Kind: netwire.Incoming, ID: 2, Port: 80})); host.last().Errno != syscall.ECONNREFUSED {
		t.Errorf("a client of the freed port gets %+v", host.last())
	}
	if ok(t, h.fromHost(&netwire.Message{Kind: netwire.Close, ID: 2})); len(h.routes)+len(h.listeners) != 0 || h.reserve != netwire.HostReserve {
		t.Errorf("left: %v, %v, and a reserve of %d", h.routes, h.listeners, h.reserve)
	}
}
