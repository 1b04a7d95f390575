package relay

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// read is the goroutine that passes on what comes to the socket. While the guest
// has no room it reads nothing, and so the kernel slows the sender.
func (f *flow) read() {
	for f.awaitRoom() {
		if f.socket.Read(f.readOnce) != nil {
			return // It has been closed.
		}
	}
}

func (f *flow) stoppedReading() bool { return f.hostClosed || f.guestClosed || f.hostFinished }

// hasRoom reports whether to read now. A datagram may turn out too long even so.
func (f *flow) hasRoom() bool {
	if f.protocol == netwire.UDP {
		return f.toGuest.Room() >= netwire.DatagramCost(netwire.MaxData) || f.toGuest.Used() < netwire.TakenStep
	}
	return f.toGuest.Room() > 0
}

// awaitRoom waits until the guest can take more, and reports false if it never will.
func (f *flow) awaitRoom() bool {
	f.relay.mu.Lock()
	defer f.relay.mu.Unlock()
	for !f.stoppedReading() && !f.hasRoom() {
		if f.broken != 0 { // The guest may be writing, and not read until that fails.
			f.close(f.broken)
		} else {
			f.room.Wait()
		}
	}
	return !f.stoppedReading()
}

// readOnce reads without waiting, and reports false if there was nothing.
func (f *flow) readOnce(fd uintptr) bool {
	r := f.relay
	r.mu.Lock()
	defer r.mu.Unlock()
	if f.stoppedReading() || !f.hasRoom() {
		return true
	}
	room := netwire.MaxData
	if f.protocol == netwire.TCP {
		room = min(room, f.toGuest.Room())
	}
	n, err := unix.Read(int(fd), r.buffer[netwire.HeaderSize:][:room])
	switch {
	case errors.Is(err, unix.EAGAIN):
		return false
	case err != nil:
		f.close(errnoOf(err))
	case f.protocol == netwire.UDP:
		f.passDatagram(r.buffer[netwire.HeaderSize:][:n])
	case n > 0:
		f.toGuest.Add(n)
		r.send(netwire.AppendDataHeader(r.buffer[:0], f.id, n)[:netwire.HeaderSize+n])
	default:
		f.finish()
	}
	return true
}

// finish tells the guest that there is no more to read. After a write has met a
// reset, reading finds only an end, which the guest must not take for an orderly one.
func (f *flow) finish() {
	for f.writing {
		f.room.Wait()
	}
	if f.hostFinished = true; f.broken == 0 || f.broken == unix.EPIPE {
		f.tell(netwire.Message{Kind: netwire.Finish})
	}
	if f.broken != 0 {
		f.close(f.broken)
	}
}

// passDatagram gives the guest a datagram, or drops it for want of room.
func (f *flow) passDatagram(data []byte) {
	if !f.hostClosed && f.toGuest.Add(netwire.DatagramCost(len(data))) {
		f.tell(netwire.Message{Kind: netwire.Data, Data: data})
	}
}

// sendDatagram sends one of the guest's datagrams, or drops it for want of room.
func (f *flow) sendDatagram(data []byte) {
	if f.conn == nil {
		f.lastUsed = time.Now()
		f.door.reply(f.client, data)
		return
	}
	err := f.use(func(fd int) error { return unix.Send(fd, data, 0) })
	if err != nil && !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.ENOBUFS) {
		f.close(errnoOf(err))
	}
}

// write passes on bytes of the guest's. It keeps those for which there is no room yet.
func (f *flow) write(data []byte) {
	if f.broken != 0 {
		return
	}
	idle := len(f.unwritten) == 0
	if idle {
		data = data[f.writeUnlocked(data):]
	}
	if len(data) > 0 && f.broken == 0 && !f.hostClosed {
		if f.unwritten = append(f.unwritten, data...); idle {
			f.relay.tasks.Go(f.drain)
		}
	}
}

// writeUnlocked is writeOnce without the relay's lock. Linux often runs the peer at once, in
// this thread's place, and its next request should not have to wait for the lock.
func (f *flow) writeUnlocked(data []byte) int {
	f.writing = true
	f.relay.mu.Unlock()
	n := 0
	err := f.use(func(fd int) (err error) {
		n, err = unix.SendmsgN(fd, data, nil, nil, unix.MSG_NOSIGNAL)
		return err
	})
	f.relay.mu.Lock()
	f.writing = false
	f.room.Broadcast()
	return f.wrote(n, err)
}

// writeOnce writes without waiting, and returns how many bytes that took.
func (f *flow) writeOnce(fd int, data []byte) int {
	return f.wrote(unix.SendmsgN(fd, data, nil, nil, unix.MSG_NOSIGNAL))
}

// wrote takes the outcome of a write, and returns how many bytes it took.
func (f *flow) wrote(n int, err error) int {
	switch {
	case f.hostClosed || errors.Is(err, unix.EAGAIN):
		return 0
	case err != nil:
		if f.broken = errnoOf(err); f.stoppedReading() {
			f.close(f.broken)
		}
		f.room.Broadcast()
		return 0
	}
	if f.untold += n; f.untold >= netwire.TakenStep {
		f.fromGuest.Remove(f.untold)
		f.tell(netwire.Message{Kind: netwire.Taken, Count: f.untold})
		f.untold = 0
	}
	return n
}

// drain is the goroutine that writes what is unwritten.
func (f *flow) drain() {
	r := f.relay
	err := f.socket.Write(func(fd uintptr) (done bool) {
		r.mu.Lock()
		defer r.mu.Unlock()
		for len(f.unwritten) > 0 && f.broken == 0 {
			n := f.writeOnce(int(fd), f.unwritten)
			if n == 0 && f.broken == 0 {
				return false
			}
			if f.unwritten = f.unwritten[n:]; f.guestClosed {
				f.renewPatience()
			}
		}
		f.unwritten = nil
		f.drained()
		return true
	})
	if err != nil { // Patience has run out, or f has been closed.
		r.mu.Lock()
		defer r.mu.Unlock()
		r.lost += len(f.unwritten)
		f.close(unix.ETIMEDOUT)
	}
}

// drained does what had to wait until all was written.
func (f *flow) drained() {
	switch {
	case f.guestClosed:
		f.close(0)
	case f.guestFinished && !f.hostClosed:
		_ = f.use(func(fd int) error { return unix.Shutdown(fd, unix.SHUT_WR) }) // Reading meets any reset.
	}
}
