package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// What a connection may hold while memory for buffers is short. It shrinks in two
// steps, so that readers who stall leave room for pipes and for other connections.
const (
	tightCapacity = 64 << 10
	leastCapacity = 2 << 10
)

// room implements farEnd.
func (s *tcpSocket) room(sendBuffer int) (free, held int) {
	capacity, budget := sendBuffer+s.receiveBuffer, &vfs.BufferBudget
	most := budget.Limit
	if budget.Used > most/4 { // Only then is it worth asking how far the budget can grow.
		most = max(most, budget.Used+budget.Left())
	}
	switch {
	case budget.Used > most/2:
		capacity = leastCapacity
	case budget.Used > most/4:
		capacity = min(capacity, tightCapacity)
	default:
		capacity = int(min(int64(capacity), max(budget.Limit/8, tightCapacity)))
	}
	return max(capacity-s.inbox.Len(), 0), s.inbox.Len()
}

// hasAmpleRoom reports whether s is worth waking to write: as in Linux, when a
// third of the room is free.
func (s *tcpSocket) hasAmpleRoom() bool {
	free, held := s.far.room(s.sendBuffer)
	return free > 0 && free >= held/2
}

// hasEnough reports whether a reader who wants so many bytes should have what there
// is. A sender may be unable to add to leastCapacity, so that is always enough.
func (s *tcpSocket) hasEnough(wanted int) bool { return s.inbox.Len() >= min(wanted, leastCapacity) }

// Send implements Socket.
func (s *tcpSocket) Send(c vfs.Caller, b *vfs.Buffer, flags int, _ Envelope) (done int, err error) {
	if flags&(unix.MSG_OOB|unix.MSG_FASTOPEN) != 0 {
		return 0, unix.EOPNOTSUPP
	}
	for patience := s.patience(flags, s.sendTimeout); err == nil; {
		switch {
		case s.phase == connecting:
			err = patience.wait(&s.writable)
		case s.failure != nil && done == 0:
			err = s.takeFailure()
		case s.phase != connected || s.writeShut:
			err = unix.EPIPE
		case b.Len() == 0:
			return done, nil
		default:
			var n int
			if n, err = s.sendSome(b, &patience); n > 0 && b.Len() == 0 {
				return done + n, nil
			}
			done += n
		}
	}
	return streamSent(c, flags, done, err)
}

// sendSome passes on what there is room for, or waits for room.
func (s *tcpSocket) sendSome(b *vfs.Buffer, patience *patience) (int, error) {
	free, held := s.far.room(s.sendBuffer)
	if free > 0 {
		n, err := s.far.put(b, free)
		switch {
		case err != unix.ENOMEM: //nolint:errorlint // It is never wrapped.
			return n, err
		case held == 0: // No reader will free any memory.
			return 0, unix.ENOBUFS
		}
	}
	s.starved = true
	return 0, patience.wait(&s.writable)
}

// put implements farEnd.
func (s *tcpSocket) put(b *vfs.Buffer, limit int) (int, error) {
	n, err := s.inbox.From(b, limit)
	if n > 0 {
		s.readable.WakeAll()
	}
	return n, err
}

// taken implements farEnd.
func (s *tcpSocket) taken(int) {
	if s.starved && s.phase == connected && s.hasAmpleRoom() {
		s.starved = false
		s.writable.WakeAll()
	}
}

// Receive implements Socket.
func (s *tcpSocket) Receive(b *vfs.Buffer, flags int) (done int, _ Envelope, err error) {
	switch {
	case flags&unix.MSG_ERRQUEUE != 0:
		return 0, Envelope{}, unix.EAGAIN
	case s.listening:
		return 0, Envelope{}, unix.ENOTCONN
	case flags&unix.MSG_OOB != 0:
		return 0, Envelope{}, unix.EINVAL
	}
	wanted := max(min(s.lowWater, b.Len()), 1)
	if flags&unix.MSG_WAITALL != 0 {
		wanted = max(b.Len(), 1)
	}
	patience := s.patience(flags, s.receiveTimeout)
	if flags&unix.MSG_PEEK != 0 {
		done, err = s.peek(b, wanted, &patience)
		return done, Envelope{}, err
	}
	for more := true; more && err == nil && done < wanted; {
		switch {
		case s.inbox.Len() == 0:
			more, err = s.awaitBytes(done, &patience)
		case b.Len() == 0:
			more = false
		default:
			var n int
			n, err = s.takeSome(b, flags)
			done += n
		}
	}
	if done > 0 {
		err = nil
	}
	return done, Envelope{}, err
}

// takeSome moves bytes from the inbox to b or, with MSG_TRUNC, drops them.
func (s *tcpSocket) takeSome(b *vfs.Buffer, flags int) (n int, err error) {
	if flags&unix.MSG_TRUNC == 0 {
		n, err = s.inbox.To(b, b.Len())
	} else {
		n = min(b.Len(), s.inbox.Len())
		s.inbox.Discard(n)
		b.Shorten(b.Len() - n)
	}
	if n > 0 && s.far != nil {
		s.far.taken(n)
	}
	return n, err
}

func (s *tcpSocket) peek(b *vfs.Buffer, wanted int, patience *patience) (_ int, err error) {
	for more := true; more && err == nil && !s.hasEnough(wanted); {
		more, err = s.awaitBytes(s.inbox.Len(), patience)
	}
	if s.inbox.Len() == 0 {
		return 0, err
	}
	return s.inbox.Peek(b, min(b.Len(), s.inbox.Len()))
}

// awaitBytes waits for the far end, and reports false if no more can come. A call
// that has some bytes already leaves a failure for the next.
func (s *tcpSocket) awaitBytes(have int, patience *patience) (more bool, err error) {
	switch {
	case s.finished:
		return false, nil
	case s.failure != nil && have == 0:
		return false, s.takeFailure()
	case s.readShut:
		return false, nil
	case s.phase == unconnected:
		return false, unix.ENOTCONN
	}
	return true, patience.wait(&s.readable)
}

// A departed is the far end of a connection whose socket there has been closed. It
// answers bytes with a reset, so that the first write succeeds and the next fails.
type departed struct{ left *tcpSocket }

func (departed) room(sendBuffer int) (free, held int) { return sendBuffer, 0 }

func (d departed) put(b *vfs.Buffer, limit int) (int, error) {
	n, err := b.Drain(limit, func(piece []byte) (int, error) { return len(piece), nil })
	if n > 0 {
		d.left.hangUp(unix.ECONNRESET)
	}
	return n, err
}

func (departed) taken(int)         {}
func (departed) establish()        {}
func (departed) finish()           {}
func (departed) hangUp(unix.Errno) {}
