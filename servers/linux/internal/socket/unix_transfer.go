package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/backlog"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Send implements Socket.
func (s *unixSocket) Send(c vfs.Caller, b *vfs.Buffer, flags int, envelope Envelope) (n int, err error) {
	m := message{sender: ownerOf(c), files: envelope.Files}
	if envelope.Sender != nil {
		m.sender = *envelope.Sender
	}
	patience := s.patience(flags, s.sendTimeout)
	switch addressed := len(envelope.Address) > 0; {
	case flags&unix.MSG_OOB != 0:
		err = unix.EOPNOTSUPP
	case s.kind != unix.SOCK_STREAM:
		return s.sendMessage(c, b, m, envelope.Address, &patience)
	case addressed && s.peer != nil:
		err = unix.EISCONN
	case addressed:
		err = unix.EOPNOTSUPP
	default:
		n, err = s.sendStream(b, m, &patience)
	}
	return streamSent(c, flags, n, err)
}

func (s *unixSocket) sendStream(b *vfs.Buffer, m message, patience *patience) (done int, err error) {
	for err == nil {
		switch peer := s.peer; {
		case peer == nil:
			return done, unix.ENOTCONN
		case s.writeShut:
			return done, unix.EPIPE
		case b.Len() == 0:
			return done, nil
		case peer.cost >= s.sendBuffer, peer.cost > 0 && !backlog.Affords(m.overhead()):
			err = patience.wait(&s.writable)
		case !backlog.Affords(m.overhead()):
			return done, unix.ENOBUFS
		default:
			if m.length, err = peer.bytes.From(b, s.sendBuffer-peer.cost); m.length > 0 {
				peer.push(m)
			}
			if done, m.files = done+m.length, nil; b.Len() == 0 {
				return done, nil
			}
		}
	}
	return done, err
}

// maxMessage bounds a message however large SO_SNDBUFFORCE has made the buffer.
const maxMessage = 4 << 20

// sendMessage sends a datagram or a packet, whole or not at all.
func (s *unixSocket) sendMessage(c vfs.Caller, b *vfs.Buffer, m message, address Address, patience *patience) (int, error) {
	if m.length = b.Len(); m.length > min(s.sendBuffer-messageCost/8, maxMessage) {
		return 0, unix.EMSGSIZE
	}
	if s.passCredentials {
		s.bindAutomatically()
	}
	for {
		peer, err := s.receiver(c, address)
		if err != nil {
			return 0, err
		}
		if peer.cost < s.sendBuffer {
			m.from = s.name
			return peer.accept(b, m)
		}
		if err := patience.wait(&peer.drained); err != nil {
			return 0, err
		}
	}
}

// receiver returns the socket to which a message would go now.
func (s *unixSocket) receiver(c vfs.Caller, address Address) (peer *unixSocket, err error) {
	if err = s.takeFailure(); err != nil {
		return nil, err
	}
	if peer = s.peer; len(address) > 0 && s.isDatagram() {
		peer, err = s.find(c, address)
	}
	switch {
	case err != nil:
	case peer == nil:
		err = unix.ENOTCONN
	case peer.closed && s.isDatagram():
		s.join(nil, s.peerOwner)
		err = unix.ECONNREFUSED
	case s.writeShut || peer.readShut:
		err = unix.EPIPE
	case peer.peer != nil && peer.peer != s:
		err = unix.EPERM
	}
	return peer, err
}

// accept adds one whole message to the inbox of s.
func (s *unixSocket) accept(b *vfs.Buffer, m message) (int, error) {
	if !backlog.Affords(m.length + m.overhead()) {
		return 0, unix.ENOBUFS
	}
	whole, err := gather(b)
	if err != nil {
		return 0, err
	}
	m.length, _ = s.bytes.Append(whole) // The budget has room.
	s.push(m)
	return m.length, nil
}

// Receive implements Socket.
func (s *unixSocket) Receive(b *vfs.Buffer, flags int) (n int, envelope Envelope, err error) {
	n, err = s.receive(b, flags, &envelope)
	return n, envelope, err
}

func (s *unixSocket) receive(b *vfs.Buffer, flags int, envelope *Envelope) (done int, err error) {
	switch {
	case flags&unix.MSG_OOB != 0:
		return 0, unix.EINVAL
	case s.peer == nil && s.kind == unix.SOCK_STREAM:
		return 0, unix.EINVAL
	case s.peer == nil && !s.isDatagram():
		return 0, unix.ENOTCONN
	}
	patience := s.patience(flags, s.receiveTimeout)
	for more := true; more && err == nil; {
		switch {
		case len(s.messages) > 0 && s.kind != unix.SOCK_STREAM:
			return s.receiveMessage(b, flags, envelope)
		case len(s.messages) > 0:
			var n int
			n, more, err = s.receiveStream(b, flags, envelope)
			done += n
		case done > 0 && flags&unix.MSG_WAITALL == 0:
			more = false
		case s.failure != nil && done == 0:
			err = s.takeFailure()
		case s.readShut && (!s.isDatagram() || !patience.noWait):
			more = false
		default:
			err = patience.wait(&s.readable)
		}
	}
	if done > 0 {
		return done, nil
	}
	return 0, err
}

// describe fills in the envelope from the first message.
func (s *unixSocket) describe(flags int, envelope *Envelope) {
	m := &s.messages[0]
	if s.passCredentials {
		envelope.Sender = new(m.sender)
	}
	if m.from != "" {
		envelope.Address = unixAddress(m.from)
	}
	if flags&unix.MSG_PEEK == 0 {
		envelope.Files = s.takeFiles()
		return
	}
	for _, f := range m.files {
		envelope.Files = append(envelope.Files, f.Hold())
	}
}

// receiveStream takes from the first message, and reports whether the same call
// may go on to the next: not past files, nor to another sender's credentials.
func (s *unixSocket) receiveStream(b *vfs.Buffer, flags int, envelope *Envelope) (n int, more bool, err error) {
	m := &s.messages[0]
	if b.Len() == 0 || envelope.Sender != nil && *envelope.Sender != m.sender {
		return 0, false, nil
	}
	if flags&unix.MSG_PEEK != 0 {
		if n, err = s.bytes.Peek(b, m.length); n > 0 {
			s.describe(flags, envelope)
		}
		return n, false, err
	}
	if n, err = s.bytes.To(b, m.length); n > 0 {
		s.describe(flags, envelope)
		s.advance(n)
		s.madeRoom()
	}
	return n, b.Len() > 0 && len(envelope.Files) == 0, err
}

func (s *unixSocket) receiveMessage(b *vfs.Buffer, flags int, envelope *Envelope) (int, error) {
	length := s.messages[0].length
	fits := min(length, b.Len())
	n, _ := s.bytes.Peek(b, fits)
	if n == fits {
		s.describe(flags, envelope)
	}
	if flags&unix.MSG_PEEK == 0 {
		s.discardFirst()
		s.madeRoom()
	}
	if n < fits {
		return 0, unix.EFAULT
	}
	if envelope.Truncated = fits < length; flags&unix.MSG_TRUNC != 0 {
		return length, nil
	}
	return n, nil
}

func (s *unixSocket) madeRoom() {
	s.drained.WakeAll()
	if peer := s.peer; peer != nil && !s.isDatagram() && s.cost <= peer.sendBuffer/2 {
		peer.writable.WakeAll()
	}
}
