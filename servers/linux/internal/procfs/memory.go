package procfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// memoryNode is /proc/PID/mem. Linux lets code be patched through it, so here
// it never opens for writing.
type memoryNode struct {
	vfs.Immutable
	subject subject
}

func (s subject) memoryFile(at site) *vfs.Node {
	n := &vfs.Node{Attr: vfs.NewAttr(at.tree.Device, unix.S_IFREG|unix.S_IRUSR, at.tree.UID, at.tree.GID), Ops: memoryNode{subject: s}}
	n.Inode = at.inode
	return n
}

func (n memoryNode) Open(c vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	if f.Writable() {
		t := threadOf(c)
		t.Memory.ReportRefusal(t, "openat", policy.ForcedWrite, f.Location.Path())
		return nil, unix.EACCES
	}
	_, err := n.subject.inspect(c)
	return memoryReader{subject: n.subject}, err
}

// memoryReader reads what the process itself could: a position is an address.
type memoryReader struct {
	vfs.Inert
	subject subject
}

func (r memoryReader) Read(io *vfs.IO) (int, error) {
	t, err := r.subject.inspect(io.Caller)
	if err != nil {
		return 0, err
	}
	source := vfs.UserBuffer(t.Memory, memory.Address(io.Offset), uint64(io.Len()))
	defer source.Release()
	n, err := io.Fill(io.Len(), source.Get)
	if err != nil {
		return 0, unix.EIO
	}
	return n, nil
}

func (memoryReader) SeekTo(f *vfs.File, offset int64, whence int) (int64, error) {
	return vfs.Seek(f, offset, whence, 0)
}
