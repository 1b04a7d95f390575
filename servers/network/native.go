package main

import (
	"os"
	"syscall"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/proto"
)

// A native is the client of a native program's session, and serves it proto.Network.
type native struct {
	session *session
	name    string
	reserve netwire.Reserve
	lastID  netwire.ID

	sockets    map[proto.Socket]*socket
	lastSocket proto.Socket
	flows      map[netwire.ID]*socket
	listeners  map[port]*socket
	lookUps    map[netwire.ID]abi.Token
	// datagrams counts those that wait to be read.
	datagrams int
	// reported holds the refusals that have been logged.
	reported map[string]bool
}

// Limits on what one program can make the server hold.
const (
	maxSockets  = 1024
	maxReported = 64
)

func newNative(s *session, name string) *native {
	n := &native{
		session: s, name: name, reserve: s.reserve, sockets: map[proto.Socket]*socket{}, flows: map[netwire.ID]*socket{},
		listeners: map[port]*socket{}, lookUps: map[netwire.ID]abi.Token{}, reported: map[string]bool{},
	}
	s.client = n
	return n
}

// send sends a message that this server has made, and so is well formed.
func (n *native) send(m netwire.Message) { check(n.session.send(m)) }

func (n *native) newID() netwire.ID {
	n.lastID = n.lastID + 1 | 1
	return n.lastID
}

// end answers the calls that wait, which those who were given the capability may have made.
func (n *native) end() {
	for _, s := range n.sockets {
		s.dismiss(abi.PeerGone)
	}
	for _, token := range n.lookUps {
		refuse(&token, abi.PeerGone)
	}
}

func statusOf(errno syscall.Errno) abi.Status {
	switch errno {
	case syscall.EACCES:
		return abi.Denied
	case syscall.ECONNREFUSED:
		return proto.ConnectionRefused
	case 0, syscall.ECONNRESET, syscall.EPIPE:
		return proto.ConnectionReset
	case syscall.ETIMEDOUT, syscall.EAGAIN:
		return abi.TimedOut
	case syscall.ENOENT:
		return abi.NotFound
	case syscall.ENOBUFS, syscall.EMFILE:
		return abi.QuotaExceeded
	}
	return proto.Unreachable
}

func (n *native) hear(m *netwire.Message) {
	if m.Kind == netwire.Verdict && m.Name != "" {
		n.report(m.Name)
	}
	token, isLookUp := n.lookUps[m.ID]
	switch s := n.flows[m.ID]; {
	case s != nil:
		s.hear(m)
	case m.Kind == netwire.Incoming:
		n.listeners[port{m.Protocol, m.Port}].arrive(n.newFlow(m.ID, m.Protocol, m.Remote))
	case isLookUp && m.Errno != 0:
		delete(n.lookUps, m.ID)
		refuse(&token, statusOf(m.Errno))
	case isLookUp && m.Kind == netwire.Resolved:
		delete(n.lookUps, m.ID)
		_ = proto.ReplyNetworkResolve(token, m.Data, abi.OK) // The caller may have given up.
	}
}

// report logs a refusal, the first time.
func (n *native) report(destination string) {
	if !n.reported[destination] && len(n.reported) < maxReported {
		n.reported[destination] = true
		_, _ = os.Stderr.WriteString(printable.Line(n.name+" "+policy.Network.Summary()+" (refused); --net "+destination+" permits that") + "\n")
	}
}

// admit says whether a call may make one more socket or look-up.
func (n *native) admit(r *proto.Request, transport proto.Transport) abi.Status {
	switch {
	case !r.Rights.Has(abi.Write):
		return abi.Denied
	case transport != proto.TCP && transport != proto.UDP:
		return abi.InvalidArgument
	case len(n.sockets)+len(n.lookUps) >= maxSockets:
		return abi.QuotaExceeded
	}
	return abi.OK
}

func (n *native) newFlow(id netwire.ID, protocol netwire.Protocol, remote netwire.Endpoint) *socket {
	n.flows[id] = &socket{owner: n, id: id, protocol: protocol, remote: remote, sent: netwire.NewWindow(&n.reserve)}
	return n.flows[id]
}

// number gives s the number by which its program knows it.
func (n *native) number(s *socket) proto.Socket {
	for n.lastSocket++; n.lastSocket == 0 || n.sockets[n.lastSocket] != nil; {
		n.lastSocket++
	}
	s.number, n.sockets[n.lastSocket] = n.lastSocket, s
	return s.number
}

// find returns a listener, or a connection that stands or has stood.
func (n *native) find(r *proto.Request, number proto.Socket, listener bool) (*socket, abi.Status) {
	switch s := n.sockets[number]; {
	case !r.Rights.Has(abi.Write):
		return nil, abi.Denied
	case s == nil || s.dialler != abi.NoToken:
		return nil, abi.NotFound
	case listener != s.isListener():
		return nil, abi.InvalidArgument
	default:
		return s, abi.OK
	}
}

