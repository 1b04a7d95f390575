// Package pipe implements pipes and FIFOs.
package pipe

import (
	"math/bits"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/backlog"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const (
	// AtomicSize is PIPE_BUF: a write of no more is never split.
	AtomicSize      = 4096
	defaultCapacity = 64 << 10
	// MaxCapacity is the most that F_SETPIPE_SZ gives.
	MaxCapacity = 1 << 20
)

// A Pipe is the buffer between the open ends of a pipe or FIFO. It exists while
// either end is open.
//
//	readers  writers  an empty pipe reads as  a write
//	  some     some   EAGAIN: wait            adds what fits
//	  some     none   the end of the file
//	  none     some                           EPIPE and SIGPIPE
type Pipe struct {
	bytes    backlog.Queue
	capacity int
	// taken counts the bytes that have ever left, and so is the position of the first.
	taken int
	// packets are the stretches that were written with O_DIRECT, oldest first.
	packets []packet
	// readers and writers count the open ends; the other two, all opens ever.
	readers, writers         int
	readerOpens, writerOpens int
	readable, writable       sched.Queue
}

// A packet is read by one read, which ends with it and drops what does not fit.
type packet struct{ start, end int }

// An End is the FileOps of an open pipe.
type End struct {
	vfs.Inert
	*Pipe
	reads, writes bool
	// noHangUpAt keeps a FIFO that was opened without a writer from reporting a hang-up
	// until a writer has come and gone. It is writerOpens at that opening, or -1.
	noHangUpAt int
}

// pipes finds the pipe of a node that is open.
var pipes map[*vfs.Node]*Pipe

var device uint64

// unnamed is the NodeOps of a pipe, which /proc/self/fd can open again.
type unnamed struct{ vfs.Unnamed }

func (unnamed) Open(_ vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	if !isEnd(f) {
		return nil, unix.EINVAL
	}
	return attach(f), nil
}

// isEnd reports whether f reads or writes. An access mode of 3 does neither.
func isEnd(f *vfs.File) bool { return f.Readable() || f.Writable() }

// NewLocation returns a new node that looks like a pipe, with the given behaviour.
func NewLocation(owner *vfs.Credentials, ops vfs.NodeOps) vfs.Location {
	if device == 0 {
		device = vfs.NewDevice()
	}
	n := &vfs.Node{Attr: vfs.NewAttr(device, unix.S_IFIFO|0o600, owner.UID, owner.GID), Ops: ops}
	return vfs.Nowhere(n, "pipe:["+strconv.FormatUint(n.Inode, 10)+"]")
}

// New returns both ends of a new pipe, with the given status flags.
func New(c vfs.Caller, flags int) (reader, writer *vfs.File, err error) {
	at := NewLocation(c.Credentials(), unnamed{})
	if reader, err = vfs.NewFile(at, unix.O_RDONLY|flags&^unix.O_DIRECT, vfs.Inert{}); err != nil {
		return nil, nil, err
	}
	if writer, err = vfs.NewFile(at, unix.O_WRONLY|flags, vfs.Inert{}); err != nil {
		reader.Release()
		return nil, nil, err
	}
	reader.Ops, writer.Ops = attach(reader), attach(writer)
	return reader, writer, nil
}

// OpenFIFO opens the FIFO of f, and waits for the other side as open(2) says.
func OpenFIFO(f *vfs.File) (vfs.FileOps, error) {
	if !isEnd(f) {
		return nil, unix.EINVAL
	}
	noWait := f.Flags&unix.O_NONBLOCK != 0
	if p := pipes[f.Node]; noWait && !f.Readable() && (p == nil || p.readers == 0) {
		return nil, unix.ENXIO
	}
	e := attach(f)
	e.wakeAll()
	var err error
	switch {
	case e.writers == 0 && noWait:
		e.noHangUpAt = e.writerOpens
	case e.writers == 0:
		err = awaitChange(&e.writerOpens, &e.readable)
	case e.readers == 0:
		err = awaitChange(&e.readerOpens, &e.writable)
	}
	if err != nil {
		e.Close(f)
		return nil, err
	}
	return e, nil
}

func awaitChange(count *int, queue *sched.Queue) error {
	for first := *count; *count == first; {
		if err := queue.Wait(sched.Never); err != nil {
			return err
		}
	}
	return nil
}

func attach(f *vfs.File) *End {
	p := pipes[f.Node]
	if p == nil {
		if pipes == nil {
			pipes = make(map[*vfs.Node]*Pipe)
		}
		p = &Pipe{capacity: defaultCapacity}
		pipes[f.Node] = p
	}
	e := &End{Pipe: p, reads: f.Readable(), writes: f.Writable(), noHangUpAt: -1}
	if e.reads {
		p.readers, p.readerOpens = p.readers+1, p.readerOpens+1
	}
	if e.writes {
		p.writers, p.writerOpens = p.writers+1, p.writerOpens+1
	}
	return e
}

