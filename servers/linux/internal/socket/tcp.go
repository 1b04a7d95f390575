package socket

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/backlog"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A phase is how far a TCP socket has come. A listening one stays unconnected.
//
//	              connect                 there is room in the backlog
//	unconnected ----------> connecting -------------------------------> connected
//	     ^                      | refused,                                  | reset, or both
//	     |                      v timed out                                 | ends have finished
//	     +------------------- ended <---------------------------------------+
//	   connect tells of a failure, or is given AF_UNSPEC
type phase uint8

const (
	unconnected phase = iota
	connecting
	connected
	ended
)

// A farEnd is the other end of a connection: a socket of the guest's, or a flow
// to one of the host's.
type farEnd interface {
	// room returns how many more bytes it takes from a sender with such a buffer,
	// and how many it holds that are not yet read.
	room(sendBuffer int) (free, held int)
	// put moves up to limit bytes, for which there is room, from b.
	put(b *vfs.Buffer, limit int) (int, error)
	// taken says that n of the bytes that it sent have been read.
	taken(n int)
	// establish says that the connection which it asked for stands.
	establish()
	// finish says that no more bytes will come.
	finish()
	// hangUp says that this end has gone: by a reset, if errno is not 0.
	hangUp(errno unix.Errno)
}

// A tcpSocket is a TCP socket, or a connection that has not been accepted yet.
type tcpSocket struct {
	inetSocket
	phase phase
	far   farEnd // nil while unconnected, and once closed
	inbox backlog.Queue
	// finished says that the far end has sent its last byte.
	finished bool
	// starved says that a writer has found too little room, and needs waking.
	starved bool
	// untold says that no connect has returned the outcome of the last one yet.
	untold bool

	arrivals *arrivals    // while it listens
	waitsIn  *arrivals    // while it waits for room in a listener's backlog
	deadline *sched.Timer // of that wait, for the socket that connects
}

// The buffers of a new socket. Linux lets them grow to this order.
const (
	tcpSendBuffer    = 1 << 20
	tcpReceiveBuffer = 128 << 10
	segmentSize      = 32 << 10
)

func newTCPSocket(owner unix.Ucred, family int) (*tcpSocket, error) {
	s := new(tcpSocket)
	err := s.initInternet(s, owner, family, unix.SOCK_STREAM, unix.IPPROTO_TCP)
	s.sendBuffer, s.receiveBuffer = tcpSendBuffer, tcpReceiveBuffer
	return s, err
}

// PeerName implements Socket.
func (s *tcpSocket) PeerName() (Address, error) {
	if s.phase != connected {
		return nil, unix.ENOTCONN
	}
	return s.encode(s.remote), nil
}

// Shutdown implements Socket.
func (s *tcpSocket) Shutdown(reading, writing bool) error {
	switch {
	case s.listening:
		if reading {
			s.stopListening()
		}
		return nil
	case s.phase == connecting:
		s.disconnect()
		s.failure = unix.ECONNRESET
		return nil
	case s.phase != connected:
		return unix.ENOTCONN
	}
	s.readShut = s.readShut || reading
	if writing && !s.writeShut {
		s.writeShut = true
		s.far.finish()
	}
	s.changed()
	return nil
}

// changed wakes all who wait for s, which ends once both ends have finished.
func (s *tcpSocket) changed() {
	if s.finished && s.writeShut {
		s.phase = ended
	}
	s.wakeBoth()
}

// finish implements farEnd.
func (s *tcpSocket) finish() {
	if s.phase == connected {
		s.finished, s.readShut = true, true
		s.changed()
	}
}

// hangUp implements farEnd. As in Linux, what has arrived can still be read.
func (s *tcpSocket) hangUp(errno unix.Errno) {
	switch {
	case s.waitsIn != nil:
		s.waitsIn.drop(s)
	case errno == 0:
		s.finish()
	case s.phase == connecting, s.phase == connected:
		if s.phase == connecting {
			s.detach(unix.ECONNRESET)
		}
		if s.failure = errno; s.finished {
			s.failure = unix.EPIPE
		}
		s.phase, s.readShut, s.writeShut = ended, true, true
		s.wakeBoth()
	}
}

// detach leaves the far end, if there is one: by a reset, if errno is not 0.
func (s *tcpSocket) detach(errno unix.Errno) {
	s.stopDeadline()
	far := s.far
	if far == nil {
		return
	}
	if peer, inGuest := far.(*tcpSocket); inGuest {
		peer.far = departed{peer}
	}
	s.far = nil
	far.hangUp(errno)
}

