package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A flow is the guest's end of a socket of the host's: the farEnd of a TCP socket,
// or one of the outside's ports that a UDP port talks with.
type flow struct {
	id netwire.ID
	// Until it is closed here, it has one of these.
	stream *tcpSocket
	port   *port
	// header is that of the datagrams that come by it.
	header header

	// sent is what the host has not yet passed on; untold, what has been taken here
	// without the host's knowing.
	sent   netwire.Window
	untold int

	// unread says that it counts in host.unread.
	unread bool

	closedHere, closedThere bool
}

// maxFlowsOfPort bounds how many of the host's sockets one UDP port opens.
const maxFlowsOfPort = 256

func newFlow(id netwire.ID) *flow {
	f := &flow{id: id, sent: netwire.NewWindow(&host.Reserve)}
	put(&host.flows, id, f)
	return f
}

// open asks the host for f. The caller has joined it to its socket, since more than
// the verdict may have come by the time that this returns.
func (f *flow) open(c vfs.Caller, call string, protocol netwire.Protocol, to netwire.Endpoint) error {
	err := ask(c, call, &netwire.Message{Kind: netwire.Open, ID: f.id, Protocol: protocol, Remote: to})
	if err != nil {
		f.closedThere = true
		f.leave()
	}
	return err
}

func (s *tcpSocket) dialOutside(c vfs.Caller) error {
	f := newFlow(newID())
	f.stream, s.far = s, f
	return f.open(c, "connect", netwire.TCP, s.remote)
}

// openFlow makes the flow for a datagram with a given header.
func (s *udpSocket) openFlow(c vfs.Caller, h header) (*flow, error) {
	if s.protocol != unix.IPPROTO_UDP {
		return nil, unix.ENETUNREACH
	}
	if len(s.port.flows) >= maxFlowsOfPort {
		s.port.closeOldestFlow()
	}
	f := newFlow(newID())
	if err := f.open(c, "sendto", netwire.UDP, h.to); err != nil {
		return nil, err
	}
	if s.port == nil { // Another thread has disconnected it meanwhile.
		f.close(0)
		return nil, unix.EAGAIN
	}
	f.joinPort(s.port, h.from, h.to)
	return f, nil
}

// closeOldestFlow closes the first of those that the guest has opened, if any.
func (p *port) closeOldestFlow() {
	var oldest *flow
	for _, f := range p.flows {
		if f.id.FromGuest() && (oldest == nil || f.id < oldest.id) {
			oldest = f
		}
	}
	if oldest != nil {
		oldest.close(0)
	}
}

// joinPort makes f the way between two UDP ports, in place of any other.
func (f *flow) joinPort(p *port, local, remote netwire.Endpoint) {
	if old := p.flows[remote]; old != nil {
		old.close(0)
	}
	f.port, f.header = p, header{from: remote, to: local, hops: defaultHops}
	put(&p.flows, remote, f)
}

// tell sends a message about f, unless its last has been sent.
func (f *flow) tell(m netwire.Message) {
	if m.ID = f.id; !f.closedHere {
		send(&m)
	}
}

// close sends the last message of f.
func (f *flow) close(errno unix.Errno) {
	f.tell(netwire.Message{Kind: netwire.Close, Errno: errno})
	f.leave()
}

// leave parts f from its socket, and forgets it if the host has closed it too.
func (f *flow) leave() {
	f.setUnread(false)
	if f.port != nil {
		delete(f.port.flows, f.header.from)
	}
	if f.closedHere, f.stream, f.port = true, nil, nil; f.closedThere {
		delete(host.flows, f.id)
	}
}

// hear acts on a message of the host's.
func (f *flow) hear(m *netwire.Message) {
	switch s := f.stream; {
	case m.Kind == netwire.Close:
		f.hearClose(m.Errno)
	case m.Kind == netwire.Taken:
		if f.sent.Remove(m.Count); s != nil {
			s.taken(m.Count)
		}
	case m.Kind == netwire.Data && f.port != nil:
		deliver(unix.IPPROTO_UDP, f.header, m.Data)
		f.taken(netwire.DatagramCost(len(m.Data)))
	case s == nil:
	case m.Kind == netwire.Data:
		s.inbox.Force(m.Data) // The host's windows bound it.
		f.setUnread(true)
		s.readable.WakeAll()
	case m.Kind == netwire.Connected:
		s.establish()
	case m.Kind == netwire.Finish:
		s.finish()
	}
}

func (f *flow) hearClose(errno unix.Errno) {
	f.closedThere = true
	f.sent.Clear()
	if f.stream != nil { // It is closed here with the socket, whose inbox counts until then.
		f.stream.hangUp(errno)
		return
	}
	if f.port != nil && errno != 0 {
		for _, s := range f.port.sockets {
			s.bounce(f.header.from, errno)
		}
	}
	f.close(0)
}

func (f *flow) setUnread(unread bool) {
	host.unread += oneIf(unread) - oneIf(f.unread)
	f.unread = unread
}

func (f *flow) sendDatagram(data []byte) { f.tell(netwire.Message{Kind: netwire.Data, Data: data}) }

// room implements farEnd.
func (f *flow) room(sendBuffer int) (free, held int) {
	return max(min(f.sent.Room(), sendBuffer-f.sent.Used()), 0), f.sent.Used()
}

// put implements farEnd.
func (f *flow) put(b *vfs.Buffer, limit int) (int, error) {
	size := netwire.HeaderSize + min(limit, b.Len(), netwire.MaxData)
	if cap(host.message) < size {
		host.message = make([]byte, 0, min(2*size, netwire.HeaderSize+netwire.MaxData))
	}
	n, err := b.Get(host.message[netwire.HeaderSize:size])
	if n > 0 {
		f.sent.Add(n)
		host.Send(netwire.AppendDataHeader(host.message[:0], f.id, n)[:netwire.HeaderSize+n])
	}
	return n, err
}

// taken implements farEnd.
func (f *flow) taken(n int) {
	f.setUnread(f.stream != nil && f.stream.inbox.Len() > 0)
	if f.untold += n; f.untold >= netwire.TakenStep {
		f.tell(netwire.Message{Kind: netwire.Taken, Count: f.untold})
		f.untold = 0
	}
}

// establish implements farEnd.
func (f *flow) establish() { f.tell(netwire.Message{Kind: netwire.Connected}) }

// finish implements farEnd.
func (f *flow) finish() { f.tell(netwire.Message{Kind: netwire.Finish}) }

// hangUp implements farEnd.
func (f *flow) hangUp(errno unix.Errno) { f.close(errno) }
