package hostfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A node is a file of the host. It is the NodeOps of its own vfs.Node, and the
// memory.Source of its Data.
type node struct {
	vfs.Node
	fs     *FS
	expiry sched.Time // of the attributes
	target string     // of a symbolic link

	known     bool // it is in fs.nodes
	permanent bool // and stays there

	// Of a regular file. Without a handle it is read by the path of opened.
	opened   vfs.Location
	handle   hostlink.Handle
	writing  bool  // the handle can write, so size and times are the guest's
	stdin    bool  // hostlink.StdinHandle reads it too
	unsynced error // of a write-back in the background

	names *names // of a folder
}

func (n *node) identity() hostlink.Identity {
	return hostlink.Identity{Device: n.Device, Inode: n.Inode}
}

// canBe reports whether n is still the file that has its identity. The host may
// have reused the number, or may show one folder in two places.
func (n *node) canBe(dir *node, attr *hostlink.Attr) bool {
	if n.Type() != attr.Mode&unix.S_IFMT {
		return false
	}
	if !n.IsDir() || dir == nil {
		return true
	}
	return n.Parent() == &dir.Node || n.Parent() == nil && !n.Contains(&dir.Node)
}

func (n *node) inUse() bool { return n.Opens() > 0 || n.Data != nil && n.Data.Mapped() }

// update takes what the host says of n, and drops contents that have changed.
func (n *node) update(attr *hostlink.Attr, expiry sched.Time) {
	changed := n.Size != attr.Size || n.Mtime != unix.Timespec(attr.Mtime)
	if n.Data != nil && !n.writing && changed {
		n.Data.Invalidate(attr.Size)
	}
	n.Mode, n.Links, n.UID, n.GID, n.target, n.expiry = attr.Mode, attr.Links, attr.UID, attr.GID, attr.Target, expiry
	if !n.writing {
		n.takeSizeAndTimes(attr)
	}
}

func (n *node) takeSizeAndTimes(attr *hostlink.Attr) {
	n.Size, n.Blocks = attr.Size, attr.Blocks
	n.Atime, n.Mtime, n.Ctime = unix.Timespec(attr.Atime), unix.Timespec(attr.Mtime), unix.Timespec(attr.Ctime)
}

// ask makes a request about n itself, by its handle if it has one.
func (n *node) ask(r *hostlink.Request, at vfs.Location) (hostlink.Decoder, error) {
	if r.Handle = n.handle; r.Handle == 0 && n.stdin {
		r.Handle = hostlink.StdinHandle
	}
	if r.Handle != 0 {
		return n.fs.call(r)
	}
	return n.fs.callAt(r, at, "")
}

func decodeAttr(d *hostlink.Decoder) (attr hostlink.Attr) {
	attr.Decode(d)
	return attr
}

func (n *node) Refresh(at vfs.Location) {
	if n.writing {
		n.Blocks = (n.Data.Size() + vfs.PageSize - 1) / vfs.PageSize * (vfs.PageSize / vfs.SectorSize)
	}
	if n.Links == 0 || holds(n.expiry) {
		return
	}
	// If the host has removed or replaced the file, what was known of it stands.
	n.expiry = n.fs.expiry(at.Mount)
	if d, err := n.ask(&hostlink.Request{Op: hostlink.OpStat}, at); err == nil {
		if attr := decodeAttr(&d); attr.Identity == n.identity() && attr.Mode&unix.S_IFMT == n.Type() {
			n.update(&attr, n.expiry)
		}
	}
}

func (n *node) Change(at vfs.Location, change *vfs.Change) error {
	if at.Mount.Type != typeName {
		return unix.EROFS
	}
	r := hostlink.Request{
		Mode: change.Mode, UID: change.UID, GID: change.GID,
		Atime: hostlink.Time(change.Atime), Mtime: hostlink.Time(change.Mtime),
	}
	switch change.Kind {
	case vfs.ChangeSize:
		return n.truncate(change)
	case vfs.ChangeMode:
		r.Op = hostlink.OpChmod
	case vfs.ChangeOwner:
		r.Op = hostlink.OpChown
	case vfs.ChangeTimes:
		r.Op = hostlink.OpSetTimes
	}
	n.writeBack() // or a later write would undo the times
	var d hostlink.Decoder
	var err error
	if n.writing || n.Links == 0 {
		d, err = n.ask(&r, at)
	} else { // A handle for reading may come from a read-only mount.
		d, err = n.fs.callAt(&r, at, "")
	}
	if err == nil {
		attr := decodeAttr(&d)
		if n.writing || attr.Size == n.Size { // The new times are no sign of new contents.
			n.takeSizeAndTimes(&attr)
		}
		n.update(&attr, n.fs.expiry(at.Mount))
	}
	return err
}

func (n *node) Usage(at vfs.Location) (unix.Statfs_t, error) {
	d, err := n.ask(&hostlink.Request{Op: hostlink.OpUsage}, at)
	var usage hostlink.Usage
	usage.Decode(&d)
	return unix.Statfs_t{
		Type: unix.V9FS_MAGIC, Bsize: int64(usage.BlockSize), Blocks: usage.Blocks, Bfree: usage.Free, Bavail: usage.Available,
		Files: usage.Files, Ffree: usage.FreeFiles,
	}, err
}

func (n *node) Open(_ vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	switch n.Type() {
	case unix.S_IFREG:
		return n.openRegular(f)
	case unix.S_IFDIR:
		return folder{}, nil
	case unix.S_IFIFO: // It joins the guest's programs only, as on a network file system.
		return pipe.OpenFIFO(f)
	case unix.S_IFSOCK:
		return nil, unix.ENXIO
	}
	return nil, unix.EACCES
}

func (n *node) ReadLink(vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: n.target}, nil }

func of(n *vfs.Node) *node {
	own, _ := n.Ops.(*node)
	return own
}
