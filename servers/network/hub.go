package main

import (
	"slices"
	"syscall"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/guest/nethub"
)

// A hub routes messages between the host and the sessions, so that the host sees one
// guest and each session a host of its own.
type hub struct {
	send    func(message []byte)
	message []byte // the last that was sent

	routes map[netwire.ID]*route
	// listeners holds a session for each Listen of a port. The first gets what comes.
	listeners   map[port][]*session
	lastSession nethub.SessionID
	// reserve is what is left for new sessions.
	reserve netwire.Reserve
}

type port struct {
	protocol netwire.Protocol
	number   uint16
}

// A route is a flow or a question that is not over yet.
type route struct {
	session *session // nil for a connection that nobody wanted
	// began is the kind of its first message.
	began                   netwire.Kind
	guestClosed, hostClosed bool
}

// A client is what a session's messages are for.
type client interface {
	// hear must keep neither the message nor its Data.
	hear(m *netwire.Message)
	end()
}

// A session is one program's share of the hub.
type session struct {
	hub    *hub
	id     nethub.SessionID
	client client // nil once it has left
	// reserve goes back to the hub when the session has left and has no routes: until
	// then the host may still hold what it sent.
	reserve netwire.Reserve
	routes  int
}

const (
	sessionReserve = 1 << 20
	// sessionShift is where a session's number goes in the IDs that it chooses.
	sessionShift = 40
	ownBits      = 1<<sessionShift - 1
)

func newHub(send func(message []byte)) *hub {
	return &hub{send: send, routes: map[netwire.ID]*route{}, listeners: map[port][]*session{}, reserve: netwire.HostReserve}
}

// join returns a new session, whose client the caller sets.
func (h *hub) join() *session {
	h.lastSession++
	s := &session{hub: h, id: h.lastSession, reserve: min(h.reserve, sessionReserve)}
	h.reserve -= s.reserve
	return s
}

func (h *hub) toHost(m netwire.Message) {
	h.message = m.Append(h.message[:0])
	h.send(h.message)
}

// send passes on a message of the session's, unless it is about another's flow.
func (s *session) send(m netwire.Message) error {
	h := s.hub
	if m.ID.FromGuest() {
		m.ID = m.ID&ownBits | netwire.ID(s.id)<<sessionShift
	}
	switch r, p := h.routes[m.ID], (port{m.Protocol, m.Port}); m.Kind {
	case netwire.Listen:
		h.listeners[p] = append(h.listeners[p], s)
	case netwire.Unlisten:
		if i := slices.Index(h.listeners[p], s); i >= 0 {
			h.setListeners(p, slices.Delete(h.listeners[p], i, i+1))
		}
	case netwire.Open, netwire.Route, netwire.Resolve:
		if r != nil || !m.ID.FromGuest() {
			return netwire.ErrMalformed
		}
		h.add(m.ID, s, m.Kind)
	default:
		switch {
		case r == nil && m.Kind == netwire.Close: // It has crossed a Verdict with an error.
			return nil
		case r == nil || r.session != s || r.guestClosed:
			return netwire.ErrMalformed
		case m.Kind == netwire.Close:
			h.close(m.ID, r, m.Errno)
			return nil
		}
	}
	h.toHost(m)
	return nil
}

func (h *hub) setListeners(p port, sessions []*session) {
	if h.listeners[p] = sessions; len(sessions) == 0 {
		delete(h.listeners, p)
	}
}

func (h *hub) add(id netwire.ID, s *session, began netwire.Kind) *route {
	if h.routes[id] = (&route{session: s, began: began}); s != nil {
		s.routes++
	}
	return h.routes[id]
}

// close sends the guest's last message of a flow.
func (h *hub) close(id netwire.ID, r *route, errno syscall.Errno) {
	h.toHost(netwire.Message{Kind: netwire.Close, ID: id, Errno: errno})
	if r.guestClosed = true; r.hostClosed {
		h.forget(id, r)
	}
}

func (h *hub) forget(id netwire.ID, r *route) {
	if delete(h.routes, id); r.session != nil {
		r.session.routes--
		r.session.settle()
	}
}

// settle gives back the reserve of a session that has no more use for it.
func (s *session) settle() {
	if s.client == nil && s.routes == 0 {
		s.hub.reserve, s.reserve = s.hub.reserve+s.reserve, 0
	}
}

// fromHost hands a message of the host's to its session.
func (h *hub) fromHost(m *netwire.Message) error {
	r := h.routes[m.ID]
	switch listeners := h.listeners[port{m.Protocol, m.Port}]; {
	case (r == nil) != (m.Kind == netwire.Incoming):
		return netwire.ErrMalformed
	case r == nil && len(listeners) == 0:
		h.close(m.ID, h.add(m.ID, nil, m.Kind), syscall.ECONNREFUSED)
		return nil
	case r == nil:
		r = h.add(m.ID, listeners[0], m.Kind)
	}
	r.hostClosed = m.Kind == netwire.Close
	if r.hostClosed && r.guestClosed || m.Kind == netwire.Resolved || m.Kind == netwire.Verdict && (m.Errno != 0 || r.began == netwire.Route) {
		h.forget(m.ID, r)
	}
	if s := r.session; s != nil && s.client != nil {
		if m.ID.FromGuest() {
			m.ID &= ownBits
		}
		s.client.hear(m)
	}
	return nil
}

// leave closes the session's flows, after what it has sent, and frees its ports.
func (s *session) leave() {
	h := s.hub
	s.client.end()
	s.client = nil
	for p, sessions := range h.listeners {
		h.setListeners(p, slices.DeleteFunc(sessions, func(other *session) bool { return other == s }))
	}
	for id, r := range h.routes {
		if r.session == s && !r.guestClosed && (r.began == netwire.Open || r.began == netwire.Incoming) {
			h.close(id, r, 0)
		}
	}
	s.settle()
}
