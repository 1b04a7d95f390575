// Package socket implements sockets: Unix, TCP, UDP and netlink.
//
// There are no packets. Two Internet sockets of the guest are joined as Unix ones
// are: a write puts the bytes in the reader's queue. A connection to anywhere else
// is relayed to a socket of the host's, if the host allows it; see outside.go.
package socket

import (
	"encoding/binary"
	"errors"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A Socket is the FileOps of an open socket. Each method is the system call of
// the same name, and its flags are that call's.
type Socket interface {
	vfs.FileOps
	Bind(c vfs.Caller, address Address) error
	Connect(c vfs.Caller, address Address) error
	Listen(c vfs.Caller, backlog uint32) error
	// Accept also returns the address of the other end.
	Accept(c vfs.Caller, flags int) (*vfs.File, Address, error)
	Shutdown(reading, writing bool) error
	Name() Address
	PeerName() (Address, error)
	Send(c vfs.Caller, b *vfs.Buffer, flags int, envelope Envelope) (int, error)
	Receive(b *vfs.Buffer, flags int) (int, Envelope, error)
	Option(o Option) ([]byte, error)
	SetOption(c vfs.Caller, o Option, value []byte) error
}

// An Address is the bytes of a struct sockaddr.
type Address []byte

const familySize = 2

func (a Address) family() int {
	if len(a) < familySize {
		return -1
	}
	return int(binary.NativeEndian.Uint16(a))
}

// An Envelope is what goes with a message's bytes.
type Envelope struct {
	// Address is where a message goes, or where it came from. It may be empty.
	Address Address
	// Files travel with the first byte. A sender keeps its own references; a
	// receiver gets new ones.
	Files []*vfs.File
	// Sender is SCM_CREDENTIALS, or nil.
	Sender *unix.Ucred
	// Controls is the ancillary data of other levels than SOL_SOCKET.
	Controls []Control
	// Truncated says that a received message did not fit.
	Truncated bool
}

// A Control is one item of ancillary data. Its type is named as options are.
type Control struct {
	Option
	Data []byte
}

// MaxBacklog bounds the connections that wait to be accepted: net.core.somaxconn.
const MaxBacklog = 4096

// socketCost is the heap that a socket takes beside its open file.
const socketCost = 640

// common is what sockets of every family have.
type common struct {
	vfs.Inert
	// self is the socket that this is a part of.
	self                   Socket
	family, kind, protocol int
	options

	// owner made the socket, or made it listen; peerOwner is SO_PEERCRED.
	owner, peerOwner unix.Ucred

	listening, readShut, writeShut bool
	// failure is SO_ERROR. It is told once.
	failure error

	readable, writable sched.Queue
	file               *vfs.File // nil until it is accepted
}

// New is socket(2). flags is O_NONBLOCK or zero.
func New(c vfs.Caller, family, kind, protocol, flags int) (*vfs.File, error) {
	switch family {
	case unix.AF_UNIX:
		return openUnix(c, kind, protocol, flags)
	case unix.AF_INET, unix.AF_INET6:
		return openInternet(c, family, kind, protocol, flags)
	case unix.AF_NETLINK:
		return openNetlink(c, kind, protocol, flags)
	}
	return nil, unix.EAFNOSUPPORT
}

func ownerOf(c vfs.Caller) unix.Ucred {
	return unix.Ucred{Pid: int32(c.PID()), Uid: c.Credentials().UID, Gid: c.Credentials().GID}
}

// init pays for a new socket, whose Close must call release.
func (s *common) init(self Socket, owner unix.Ucred, family, kind, protocol int) error {
	if !vfs.OpenBudget.Take(socketCost) {
		return unix.ENOBUFS
	}
	s.self, s.family, s.kind, s.protocol = self, family, kind, protocol
	s.owner, s.peerOwner = owner, unix.Ucred{Uid: vfs.Unchanged, Gid: vfs.Unchanged}
	s.options = options{sendBuffer: defaultBuffer, receiveBuffer: defaultBuffer, lowWater: 1}
	return nil
}

func (*common) release() { vfs.OpenBudget.Refund(socketCost) }

var device uint64

// open gives s its open file, or closes it.
func (s *common) open(c vfs.Caller, flags int) (f *vfs.File, err error) {
	if device == 0 {
		device = vfs.NewDevice()
	}
	n := &vfs.Node{Attr: vfs.NewAttr(device, unix.S_IFSOCK|0o777, c.Credentials().UID, c.Credentials().GID), Ops: vfs.Unnamed{}}
	if s.file, err = vfs.NewFile(vfs.Nowhere(n, "socket:["+strconv.FormatUint(n.Inode, 10)+"]"), unix.O_RDWR|flags, s.self); err != nil {
		s.self.Close(nil)
	}
	return s.file, err
}

// Listen refuses, for the kinds of socket that have no connections.
func (*common) Listen(vfs.Caller, uint32) error { return unix.EOPNOTSUPP }

// Accept refuses, as Listen does.
func (*common) Accept(vfs.Caller, int) (*vfs.File, Address, error) { return nil, nil, unix.EOPNOTSUPP }

// Queues implements vfs.FileOps.
func (s *common) Queues() (in, out *sched.Queue) { return &s.readable, &s.writable }

func (s *common) wakeBoth() {
	s.readable.WakeAll()
	s.writable.WakeAll()
}

func (s *common) takeFailure() (err error) {
	err, s.failure = s.failure, nil
	return err
}

// endings returns the events that follow from a failure and from shutdown.
func (s *common) endings() (events vfs.Events) {
	if s.failure != nil {
		events |= vfs.Failed
	}
	if s.readShut {
		events |= vfs.Readable | vfs.PeerClosed
	}
	if s.readShut && s.writeShut {
		events |= vfs.HungUp
	}
	return events
}

// Read implements vfs.FileOps.
func (s *common) Read(io *vfs.IO) (int, error) {
	if io.Len() == 0 {
		return 0, nil
	}
	n, envelope, err := s.self.Receive(io.Buffer, flagsOf(io))
	if len(envelope.Files) > 0 {
		releaseLater(envelope.Files)
	}
	return n, gaveUp(err)
}

// Write implements vfs.FileOps.
func (s *common) Write(io *vfs.IO) (int, error) {
	n, err := s.self.Send(io.Caller, io.Buffer, flagsOf(io), Envelope{})
	io.Shorten(0) // Send has waited as long as it may.
	return n, gaveUp(err)
}

func flagsOf(io *vfs.IO) int {
	if io.NoWait {
		return unix.MSG_DONTWAIT
	}
	return 0
}

func gaveUp(err error) error {
	if err == unix.EAGAIN { //nolint:errorlint // An errno is never wrapped, and this is the hot path.
		return vfs.ErrGaveUp
	}
	return err
}

// streamSent gives the result of a send on a stream that moved n bytes and then
// met err. A broken stream raises SIGPIPE.
func streamSent(c vfs.Caller, flags, n int, err error) (int, error) {
	if n > 0 || err == nil {
		return n, nil
	}
	if errors.Is(err, unix.EPIPE) && flags&unix.MSG_NOSIGNAL == 0 {
		c.Raise(unix.SIGPIPE)
	}
	return 0, err
}

// staging holds a message until all of it is known to be readable.
var staging []byte

// gather returns all of b, in memory that is good until the next wait or gather.
func gather(b *vfs.Buffer) ([]byte, error) {
	length := b.Len()
	if len(staging) < length {
		staging = make([]byte, length)
	}
	if n, _ := b.Get(staging[:length]); n < length {
		return nil, unix.EFAULT
	}
	return staging[:length], nil
}

// A patience is how long one call may still wait.
type patience struct {
	noWait   bool
	timeout  time.Duration // zero for ever
	deadline sched.Time    // zero until the first wait
}

func (s *common) patience(flags int, timeout time.Duration) patience {
	return patience{noWait: flags&unix.MSG_DONTWAIT != 0 || s.file.Flags&unix.O_NONBLOCK != 0, timeout: timeout}
}

// wait waits on queue, and gives EAGAIN once that may not be done.
func (p *patience) wait(queue *sched.Queue) error {
	if p.noWait {
		return unix.EAGAIN
	}
	if p.deadline == 0 {
		if p.deadline = sched.Never; p.timeout != 0 {
			p.deadline = sched.After(p.timeout)
		}
	}
	err := queue.Wait(p.deadline)
	if err == sched.ErrTimedOut { //nolint:errorlint // It is never wrapped.
		return unix.EAGAIN
	}
	return err
}
