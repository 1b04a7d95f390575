package vfs

import (
	"errors"
	"io"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// Events is a set of poll's events.
type Events uint32

// The events, each with the synonym that Linux sets beside it.
const (
	Readable   Events = unix.EPOLLIN | unix.EPOLLRDNORM
	Writable   Events = unix.EPOLLOUT | unix.EPOLLWRNORM
	Urgent     Events = unix.EPOLLPRI
	Failed     Events = unix.EPOLLERR
	HungUp     Events = unix.EPOLLHUP
	PeerClosed Events = unix.EPOLLRDHUP
)

// FileOps is the behaviour of an open file. [Inert] supplies the methods that
// a kind of file has no use for.
type FileOps interface {
	// Read and Write transfer what they can at once, and give EAGAIN if that is
	// nothing; File then waits on Queues and tries again.
	Read(io *IO) (int, error)
	Write(io *IO) (int, error)
	// Poll returns the events that hold now.
	Poll(c Caller) Events
	// Queues returns the queues that are woken when the file may have become
	// readable and writable; they may be one. A hang-up wakes both. A file that
	// is always ready returns nils.
	Queues() (in, out *sched.Queue)
	// SeekTo returns the position that an lseek asks for, or ESPIPE.
	SeekTo(f *File, offset int64, whence int) (int64, error)
	// Control is ioctl.
	Control(c Caller, f *File, request uint32, argument memory.Address) (int, error)
	// Sync starts data on its way to the host, and must not wait. It is called
	// as each descriptor is closed and, with durable, by fsync.
	Sync(f *File, durable bool) error
	// Close is called when the last reference goes. It must not wait.
	Close(f *File)
}

// IO is one read or write. Its Buffer's Len is what remains of it.
type IO struct {
	*Buffer
	Caller Caller
	File   *File
	// Offset is the position in a file that has positions. An appending write
	// changes it to where the data went.
	Offset int64
	// Append and NoWait hold for this transfer, whatever the file's flags.
	Append, NoWait bool
	// Alone says that no other fiber may run during the transfer.
	Alone bool
	// Done counts the bytes that earlier calls of Write have taken.
	Done int

	start         int64 // the file's position when the transfer began
	holdsPosition bool
	next          *IO // among the free ones
}

// A File is an open file description. Descriptors, messages in sockets and
// calls in progress hold references to it.
type File struct {
	Location
	Ops FileOps
	// Flags holds the access mode and the status flags.
	Flags  int
	Offset int64

	// ByName says that the file is opened by a name, and so is whatever has that
	// name now. Otherwise it is that very node, as through /proc/self/fd.
	ByName bool

	// position is held by a transfer that moves Offset, as Linux's f_pos_lock is.
	position   mutex
	closed     bool
	references int
	claim      claim
	notice     *notice
	// closing is woken as the file goes, so that epoll can forget it.
	closing sched.Queue
}

// fileCost is the heap that an open file takes, with a typical FileOps.
const fileCost = 384

// NewFile returns an open file with one reference, which the caller holds.
func NewFile(at Location, flags int, ops FileOps) (*File, error) {
	if !OpenBudget.Take(fileCost) {
		return nil, unix.ENFILE
	}
	at.Node.opens++
	return &File{Location: at, Ops: ops, Flags: flags &^ unix.O_CLOEXEC, references: 1}, nil
}

// anonymousNode is the one node of all files that NewAnonymous makes.
var anonymousNode *Node

// NewAnonymous returns a file that is nothing but its behaviour, such as an
// eventfd. kind is what /proc/self/fd shows after "anon_inode:".
func NewAnonymous(kind string, flags int, ops FileOps) (*File, error) {
	if anonymousNode == nil {
		anonymousNode = &Node{Attr: NewAttr(NewDevice(), unix.S_IRUSR|unix.S_IWUSR, 0, 0), Ops: Immutable{}}
	}
	return NewFile(Nowhere(anonymousNode, "anon_inode:"+kind), flags, ops)
}

// Hold adds a reference and returns f.
func (f *File) Hold() *File {
	f.references++
	return f
}

// References returns the number of references to f.
func (f *File) References() int { return f.references }

// Release drops a reference, and closes f with the last.
func (f *File) Release() {
	// A call that has waited may hold and release a file that was closed meanwhile.
	if f.references--; f.references == 0 && !f.closed {
		f.closed = true
		f.close()
	}
}

func (f *File) close() {
	f.closing.WakeAll()
	f.stopNotices()
	f.WatchFolder(0)
	if _, unopened := f.Ops.(pathOnly); !unopened && f.Writable() {
		f.announce(unix.IN_CLOSE_WRITE)
	} else if !unopened {
		f.announce(unix.IN_CLOSE_NOWRITE)
	}
	n := f.Node
	n.claims -= f.claim
	n.dropLocks(lockOwner{file: f})
	f.Ops.Close(f)
	OpenBudget.Refund(fileCost)
	if n.opens--; n.opens == 0 {
		n.rest()
	}
}

// Become makes f, which is being opened, a file of the node that has turned out to
// have its name.
func (f *File) Become(n *Node) error {
	if n.claims*f.claim < 0 {
		return unix.ETXTBSY
	}
	old := f.Node
	n.opens, n.claims, f.Node = n.opens+1, n.claims+f.claim, n
	if f.Dir != nil {
		f.Container().found(f.Name, n)
	}
	if old.opens, old.claims = old.opens-1, old.claims-f.claim; old.opens == 0 {
		old.rest()
	}
	return nil
}

// Closing returns the queue that is woken just before f is closed for good.
func (f *File) Closing() *sched.Queue { return &f.closing }

// IsPath reports whether f only marks a place: O_PATH.
func (f *File) IsPath() bool { return f.Flags&unix.O_PATH != 0 }

// Readable reports whether f is open for reading.
func (f *File) Readable() bool {
	mode := f.Flags & (unix.O_ACCMODE | unix.O_PATH)
	return mode == unix.O_RDONLY || mode == unix.O_RDWR
}

// Writable reports whether f is open for writing.
func (f *File) Writable() bool { return accessWrites(f.Flags) }

func accessWrites(flags int) bool {
	mode := flags & unix.O_ACCMODE
	return mode == unix.O_WRONLY || mode == unix.O_RDWR
}

// Seekable reports whether f has positions.
func (f *File) Seekable() bool {
	_, err := f.Ops.SeekTo(f, 0, io.SeekStart)
	return !errors.Is(err, unix.ESPIPE)
}

// Inert is the FileOps of a file that does nothing and is always ready. Embed
// it and define what differs.
type Inert struct{}

// Read refuses.
func (Inert) Read(*IO) (int, error) { return 0, unix.EINVAL }

// Write refuses.
func (Inert) Write(*IO) (int, error) { return 0, unix.EINVAL }

// Poll says that the file is ready.
func (Inert) Poll(Caller) Events { return Readable | Writable }

// Queues says that there is nothing to wait for.
func (Inert) Queues() (in, out *sched.Queue) { return nil, nil }

// SeekTo refuses.
func (Inert) SeekTo(*File, int64, int) (int64, error) { return 0, unix.ESPIPE }

// Control refuses.
func (Inert) Control(Caller, *File, uint32, memory.Address) (int, error) { return 0, unix.ENOTTY }

// Sync refuses to make anything durable.
func (Inert) Sync(_ *File, durable bool) error {
	if durable {
		return unix.EINVAL
	}
	return nil
}

// Close does nothing.
func (Inert) Close(*File) {}

// pathOnly is the behaviour of O_PATH, and of a file that is still being opened.
type pathOnly struct{ Inert }

// Seek returns the position that an lseek asks for in a file of the given size.
func Seek(f *File, offset int64, whence int, size int64) (int64, error) {
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.Offset
	case io.SeekEnd:
		offset += size
	case unix.SEEK_DATA, unix.SEEK_HOLE: // as for a file with no holes
		if offset < 0 || offset >= size {
			return 0, unix.ENXIO
		}
		if whence == unix.SEEK_HOLE {
			offset = size
		}
	default:
		return 0, unix.EINVAL
	}
	if offset < 0 {
		return 0, unix.EINVAL
	}
	return offset, nil
}

// PutInt stores the result of an ioctl that gives an int.
func PutInt(c Caller, address memory.Address, value int) (int, error) {
	result := int32(value)
	return 0, memory.Put(c.Space(), address, &result)
}

// GetInt fetches the argument of an ioctl that takes an int.
func GetInt(c Caller, address memory.Address) (int, error) {
	var value int32
	err := memory.Get(c.Space(), address, &value)
	return int(value), err
}
