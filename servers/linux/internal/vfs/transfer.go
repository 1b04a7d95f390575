package vfs

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// Current is the offset that stands for a file's own position, and moves it.
const Current int64 = -1

// TransferFlags has the values and meanings of preadv2's flags.
type TransferFlags uint32

// The flags that matter here.
const (
	NoWait TransferFlags = unix.RWF_NOWAIT
	Append TransferFlags = unix.RWF_APPEND
	// Alone is none of Linux's. It keeps other fibers from running during a write to
	// a regular file, for a caller that has peeked at a pipe. See AwaitPosition.
	Alone TransferFlags = 1 << 31
)

// ErrGaveUp is what a FileOps that does its own waiting returns to make a
// transfer fail with EAGAIN, where EAGAIN itself would make File wait again.
var ErrGaveUp error = unix.ETIME

var freeIOs *IO

func (f *File) begin(c Caller, b *Buffer, offset int64, flags TransferFlags) *IO {
	f.Hold()
	holdsPosition := offset == Current && f.Node.Data != nil
	if holdsPosition {
		f.position.lock()
	}
	io := freeIOs
	if io == nil {
		io = new(IO)
	}
	freeIOs = io.next
	if offset == Current {
		offset = f.Offset
	}
	io.Buffer, io.Caller, io.File, io.Offset = b, c, f, offset
	io.start, io.holdsPosition, io.Done, io.Alone = f.Offset, holdsPosition, 0, flags&Alone != 0
	io.Append = flags&Append != 0 || f.Flags&unix.O_APPEND != 0
	io.NoWait = flags&NoWait != 0 || f.Flags&unix.O_NONBLOCK != 0
	return io
}

// AwaitPosition waits until no transfer is moving the position of f.
func (f *File) AwaitPosition() { f.position.awaitFree() }

// moveTo sets the file's position. An lseek during the transfer counts as after it.
func (io *IO) moveTo(offset int64) {
	if !io.holdsPosition || io.File.Offset == io.start {
		io.File.Offset = offset
	}
}

func (io *IO) end() {
	f := io.File
	if io.holdsPosition {
		f.position.unlock()
	}
	io.Caller, io.File, io.next = nil, nil, freeIOs
	freeIOs = io
	f.Release()
}

// Read fills b from an offset, which may be Current. It waits until there is
// something to read, unless the file or flags say not to.
func (f *File) Read(c Caller, b *Buffer, offset int64, flags TransferFlags) (int, error) {
	if !f.Readable() {
		return 0, unix.EBADF
	}
	io := f.begin(c, b, offset, flags)
	n, err := io.read()
	if n > 0 {
		if f.announce(unix.IN_ACCESS); offset == Current {
			io.moveTo(io.Offset + int64(n))
		}
	}
	io.end()
	return n, err
}

func (io *IO) read() (int, error) {
	if io.Offset > math.MaxInt64-int64(io.Len()) {
		return 0, unix.EINVAL
	}
	for {
		n, err := io.File.Ops.Read(io)
		if err == nil {
			return n, nil
		}
		in, _ := io.File.Ops.Queues()
		if err = io.await(in, err); err != nil {
			return 0, err
		}
	}
}

// Write drains b to an offset, which may be Current. It waits until all has
// been written, unless the file or flags say not to. After some progress it
// returns the count and no error.
func (f *File) Write(c Caller, b *Buffer, offset int64, flags TransferFlags) (int, error) {
	if !f.Writable() {
		return 0, unix.EBADF
	}
	io := f.begin(c, b, offset, flags)
	n, err := io.write()
	if n > 0 {
		if f.announce(unix.IN_MODIFY); offset == Current {
			io.moveTo(io.Offset)
		}
	}
	io.end()
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (io *IO) write() (done int, err error) {
	if io.Offset > math.MaxInt64-int64(io.Len()) {
		return 0, unix.EINVAL
	}
	for {
		n, err := io.File.Ops.Write(io)
		done += n
		io.Done = done
		io.Offset += int64(n)
		if err == nil && (n == 0 || io.Len() == 0) {
			return done, nil
		}
		if err != nil {
			_, out := io.File.Ops.Queues()
			if err = io.await(out, err); err != nil {
				return done, err
			}
		}
	}
}

// await waits on queue if err asks for that. It returns nil to try again.
//
//nolint:errorlint // An errno is never wrapped, and this is the hot path.
func (io *IO) await(queue *sched.Queue, err error) error {
	switch {
	case err == ErrGaveUp:
		return unix.EAGAIN
	case err != unix.EAGAIN || io.NoWait || queue == nil:
		return err
	}
	return queue.Wait(sched.Never)
}

// ReadAt reads from an offset of f into the server's own memory.
func (f *File) ReadAt(c Caller, p []byte, offset int64) (int, error) {
	b := BytesBuffer(p)
	defer b.Release()
	return f.Read(c, b, offset, 0)
}
