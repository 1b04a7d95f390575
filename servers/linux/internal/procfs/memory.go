package procfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// memoryNode is /proc/PID/mem. A position in it is an address.
type memoryNode struct {
	vfs.Immutable
	subject subject
}

func (s subject) memoryFile(at site) *vfs.Node {
	n := &vfs.Node{Attr: vfs.NewAttr(at.tree.Device, unix.S_IFREG|0o600, at.tree.UID, at.tree.GID), Ops: memoryNode{subject: s}}
	n.Inode = at.inode
	return n
}

func (n memoryNode) Open(c vfs.Caller, _ *vfs.File) (vfs.FileOps, error) {
	t, err := n.subject.inspect(c)
	if err != nil {
		return nil, err
	}
	return openMemory{space: t.Memory}, nil
}

// openMemory stays with the program that ran when it was opened, and is empty once
// that has gone. It does not hold the space.
type openMemory struct {
	vfs.Inert
	space *memory.Space
}

func (m openMemory) Read(io *vfs.IO) (int, error) { return m.transfer(io, io.Fill, m.space.ForceRead) }

func (m openMemory) Write(io *vfs.IO) (int, error) {
	t := threadOf(io.Caller)
	by := memory.Writer{Caller: t, Space: t.Memory, Call: "write", Target: io.File.Path()}
	n, err := m.transfer(io, io.Drain, func(at memory.Address, piece []byte) int { return m.space.ForceWrite(by, at, piece) })
	io.Shorten(0) // The rest has been refused, and must not be tried and reported again.
	return n, err
}

func (m openMemory) transfer(
	io *vfs.IO, visit func(int, func([]byte) (int, error)) (int, error), move func(memory.Address, []byte) int,
) (int, error) {
	if m.space.Gone() {
		return 0, nil
	}
	at := memory.Address(io.Offset)
	return visit(io.Len(), func(piece []byte) (int, error) {
		n := move(at, piece)
		if at += memory.Address(n); n == 0 {
			return 0, unix.EIO
		}
		return n, nil
	})
}

func (openMemory) SeekTo(f *vfs.File, offset int64, whence int) (int64, error) {
	return vfs.Seek(f, offset, whence, 0)
}
