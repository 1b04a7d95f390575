package bridge

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A link is one connection. Each direction has the bridge's end of a pipe or a socket
// until it is over, and up to one message's bytes on their way.
type link struct {
	bridge     *Bridge
	server     Server
	connection proto.ConnectionClient
	wake       abi.Cap

	fromProgram, toProgram *end
	unsent, undelivered    []byte
	buffers                [2][proto.MaxBytes]byte
}

// An end is a file of the bridge's that it watches.
type end struct {
	file     *vfs.File
	stopNews func()
}

func (b *Bridge) newEnd(f *vfs.File) *end { return &end{f, b.watch(f)} }

// finish closes one direction, if it is still open. A socket has both, so it is told which.
func (l *link) finish(direction **end) {
	e := *direction
	if *direction = nil; e == nil {
		return
	}
	if s, ok := e.file.Ops.(socket.Socket); ok {
		_ = s.Shutdown(direction == &l.fromProgram, direction == &l.toProgram) // The program may have closed it.
	}
	e.stopNews()
	e.file.Release()
}

func (l *link) close() {
	l.finish(&l.fromProgram)
	l.finish(&l.toProgram)
	_, _ = abi.Release(l.connection.Cap), abi.Destroy(l.wake)
}

// transfer reads or writes without waiting.
func (l *link) transfer(e *end, operation func(*vfs.IO) (int, error), p []byte) (int, error) {
	buffer := vfs.BytesBuffer(p)
	defer buffer.Release()
	n, err := operation(&vfs.IO{Buffer: buffer, Caller: l.bridge.caller, File: e.file, NoWait: true})
	if errors.Is(err, vfs.ErrGaveUp) { // a socket's EAGAIN
		err = unix.EAGAIN
	}
	return n, err
}

// send moves what the program has written to the server.
func (l *link) send() {
	for e := l.fromProgram; e != nil; e = l.fromProgram {
		if len(l.unsent) == 0 {
			n, err := l.transfer(e, e.file.Ops.Read, l.buffers[0][:])
			if errors.Is(err, unix.EAGAIN) {
				return
			}
			if l.unsent = l.buffers[0][:n]; n == 0 {
				_ = l.connection.CloseWrite() // A server that has gone needs no telling.
				l.finish(&l.fromProgram)
				return
			}
		}
		status := l.connection.Write(l.unsent)
		if status == abi.Busy {
			return
		}
		if l.unsent = nil; status != abi.OK { // The program's next write gets EPIPE.
			l.bridge.Notice("what the program wrote to " + l.server.Name + " was lost: " + status.Error())
			l.finish(&l.fromProgram)
		}
	}
}

// receive moves what the server has written to the program.
func (l *link) receive() {
	for e := l.toProgram; e != nil; e = l.toProgram {
		if e.file.Ops.Poll(l.bridge.caller)&(vfs.HungUp|vfs.Failed) != 0 { // Nobody reads.
			l.finish(&l.toProgram)
			return
		}
		if len(l.undelivered) == 0 {
			var status abi.Status
			if l.undelivered, status = l.connection.Read(proto.MaxBytes, l.buffers[1][:]); status == abi.Busy {
				return
			} else if status != abi.OK {
				l.bridge.Notice("what the program reads from " + l.server.Name + " is cut short: " + status.Error())
			}
		}
		n, err := l.transfer(e, e.file.Ops.Write, l.undelivered)
		if errors.Is(err, unix.EAGAIN) {
			return
		}
		if l.undelivered = l.undelivered[n:]; n == 0 {
			l.finish(&l.toProgram)
		}
	}
}
