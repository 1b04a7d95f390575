package rootfs

import (
	"io"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Alone is the files of a system that has no host: the guest's own, and /rom.
type Alone struct{ world World }

// StartAlone mounts them. rom holds the contents of the files of /rom by name. root may be nil.
func StartAlone(config *hostlink.Config, parts Parts, root *vfs.Mount, rom map[string][]byte) *Alone {
	a := &Alone{World{config: config}}
	if root == nil {
		root = newFolder()
	}
	a.world.mountOwn(root, parts)
	folder := newFolder()
	for name, contents := range rom {
		memfs.Add(folder.Root, name, newROMFile(folder.Root.Device, 0o555, contents))
	}
	vfs.Graft(a.world.Context.Root, "rom", folder)
	a.world.mountResolverFiles()
	return a
}

// Context returns what the first program starts with.
func (a *Alone) Context() *vfs.Context { return &a.world.Context }

// Open returns the descriptors of the first thread: no input, and a log for output.
func (a *Alone) Open(c vfs.Caller, log io.Writer) (*vfs.Table, error) {
	input, err := vfs.Open(c, a.world.dev.Top(), "null", vfs.How{Flags: unix.O_RDONLY})
	if err != nil {
		return nil, err
	}
	node := &vfs.Node{Attr: vfs.NewAttr(vfs.NewDevice(), unix.S_IFIFO|0o222, 0, 0), Ops: logNode{log: log}}
	output, err := vfs.OpenNode(c, vfs.Nowhere(node, "log"), unix.O_WRONLY)
	if err != nil {
		return nil, err
	}
	table := vfs.NewTable()
	for fd, f := range []*vfs.File{input, output, output.Hold()} {
		if err := table.Set(fd, f, false); err != nil {
			return nil, err
		}
	}
	return table, nil
}

type romFile struct{ vfs.Immutable }

func newROMFile(device uint64, permissions uint32, contents []byte) *vfs.Node {
	n := &vfs.Node{Attr: vfs.NewAttr(device, unix.S_IFREG|permissions, 0, 0), Ops: romFile{}}
	n.Data = memory.NewObject(romSource(contents), int64(len(contents)))
	return n
}

func (romFile) Open(vfs.Caller, *vfs.File) (vfs.FileOps, error) { return vfs.Regular{}, nil }

// romSource is the memory.Source of a file of the boot image.
type romSource []byte

func (s romSource) Fill(offset int64, pages [][]byte, _ bool) (n int, _ error) {
	rest := s[min(offset, int64(len(s))):]
	for _, page := range pages {
		n += copy(page, rest[n:])
	}
	return n, nil
}

func (romSource) Store(_ int64, _, _ [][]byte) {}
func (romSource) Punch(_, _ int64) error       { return unix.EROFS }
func (romSource) Sync() error                  { return nil }
func (romSource) Refresh()                     {}
func (romSource) Unmapped()                    {}

type logNode struct {
	vfs.Immutable
	log io.Writer
}

func (n logNode) Open(vfs.Caller, *vfs.File) (vfs.FileOps, error) { return logFile{log: n.log}, nil }

type logFile struct {
	vfs.Inert
	log io.Writer
}

func (f logFile) Write(transfer *vfs.IO) (int, error) {
	return transfer.Drain(transfer.Len(), f.log.Write)
}
