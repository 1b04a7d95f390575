package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/proto"
)

// A wire is the client of a linux server's session, and serves it nethub.Wire.
type wire struct {
	session *session
	wake    abi.Cap
	parser  netwire.Parser
	// unread is what the host has sent. Its windows bound it.
	unread []byte
}

func newWire(s *session) *wire {
	w := &wire{session: s}
	s.client = w
	return w
}

func (w *wire) hear(m *netwire.Message) {
	if len(w.unread) == 0 {
		_ = abi.Trigger(w.wake) // A client that has gone is about to leave.
	}
	w.unread = m.Append(w.unread)
}

func (w *wire) end() { _ = abi.Release(w.wake) }

func (w *wire) Start(r *proto.Request, wake proto.Ref) (uint64, abi.Status) {
	if w.wake != abi.NoCap {
		return 0, abi.Busy
	}
	w.wake = wake.Cap
	r.Keep(wake.Cap)
	return uint64(w.session.reserve), abi.OK
}

func (w *wire) Send(piece []byte) abi.Status {
	if w.parser.Feed(piece, func(m *netwire.Message) error { return w.session.send(*m) }) != nil {
		return abi.BadMessage
	}
	return abi.OK
}

func (w *wire) Receive() (piece []byte, more bool, status abi.Status) {
	n := min(len(w.unread), proto.MaxBytes)
	piece, w.unread = w.unread[:n], w.unread[n:]
	return piece, len(w.unread) > 0, abi.OK
}
