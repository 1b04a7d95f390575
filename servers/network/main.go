// Network shares the link to the host among the programs of `manx boot` that have
// a network. Each gets a session: a linux server speaks package netwire's protocol
// through it, and a native program calls proto.Network. The host decides what can
// be reached; this server only keeps the programs' flows apart.
//
// It needs two named capabilities: "link", a proto.Stream, and "hub", the gate at
// which it serves Ned.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/guest/nethub"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// service serves nethub.Hub. All its handlers run in one goroutine.
type service struct {
	server *l4.Server
	stream *stream.Stream
	link   *uplink.Link
	hub    *hub

	joined map[nethub.SessionID]joined
}

type joined struct {
	*session
	gate abi.Cap
}

func main() {
	s := &service{joined: map[nethub.SessionID]joined{}}
	var err error
	s.server, err = l4.NewServer()
	check(err)
	check(s.connect())
	check(s.server.Listen("hub", l4.Handle[nethub.Hub](nethub.DispatchHub, s)))
	s.poll(nil)
	check(s.server.Run())
}

func check(err error) {
	if err != nil {
		l4.Fail("the network has failed: " + err.Error())
	}
}

// connect opens the link to the host.
func (s *service) connect() error {
	gate, err := l4.Cap("link")
	if err != nil {
		return err
	}
	wake, status := abi.CreateIRQ(l4.Env.Factory, abi.NoCap, 0)
	if status != abi.OK {
		return status
	}
	if s.stream, err = stream.Open(gate, wake, l4.Env.RegionMap); err != nil {
		return err
	}
	if s.link, _, err = uplink.Connect(s.stream); err != nil {
		return err
	}
	s.hub = newHub(func(message []byte) {
		s.link.Notify(new(hostlink.Network), message)
		s.link.Flush()
	})
	var parser netwire.Parser
	uplink.On(s.link, func(n *hostlink.Network) { check(parser.Feed(n.Messages, s.hub.fromHost)) })
	return s.server.Bind(wake, s.poll)
}

func (s *service) poll(*proto.Request) {
	s.link.Poll()
	check(s.link.Err())
}

func (s *service) Join(name string, linux bool) (proto.Ref, nethub.SessionID, abi.Status) {
	session := s.hub.join()
	var handler l4.Handler
	if linux {
		handler = l4.Handle[nethub.Wire](nethub.DispatchWire, newWire(session))
	} else {
		handler = l4.Handle[proto.Network](proto.DispatchNetwork, newNative(session, name))
	}
	gate, err := s.server.NewGate(handler)
	if err != nil {
		session.leave()
		return proto.Ref{}, 0, proto.StatusOf(err)
	}
	s.joined[session.id] = joined{session, gate.Cap}
	return gate.WithRights(abi.ReadWrite), session.id, abi.OK
}

func (s *service) Leave(id nethub.SessionID) abi.Status {
	j, ok := s.joined[id]
	if !ok {
		return abi.NotFound
	}
	delete(s.joined, id)
	j.leave()
	return proto.StatusOf(s.server.Remove(j.gate))
}

func (s *service) Drain() abi.Status { return proto.StatusOf(s.stream.Drain()) }
