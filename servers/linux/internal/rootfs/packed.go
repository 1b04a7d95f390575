package rootfs

import (
	"errors"
	"io/fs"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/rootimage"
	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Unpack returns a read-only file system with one folder of a packed image: "." for all
// of it. Its files are views of the image.
func Unpack(image []byte, top string) (*vfs.Mount, error) {
	entries, err := rootimage.Parse(image)
	if err != nil {
		return nil, err
	}
	root := newFolder()
	folders := map[string]*vfs.Node{}
	for _, e := range entries {
		if e.Path == top && e.Mode.IsDir() {
			folders[top] = root.Root
		} else if parent := folders[path.Dir(e.Path)]; parent != nil && e.Path != "." {
			n := unpackEntry(root.Root.Device, &e)
			if memfs.Add(parent, e.Path[strings.LastIndexByte(e.Path, '/')+1:], n); e.Mode.IsDir() {
				folders[e.Path] = n
			}
		}
	}
	if folders[top] == nil {
		return nil, errors.New("the folder of --root has no folder " + top)
	}
	return root, nil
}

func unpackEntry(device uint64, e *rootimage.Entry) *vfs.Node {
	switch e.Mode.Type() {
	case fs.ModeDir:
		folder := memfs.NewMount(uint32(e.Mode.Perm())).Root
		folder.Device = device
		return folder
	case fs.ModeSymlink:
		return memfs.NewLink(device, string(e.Data))
	}
	n := newROMFile(device, uint32(e.Mode.Perm()), e.Data)
	n.Mtime = unix.Timespec{Sec: e.Modified}
	return n
}

// AddRunFolder gives the tree a /run, for sockets.
func (a *Alone) AddRunFolder() { vfs.Graft(a.world.Context.Root, "run", memfs.NewMount(0o755)) }
