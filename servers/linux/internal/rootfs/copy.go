package rootfs

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// copyEntries copies the folders, regular files and symbolic links of one folder to
// another, with their modes and owners. A name that is there already, as a mount, stays.
func copyEntries(c vfs.Caller, from, to vfs.Location) error {
	folder, err := vfs.OpenNode(c, from, unix.O_RDONLY)
	if err != nil {
		return err
	}
	defer folder.Release()
	var names []string
	err = folder.List(c, func(e vfs.Entry) bool {
		if e.Name != "." && e.Name != ".." {
			names = append(names, e.Name)
		}
		return true
	})
	for i := 0; i < len(names) && err == nil; i++ {
		err = copyEntry(c, from, to, names[i])
	}
	return err
}

func copyEntry(c vfs.Caller, from, to vfs.Location, name string) error {
	original, err := vfs.Child(c, from, name)
	if err != nil {
		return err
	}
	n := original.Node
	spec := vfs.Spec{Mode: n.Mode}
	switch {
	case n.IsLink():
		link, err := n.Ops.ReadLink(c)
		if spec.Target = link.Text; err != nil {
			return err
		}
	case !n.IsDir() && !n.IsRegular():
		return nil
	}
	made, err := vfs.Make(c, to, name, spec)
	if errors.Is(err, unix.EEXIST) {
		if made, err = vfs.Child(c, to, name); err == nil && (made.Mount != to.Mount || !made.Node.IsDir() || !n.IsDir()) {
			return nil
		}
	}
	if err != nil {
		return err
	}
	made.Node.Mode, made.Node.UID, made.Node.GID = n.Mode, n.UID, n.GID
	switch {
	case n.IsDir():
		return copyEntries(c, original, made)
	case n.IsRegular():
		return copyContents(c, original, made)
	}
	return nil
}

func copyContents(c vfs.Caller, from, to vfs.Location) error {
	source, err := vfs.OpenNode(c, from, unix.O_RDONLY)
	if err != nil {
		return err
	}
	defer source.Release()
	target, err := vfs.OpenNode(c, to, unix.O_WRONLY)
	if err != nil {
		return err
	}
	defer target.Release()
	buffer := make([]byte, min(from.Node.Size, 64<<10))
	for offset := int64(0); ; {
		n, err := source.ReadAt(c, buffer, offset)
		if n == 0 || err != nil {
			return err
		}
		if n, err = target.Write(c, vfs.BytesBuffer(buffer[:n]), offset, 0); err != nil {
			return err
		}
		offset += int64(n)
	}
}
