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
	data, offset := io.File.Node.Data, io.Offset
	return io.Fill(int(min(max(data.Size()-offset, 0), MaxTransfer)), func(piece []byte) (int, error) {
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
	if io.Append {
		io.Offset = node.Data.Size()
	}
	offset := io.Offset
	limit := int64(min(io.Caller.Limit(unix.RLIMIT_FSIZE), math.MaxInt64))
	if offset >= limit {
		io.Caller.Raise(unix.SIGXFSZ)
		return 0, unix.EFBIG
	}
	io.Shorten(int(limit - offset))
	if err := node.mayWriteUpTo(offset + int64(io.Len())); err != nil {
		return 0, err
	}
	node.Touch()
	return io.Drain(io.Len(), func(piece []byte) (int, error) {
		n, err := node.Data.WriteAt(piece, offset)
		offset += int64(n)
		return n, err
	})
}

// SeekTo allows any position.
func (Regular) SeekTo(f *File, offset int64, whence int) (int64, error) {
	return Seek(f, offset, whence, f.Node.Data.Size())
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
	case mode != 0 && mode != unix.FALLOC_FL_KEEP_SIZE && mode != punch:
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

// Mapping describes f for mmap and exec.
func (f *File) Mapping() (memory.File, error) {
	_, zeroes := f.Ops.(Zeroes)
	switch {
	case f.IsPath():
		return memory.File{}, unix.EBADF
	case !f.Readable():
		return memory.File{}, unix.EACCES
	case f.Node.Data == nil && !zeroes:
		return memory.File{}, unix.ENODEV
	}
	return memory.File{
		Object: f.Node.Data, Path: f.Path(), Device: f.Node.Device, Inode: f.Node.Inode,
		ReadOnly: !f.Writable() || f.WriteSealed(),
	}, nil
}
