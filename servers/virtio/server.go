package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/virtq"
	"github.com/manx-os/manx/proto"
)

// A server serves a console as a proto.Stream.
type server struct {
	console
	memory proto.DataspaceClient
	wake   abi.Cap // NoCap until a client connects

	// The calls that wait, if any, and what for.
	reader, writer abi.Token
	filled         virtq.Index
	target         uint64
}

func (s *server) Connect(r *proto.Request, wake proto.Ref) (proto.DataspaceClient, abi.Status) {
	switch {
	case !r.Rights.Has(abi.Write):
		return proto.DataspaceClient{}, abi.Denied
	case s.wake != abi.NoCap:
		return proto.DataspaceClient{}, abi.Busy
	case wake.Cap == abi.NoCap:
		return proto.DataspaceClient{}, abi.InvalidCap
	}
	s.wake = wake.Cap
	r.Keep(wake.Cap)
	return s.memory.WithRights(abi.ReadWrite), abi.OK
}

func (s *server) Flush(r *proto.Request, progress proto.StreamProgress) (uint64, abi.Status) {
	switch {
	case !r.Rights.Has(abi.Write):
		return 0, abi.Denied
	case s.reader != abi.NoToken || s.writer != abi.NoToken:
		return 0, abi.Busy
	case !s.accept(progress):
		return 0, abi.OutOfRange
	}
	return s.sent, s.status()
}

func (s *server) AwaitInput(r *proto.Request, progress proto.StreamProgress, filled uint16) (uint64, abi.Status) {
	sent, status := s.Flush(r, progress)
	if status == abi.OK && !s.received().Reached(virtq.Index(filled)) {
		s.reader, s.filled = r.Defer(), virtq.Index(filled)
	}
	return sent, status
}

func (s *server) AwaitOutput(r *proto.Request, progress proto.StreamProgress, target uint64) (uint64, abi.Status) {
	if target > progress.Written {
		return 0, abi.OutOfRange
	}
	sent, status := s.Flush(r, progress)
	if status == abi.OK && sent < target {
		s.writer, s.target = r.Defer(), target
	}
	return sent, status
}

func (s *server) status() abi.Status {
	if s.state == portClosed {
		return abi.PeerGone
	}
	return abi.OK
}

// interrupted passes the device's news on. A client that has gone is no concern
// of the driver's, so the statuses of the replies are not looked at.
func (s *server) interrupted() {
	s.advance()
	closed := s.state == portClosed
	if s.writer != abi.NoToken && (closed || s.sent >= s.target) {
		_ = proto.ReplyStreamAwaitOutput(s.writer, s.sent, s.status())
		s.writer = abi.NoToken
	}
	switch {
	case s.reader == abi.NoToken:
		if s.wake != abi.NoCap && s.hasUnread() {
			_ = abi.Trigger(s.wake)
		}
	case closed || s.received().Reached(s.filled):
		_ = proto.ReplyStreamAwaitInput(s.reader, s.sent, s.status())
		s.reader = abi.NoToken
	}
}