// disconnect resets the connection, and makes s fit for another.
func (s *tcpSocket) disconnect() {
	s.inbox.Clear()
	s.phase = unconnected
	s.detach(unix.ECONNRESET)
	s.readShut, s.writeShut, s.finished, s.untold = false, false, false, false
	s.forgetPeer()
	s.wakeBoth()
}

// Close implements vfs.FileOps. Unread data makes it a reset, as does lingering for
// no time. Any other lingering has nothing to wait for: all has been passed on.
func (s *tcpSocket) Close(*vfs.File) {
	var errno unix.Errno
	if s.inbox.Len() > 0 || s.phase == connecting || s.linger.Onoff != 0 && s.linger.Linger == 0 {
		errno = unix.ECONNRESET
	}
	s.abandon(errno)
}

// abandon frees s. If errno is not 0, the far end fails with it.
func (s *tcpSocket) abandon(errno unix.Errno) {
	if s.listening {
		s.stopListening()
	}
	s.phase, s.waitsIn = ended, nil
	s.inbox.Clear()
	s.detach(errno)
	s.releaseInternet()
}

// Poll implements vfs.FileOps.
func (s *tcpSocket) Poll(vfs.Caller) vfs.Events {
	events := s.endings()
	switch {
	case s.listening:
		return vfs.Readable * vfs.Events(oneIf(len(s.arrivals.ready) > 0))
	case s.phase == connecting:
		return events
	case s.phase != connected:
		return events | vfs.HungUp | vfs.Writable
	case s.writeShut || s.hasAmpleRoom():
		events |= vfs.Writable
	default:
		s.starved = true
	}
	if s.hasEnough(s.lowWater) {
		events |= vfs.Readable
	}
	return events
}

// Control implements vfs.FileOps.
func (s *tcpSocket) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	switch {
	case request == unix.SIOCATMARK: // There is no urgent data.
		return vfs.PutInt(c, argument, 0)
	case request != unix.SIOCINQ && request != unix.SIOCOUTQ && request != unix.SIOCOUTQNSD:
		return netif.Control(c, request, argument)
	case s.listening:
		return 0, unix.EINVAL
	case request == unix.SIOCINQ:
		return vfs.PutInt(c, argument, s.inbox.Len())
	}
	return vfs.PutInt(c, argument, 0) // What is written is passed on at once.
}

// congestionControl is the only one, and the one that every Linux has.
const congestionControl = "reno"

// Option implements Socket.
func (s *tcpSocket) Option(o Option) ([]byte, error) {
	switch o {
	case Option{unix.SOL_TCP, unix.TCP_INFO}:
		info := unix.TCPInfo{State: s.state(), Snd_mss: segmentSize, Rcv_mss: segmentSize}
		if s.listening { // Linux uses these two for the backlog.
			info.Unacked, info.Sacked = uint32(len(s.arrivals.ready)), uint32(s.arrivals.backlog)
		}
		return unsafe.Slice((*byte)(unsafe.Pointer(&info)), unsafe.Sizeof(info)), nil
	case Option{unix.SOL_TCP, unix.TCP_CONGESTION}:
		const nameSize = 16
		return append([]byte(congestionControl), make([]byte, nameSize-len(congestionControl))...), nil
	}
	return s.inetSocket.Option(o)
}

// SetOption implements Socket.
func (s *tcpSocket) SetOption(c vfs.Caller, o Option, value []byte) error {
	if o != (Option{unix.SOL_TCP, unix.TCP_CONGESTION}) {
		return s.inetSocket.SetOption(c, o, value)
	}
	if unix.ByteSliceToString(value) != congestionControl {
		return unix.ENOENT
	}
	return nil
}

// state returns the state of RFC 793 that s is nearest to, by Linux's number.
func (s *tcpSocket) state() uint8 {
	switch {
	case s.listening:
		return unix.BPF_TCP_LISTEN
	case s.waitsIn != nil:
		return unix.BPF_TCP_SYN_RECV
	case s.phase == connecting:
		return unix.BPF_TCP_SYN_SENT
	case s.phase != connected:
		return unix.BPF_TCP_CLOSE
	case s.finished:
		return unix.BPF_TCP_CLOSE_WAIT
	case s.writeShut:
		return unix.BPF_TCP_FIN_WAIT2
	}
	return unix.BPF_TCP_ESTABLISHED
}
