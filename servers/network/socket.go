package main

import (
	"slices"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/proto"
)

// A socket is a native program's listener or connection.
type socket struct {
	owner    *native
	number   proto.Socket // 0 until it is accepted
	protocol netwire.Protocol
	// The calls that wait, if any. That of Accept is reader.
	dialler, reader, writer abi.Token

	// A listener has these. The host bounds the arrivals, since they are not answered yet.
	port     uint16
	arrivals []*socket

	id     netwire.ID
	remote netwire.Endpoint
	// unread holds datagrams, or pieces of a stream.
	unread    [][]byte
	readLimit int
	untold    int
	sent      netwire.Window

	finished, writeShut bool
	failure             abi.Status // once the host has closed it
	closed              bool
}

func (s *socket) isListener() bool { return s.port != 0 }

// await defers a call, in place of any that waits there.
func await(token *abi.Token, r *proto.Request) {
	refuse(token, abi.Busy)
	*token = r.Defer()
}

// take returns the call that waits, for the caller to answer.
func take(token *abi.Token) (taken abi.Token) {
	taken, *token = *token, abi.NoToken
	return taken
}

// refuse fails the call that waits, if there is one.
func refuse(token *abi.Token, status abi.Status) {
	if *token != abi.NoToken {
		_ = abi.Reply(&abi.Message{Tag: abi.ReplyTag(status), Token: take(token)}) // The caller may have given up.
	}
}

func (s *socket) dismiss(status abi.Status) {
	for _, token := range [...]*abi.Token{&s.dialler, &s.reader, &s.writer} {
		refuse(token, status)
	}
}

func (s *socket) forget() {
	s.dismiss(abi.NotFound)
	delete(s.owner.sockets, s.number)
}

// close ends a connection, by a reset if errno is not 0. Its window counts until
// the host has closed it too.
func (s *socket) close(errno syscall.Errno) {
	if s.forget(); s.protocol == netwire.UDP {
		s.owner.datagrams -= len(s.unread)
	}
	if s.closed, s.unread = true, nil; s.failure != abi.OK {
		delete(s.owner.flows, s.id)
	}
	s.owner.send(netwire.Message{Kind: netwire.Close, ID: s.id, Errno: errno})
}

func (s *socket) hear(m *netwire.Message) {
	switch {
	case m.Kind == netwire.Close, m.Kind == netwire.Verdict && m.Errno != 0:
		s.fail(statusOf(m.Errno))
	case m.Kind == netwire.Taken:
		if s.sent.Remove(m.Count); s.writer != abi.NoToken {
			_ = proto.ReplyNetworkAwaitRoom(take(&s.writer), abi.OK) // The caller may have given up.
		}
	case s.closed:
	case m.Kind == netwire.Connected, m.Kind == netwire.Verdict && s.protocol == netwire.UDP:
		if proto.ReplyNetworkDial(take(&s.dialler), s.number, abi.OK) != abi.OK {
			s.close(syscall.ECONNRESET)
		}
	case m.Kind == netwire.Data:
		s.keep(m.Data)
	case m.Kind == netwire.Finish:
		s.finished = true
	}
	s.serveRead()
}

func (s *socket) fail(status abi.Status) {
	s.failure = status
	s.sent.Clear()
	refuse(&s.writer, status)
	switch {
	case s.closed:
		delete(s.owner.flows, s.id)
	case s.dialler != abi.NoToken:
		refuse(&s.dialler, status)
		s.close(0)
	}
}

// How many datagrams may wait, for one socket and for one program, before more are
// lost. Each is taken at once, so that one slow client does not hold up the others
// of a published port.
const (
	maxDatagramsOfSocket  = 64
	maxDatagramsOfProgram = 512
)

func (s *socket) keep(data []byte) {
	switch last := len(s.unread) - 1; {
	case s.protocol == netwire.UDP:
		if s.taken(netwire.DatagramCost(len(data))); len(s.unread) < maxDatagramsOfSocket && s.owner.datagrams < maxDatagramsOfProgram {
			s.owner.datagrams++
			s.unread = append(s.unread, slices.Clone(data[:min(len(data), proto.MaxBytes)]))
		}
	case last >= 0 && len(s.unread[last]) < proto.MaxBytes:
		s.unread[last] = append(s.unread[last], data...)
	default:
		s.unread = append(s.unread, slices.Clone(data))
	}
}

func (s *socket) taken(n int) {
	if s.untold += n; s.untold >= netwire.TakenStep {
		s.owner.send(netwire.Message{Kind: netwire.Taken, ID: s.id, Count: s.untold})
		s.untold = 0
	}
}

// serveRead answers a Read that waits, if it can. Data stays if the caller has given up.
func (s *socket) serveRead() {
	switch {
	case s.reader == abi.NoToken:
	case len(s.unread) > 0:
		n := min(len(s.unread[0]), s.readLimit)
		if proto.ReplyNetworkRead(take(&s.reader), s.unread[0][:n], abi.OK) != abi.OK {
			return
		}
		if s.unread[0] = s.unread[0][n:]; len(s.unread[0]) == 0 || s.protocol == netwire.UDP {
			s.unread[0], s.unread = nil, s.unread[1:]
		}
		if s.protocol == netwire.TCP {
			s.taken(n)
		} else {
			s.owner.datagrams--
		}
	case s.finished:
		refuse(&s.reader, proto.EndOfData)
	case s.failure != abi.OK:
		refuse(&s.reader, s.failure)
	}
}

// arrive adds a connection to those of a listener. The host may have closed some meanwhile.
func (s *socket) arrive(connection *socket) {
	s.arrivals = slices.DeleteFunc(append(s.arrivals, connection), func(old *socket) bool {
		if old.failure != abi.OK {
			old.close(0)
		}
		return old.closed
	})
	s.serveAccept()
}

// serveAccept answers an Accept that waits, if it can.
func (s *socket) serveAccept() {
	if s.reader == abi.NoToken || len(s.arrivals) == 0 {
		return
	}
	next := s.arrivals[0]
	from := proto.NetAddress{IP: next.remote.IP, Port: next.remote.Port}
	if proto.ReplyNetworkAccept(take(&s.reader), s.owner.number(next), from, abi.OK) != abi.OK {
		next.forget()
		next.number = 0
		return
	}
	s.arrivals[0], s.arrivals = nil, s.arrivals[1:]
	s.owner.send(netwire.Message{Kind: netwire.Connected, ID: next.id})
}
