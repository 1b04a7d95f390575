package vfs

import (
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// BytesWaiting is FIONREAD, the ioctl that asks how much could be read.
const BytesWaiting = unix.TIOCINQ

// Regular is the FileOps of a regular file, whose contents are its node's Data.
type Regular struct{ Inert }

// Read copies from the file's pages.
func (Regular) Read(io *IO) (int, error) {
	if io.File.Flags&unix.O_NOATIME == 0 {
		io.File.NoteAccess()
	}
	return ReadObject(io.Buffer, io.File.Node.Data, io.Offset, MaxTransfer)
}

// ReadObject copies up to limit bytes of data, from offset on, to b.
func ReadObject(b *Buffer, data *memory.Object, offset int64, limit int) (int, error) {
	return b.Fill(int(min(max(data.Size()-offset, 0), int64(limit))), func(piece []byte) (int, error) {
		n, err := data.ReadAt(piece, offset)
		offset += int64(n)
		return n, err
	})
}

// Write copies to the file's pages.
func (Regular) Write(io *IO) (int, error) {
	node := io.File.Node
	if io.Len() == 0 {
		return 0, nil
	}
	if err := io.Bound(); err != nil {
		return 0, err
	}
	offset := io.Offset
	node.Touch()
	node.dropSetID(io.Caller.Credentials())
	return io.Drain(io.Len(), func(piece []byte) (int, error) {
		n, err := node.Data.WriteAt(piece, offset)
		offset += int64(n)
		return n, err
	})
}

// Bound readies a write to a regular file: it moves an appending one to the end,
// and shortens it to the caller's limit on a file's size.
func (io *IO) Bound() error {
	node := io.File.Node
	if io.Append {
		io.Offset = node.Data.Size()
	}
	limit := int64(min(io.Caller.Limit(unix.RLIMIT_FSIZE), math.MaxInt64))
	if io.Offset >= limit {
		io.Caller.Raise(unix.SIGXFSZ)
		return unix.EFBIG
	}
	io.Shorten(int(limit - io.Offset))
	if io.Offset > memory.MaxObjectSize-int64(io.Len()) {
		return unix.EFBIG
	}
	return node.mayWriteUpTo(io.Offset + int64(io.Len()))
}

// SeekTo allows any position. A hole is a page that has no frame.
func (Regular) SeekTo(f *File, offset int64, whence int) (int64, error) {
	data := f.Node.Data
	position, err := Seek(f, offset, whence, data.Size())
	switch {
	case err != nil:
	case whence == unix.SEEK_HOLE:
		position = data.NextHole(offset)
	case whence == unix.SEEK_DATA:
		if position = data.NextData(offset); position == data.Size() {
			return 0, unix.ENXIO
		}
	}
	return position, err
}

// Control answers FIONREAD.
func (Regular) Control(c Caller, f *File, request uint32, argument memory.Address) (int, error) {
	if request != BytesWaiting {
		return 0, unix.ENOTTY
	}
	return PutInt(c, argument, int(f.Node.Data.Size()-f.Offset))
}

// Sync has nothing to do for a file that lives in memory.
func (Regular) Sync(*File, bool) error { return nil }

// Allocate is fallocate.
func (f *File) Allocate(c Caller, mode uint32, offset, length int64) error {
	const punch = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_KEEP_SIZE
	node, end := f.Node, offset+length
	switch {
	case offset < 0 || length <= 0:
		return unix.EINVAL
	case mode != 0 && mode != unix.FALLOC_FL_KEEP_SIZE && mode != punch && node.remote() == nil:
		return unix.EOPNOTSUPP
	case !f.Writable():
		return unix.EBADF
	case node.Type() == unix.S_IFIFO:
		return unix.ESPIPE
	case node.Data == nil:
		return unix.ENODEV
	case end < 0:
		return unix.EFBIG
	}
	if r := node.remote(); r != nil {
		if mode&unix.FALLOC_FL_KEEP_SIZE == 0 && end > node.Data.Size() && uint64(end) > c.Limit(unix.RLIMIT_FSIZE) {
			c.Raise(unix.SIGXFSZ)
			return unix.EFBIG
		}
		defer f.Hold().Release()
		defer f.announce(unix.IN_MODIFY)
		return r.Allocate(f, mode, offset, length)
	}
	if mode == punch {
		if err := node.mayWriteUpTo(0); err != nil {
			return err
		}
		node.Touch()
		return node.Data.Punch(offset, length)
	}
	old := node.Data.Size()
	if mode == 0 && end > old {
		if err := resize(c, f.Location, end); err != nil {
			return err
		}
	}
	err := node.Data.Allocate(offset, length)
	if err != nil {
		node.Data.Truncate(old)
	}
	return err
}

// Zeroes marks the FileOps of /dev/zero, a mapping of which is anonymous memory.
type Zeroes interface{ MapsZeroes() }

// Mapping describes f for mmap and exec. It may wait, so the caller holds f.
func (f *File) Mapping() (memory.File, error) {
	_, zeroes := f.Ops.(Zeroes)
	switch {
	case f.IsPath():
		return memory.File{}, unix.EBADF
	case !f.Readable():
		return memory.File{}, unix.EACCES
	case f.Node.Data == nil && !zeroes:
		return memory.File{}, unix.ENODEV
	case !zeroes:
		f.Node.Data.Fetch(0, PageSize) // Package memory looks for an ELF header there, and cannot wait.
	}
	return memory.File{
		Object: f.Node.Data, Path: f.Path(), Device: f.Node.Device, Inode: f.Node.Inode,
		ReadOnly: !f.Writable() || f.WriteSealed(),
	}, nil
}