func (p *Pipe) wakeAll() {
	p.readable.WakeAll()
	p.writable.WakeAll()
}

// Close detaches the end. What is unread goes with the last one.
func (e *End) Close(f *vfs.File) {
	if e.reads {
		e.readers--
	}
	if e.writes {
		e.writers--
	}
	if e.readers == 0 && e.writers == 0 {
		e.bytes.Clear()
		delete(pipes, f.Node)
	} else if e.readers == 0 || e.writers == 0 {
		e.wakeAll()
	}
}

// Read takes what there is.
func (e *End) Read(io *vfs.IO) (int, error) {
	if e.bytes.Len() == 0 {
		if e.writers == 0 || io.Len() == 0 {
			return 0, nil
		}
		return 0, unix.EAGAIN
	}
	if len(e.packets) > 0 {
		return e.readToPacketEnd(io)
	}
	n, err := e.bytes.To(io.Buffer, e.bytes.Len())
	e.taken += n
	e.writable.WakeAll()
	return n, err
}

func (e *End) readToPacketEnd(io *vfs.IO) (int, error) {
	first := e.packets[0]
	n, err := e.bytes.Peek(io.Buffer, first.end-e.taken)
	if e.taken+n > first.start {
		e.Discard(first.end - e.taken)
	} else {
		e.Discard(n)
	}
	return n, err
}

// Write adds what fits, but a small write whole or not at all.
func (e *End) Write(io *vfs.IO) (int, error) {
	switch room, least := e.Room(), min(io.Len(), AtomicSize); {
	case io.Len() == 0:
		return 0, nil
	case e.readers == 0:
		io.Caller.Raise(unix.SIGPIPE)
		return 0, unix.EPIPE
	case room < least:
		return 0, unix.EAGAIN
	case !backlog.Affords(least) && e.bytes.Len() > 0: // The reader will free some memory.
		return 0, unix.EAGAIN
	case !backlog.Affords(least):
		return 0, unix.ENOMEM
	}
	limit, start := e.Room(), e.taken+e.bytes.Len()
	inPackets := io.File.Flags&unix.O_DIRECT != 0
	if inPackets {
		limit = AtomicSize
	}
	n, err := e.bytes.From(io.Buffer, limit)
	if inPackets && n > 0 {
		e.packets = append(e.packets, packet{start, start + n})
	}
	e.readable.WakeAll()
	return n, err
}

// Poll tells what this end could do.
func (e *End) Poll(vfs.Caller) (events vfs.Events) {
	if e.reads && e.bytes.Len() > 0 {
		events |= vfs.Readable
	}
	if e.reads && e.writers == 0 && e.noHangUpAt != e.writerOpens {
		events |= vfs.HungUp
	}
	if e.writes && e.Room() >= AtomicSize {
		events |= vfs.Writable
	}
	if e.writes && e.readers == 0 {
		events |= vfs.Failed
	}
	return events
}

// Queues returns the pipe's queues.
func (e *End) Queues() (in, out *sched.Queue) { return &e.readable, &e.writable }

// Control answers FIONREAD.
func (e *End) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	if request != vfs.BytesWaiting {
		return 0, unix.ENOTTY
	}
	return vfs.PutInt(c, argument, e.bytes.Len())
}

// Room returns how many more bytes fit. A packet takes a whole page, as in Linux.
func (p *Pipe) Room() int { return max(p.capacity-max(p.bytes.Len(), len(p.packets)*AtomicSize), 0) }

// Capacity is F_GETPIPE_SZ.
func (p *Pipe) Capacity() int { return p.capacity }

// SetCapacity is F_SETPIPE_SZ.
func (p *Pipe) SetCapacity(wanted uint32) error {
	switch {
	case wanted > 1<<31:
		return unix.EINVAL
	case wanted > MaxCapacity:
		return unix.EPERM
	}
	capacity := 1 << bits.Len32(max(wanted, vfs.PageSize)-1)
	if capacity < p.bytes.Len() {
		return unix.EBUSY
	}
	p.capacity = capacity
	p.writable.WakeAll()
	return nil
}

// Peek copies the first bytes to p and leaves them in the pipe.
func (p *Pipe) Peek(into []byte) int {
	b := vfs.BytesBuffer(into)
	defer b.Release()
	n, _ := p.bytes.Peek(b, len(into)) // The server's own memory cannot fault.
	return n
}

// Discard drops up to n bytes, as a read would.
func (p *Pipe) Discard(n int) {
	n = min(n, p.bytes.Len())
	p.bytes.Discard(n)
	for p.taken += n; len(p.packets) > 0 && p.packets[0].end <= p.taken; {
		p.packets = p.packets[1:]
	}
	p.writable.WakeAll()
}