func (n *native) Resolve(r *proto.Request, name []byte, ipv6 bool) ([]byte, abi.Status) {
	m := netwire.Message{Kind: netwire.Resolve, ID: n.newID(), Name: string(name)}
	switch status := n.admit(r, proto.UDP); {
	case status != abi.OK:
		return nil, status
	case m.Name == netwire.HostName && ipv6:
		return nil, abi.OK
	case m.Name == netwire.HostName:
		return netwire.Host4[:], abi.OK
	case !ipv6:
		m.Remote.IP = netwire.Any4
	}
	n.lookUps[m.ID] = r.Defer()
	n.send(m)
	return nil, abi.OK
}

func (n *native) Dial(r *proto.Request, transport proto.Transport, to proto.NetAddress) (proto.Socket, abi.Status) {
	status := n.admit(r, transport)
	if status == abi.OK {
		s := n.newFlow(n.newID(), netwire.Protocol(transport), netwire.Endpoint{IP: to.IP, Port: to.Port})
		n.number(s)
		s.dialler = r.Defer()
		n.send(netwire.Message{Kind: netwire.Open, ID: s.id, Protocol: s.protocol, Remote: s.remote})
	}
	return 0, status
}

func (n *native) Listen(r *proto.Request, transport proto.Transport, number uint16) (proto.Socket, abi.Status) {
	p := port{netwire.Protocol(transport), number}
	switch status := n.admit(r, transport); {
	case status != abi.OK:
		return 0, status
	case number == 0:
		return 0, abi.InvalidArgument
	case len(n.session.hub.listeners[p]) > 0:
		return 0, abi.Exists
	}
	n.listeners[p] = &socket{owner: n, protocol: p.protocol, port: number}
	n.send(netwire.Message{Kind: netwire.Listen, Protocol: p.protocol, Port: number})
	return n.number(n.listeners[p]), abi.OK
}

func (n *native) Accept(r *proto.Request, listener proto.Socket) (proto.Socket, proto.NetAddress, abi.Status) {
	s, status := n.find(r, listener, true)
	if status == abi.OK {
		status = n.admit(r, proto.TCP)
	}
	if status == abi.OK {
		await(&s.reader, r)
		s.serveAccept()
	}
	return 0, proto.NetAddress{}, status
}

func (n *native) Read(r *proto.Request, number proto.Socket, limit uint32) ([]byte, abi.Status) {
	s, status := n.find(r, number, false)
	if status == abi.OK {
		await(&s.reader, r)
		s.readLimit = int(min(limit, proto.MaxBytes))
		s.serveRead()
	}
	return nil, status
}

func (n *native) Write(r *proto.Request, number proto.Socket, data []byte) (uint32, abi.Status) {
	s, status := n.find(r, number, false)
	switch {
	case status != abi.OK:
		return 0, status
	case s.failure != abi.OK:
		return 0, s.failure
	case s.writeShut:
		return 0, abi.InvalidArgument
	case s.protocol == netwire.UDP:
	case s.sent.Room() == 0:
		return 0, abi.OK
	default:
		data = data[:min(len(data), s.sent.Room())]
		s.sent.Add(len(data))
	}
	n.send(netwire.Message{Kind: netwire.Data, ID: s.id, Data: data})
	return uint32(len(data)), abi.OK
}

func (n *native) AwaitRoom(r *proto.Request, number proto.Socket) abi.Status {
	s, status := n.find(r, number, false)
	if status == abi.OK && s.sent.Room() == 0 {
		await(&s.writer, r)
	}
	return status
}

func (n *native) CloseWrite(r *proto.Request, number proto.Socket) abi.Status {
	s, status := n.find(r, number, false)
	if status == abi.OK && !s.writeShut {
		if s.writeShut = true; s.protocol == netwire.TCP {
			n.send(netwire.Message{Kind: netwire.Finish, ID: s.id})
		}
	}
	return status
}

func (n *native) Close(r *proto.Request, number proto.Socket) abi.Status {
	s, status := n.find(r, number, n.sockets[number] != nil && n.sockets[number].isListener())
	switch {
	case status != abi.OK:
	case s.isListener():
		for _, arrival := range s.arrivals {
			arrival.close(syscall.ECONNREFUSED)
		}
		delete(n.listeners, port{s.protocol, s.port})
		n.send(netwire.Message{Kind: netwire.Unlisten, Protocol: s.protocol, Port: s.port})
		s.forget()
	default:
		s.close(0)
	}
	return status
}
