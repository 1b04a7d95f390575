// Package memfs is the file system that lives in the guest's memory: /tmp,
// /dev/shm, memfds, and the folders that lead to mounts. Package memory limits
// the contents of its files, and vfs.NameBudget their number.
package memfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// The heap that a node with its memory.Object takes, and that a name takes.
const (
	nodeCost = 512
	nameCost = 96
)

// A node is the NodeOps of its own vfs.Node.
type node struct {
	vfs.Node
	entries vfs.Entries[*vfs.Node]
	target  string
	born    unix.Timespec
	// linkable is set while an O_TMPFILE has had no name.
	linkable bool
	freed    bool
}

// NewMount returns a new, empty file system whose top folder has a mode.
func NewMount(mode uint32) *vfs.Mount {
	return &vfs.Mount{Root: newNode(vfs.NewDevice(), &vfs.Spec{Mode: unix.S_IFDIR | mode}), Type: "tmpfs", Magic: unix.TMPFS_MAGIC}
}

// NewLink returns a symbolic link that is in no folder yet.
func NewLink(device uint64, target string) *vfs.Node {
	return newNode(device, &vfs.Spec{Mode: unix.S_IFLNK | 0o777, Target: target})
}

// Add puts a node of any kind in a folder of this file system, during start-up.
func Add(dir *vfs.Node, name string, n *vfs.Node) { of(dir).attach(name, n) }

func of(n *vfs.Node) *node {
	own, _ := n.Ops.(*node)
	return own
}

func newNode(device uint64, spec *vfs.Spec) *vfs.Node {
	n := &node{target: spec.Target}
	n.Attr, n.Ops = vfs.NewAttr(device, spec.Mode, spec.UID, spec.GID), n
	n.Size, n.born = int64(len(spec.Target)), n.Ctime
	vfs.NameBudget.Force(nodeCost + len(spec.Target))
	switch {
	case n.IsDir():
		n.Links = 2
	case n.IsRegular():
		n.Data = memory.NewObject(nil, 0)
	}
	return &n.Node
}

// unnamed holds the files that memfd_create makes.
var unnamed *vfs.Mount

// NewFile is memfd_create.
func NewFile(c vfs.Caller, name string, seals vfs.Seals, mode uint32) (*vfs.File, error) {
	if unnamed == nil {
		unnamed = NewMount(0)
	}
	cred := c.Credentials()
	n, err := unnamed.Root.Ops.Create(unnamed.Top(), "", &vfs.Spec{Mode: unix.S_IFREG | mode, UID: cred.UID, GID: cred.GID})
	if err != nil {
		return nil, unix.ENOMEM
	}
	n.MakeSealable(seals)
	f, err := vfs.OpenNode(c, vfs.Location{Mount: unnamed, Node: n, Dir: unnamed.Root, Name: "memfd:" + name}, unix.O_RDWR)
	if err != nil {
		n.Ops.Idle(n)
	}
	return f, err
}

func (*node) KeepsXattrs() {}

func (n *node) Born() unix.Timespec { return n.born }

func (n *node) Refresh(vfs.Location) {
	const entrySize = 20 // as Linux's tmpfs pretends
	if n.Data != nil {
		n.Blocks = int64(n.Data.Resident()) * (vfs.PageSize / vfs.SectorSize)
	} else if n.IsDir() {
		n.Size = int64(n.entries.Len()+2) * entrySize
	}
}

func (n *node) Change(_ vfs.Location, change *vfs.Change) error {
	change.Apply(&n.Node)
	return nil
}

func (*node) Usage(vfs.Location) (unix.Statfs_t, error) {
	usage, names := memory.Usage(), memory.MostHeapRoom()*3/4
	free := uint64(max(usage.TmpLimit-usage.Shared, 0))
	return unix.Statfs_t{
		Type: unix.TMPFS_MAGIC, Bsize: vfs.PageSize, Blocks: uint64(usage.TmpLimit), Bfree: free, Bavail: free,
		Files: uint64(names / (nodeCost + nameCost)), Ffree: uint64(max(names-vfs.NameBudget.Used, 0) / (nodeCost + nameCost)),
	}, nil
}

func (n *node) Open(_ vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	switch {
	case n.Data != nil:
		n.linkable = n.linkable && f.Flags&unix.O_EXCL == 0
		return vfs.Regular{}, nil
	case n.IsDir():
		return vfs.Folder{}, nil
	case n.freed: // /proc/self/exe can outlast its file.
		return nil, unix.ENOENT
	case n.Type() == unix.S_IFIFO:
		return pipe.OpenFIFO(f)
	}
	return nil, unix.ENXIO
}

func (n *node) Idle(*vfs.Node) {
	if n.Links > 0 {
		return
	}
	n.DropXattrs()
	if n.freed {
		return
	}
	n.freed, n.linkable = true, false
	vfs.NameBudget.Refund(nodeCost + len(n.target))
	if data := n.Data; data != nil {
		n.Data = nil
		data.Release()
	}
}

func (n *node) ReadLink(vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: n.target}, nil }

func (n *node) Lookup(_ vfs.Caller, _ vfs.Location, name string) (*vfs.Node, error) {
	if child, ok := n.entries.Get(name); ok {
		return child, nil
	}
	return nil, unix.ENOENT
}

func (n *node) List(_ vfs.Caller, at vfs.Location, position int64, emit func(vfs.Entry) bool) error {
	at.NoteAccess()
	n.entries.From(position, func(name string, child *vfs.Node, next int64) bool {
		return emit(vfs.Entry{Name: name, Inode: child.Inode, Type: vfs.EntryType(child.Mode), Next: next})
	})
	return nil
}

func (n *node) Create(_ vfs.Location, name string, spec *vfs.Spec) (*vfs.Node, error) {
	if vfs.NameBudget.Left() < int64(nodeCost+nameCost+len(name)+len(spec.Target)) {
		return nil, unix.ENOSPC
	}
	child := newNode(n.Device, spec)
	if name == "" {
		child.Links, of(child).linkable = 0, true
	} else {
		n.attach(name, child)
	}
	return child, nil
}

func (n *node) Link(_ vfs.Location, name string, target vfs.Location) error {
	switch child := of(target.Node); {
	case child.Links == 0 && !child.linkable:
		return unix.ENOENT
	case vfs.NameBudget.Left() < int64(nameCost+len(name)):
		return unix.ENOSPC
	default:
		child.Links, child.linkable = child.Links+1, false
		n.attach(name, target.Node)
		return nil
	}
}

func (n *node) Remove(victim vfs.Location) error {
	child := of(victim.Node)
	if child.entries.Len() > 0 {
		return unix.ENOTEMPTY
	}
	n.detach(victim.Name, victim.Node)
	if child.Links--; child.IsDir() {
		child.Links = 0
	}
	return nil
}

func (n *node) Rename(from, to vfs.Location, flags uint32) error {
	dir := of(to.Dir)
	switch {
	case flags == unix.RENAME_EXCHANGE:
		dir.detach(to.Name, to.Node)
	case to.Node != nil:
		if err := dir.Remove(to); err != nil {
			return err
		}
	}
	n.detach(from.Name, from.Node)
	dir.attach(to.Name, from.Node)
	if flags == unix.RENAME_EXCHANGE {
		n.attach(from.Name, to.Node)
	}
	return nil
}

// attach and detach keep the folder's own links and times, not the child's links.
func (n *node) attach(name string, child *vfs.Node) {
	vfs.NameBudget.Force(nameCost + len(name))
	n.entries.Set(name, child)
	if child.IsDir() {
		n.Links++
	}
	n.Touch()
	child.Ctime = n.Ctime
}

func (n *node) detach(name string, child *vfs.Node) {
	vfs.NameBudget.Refund(nameCost + len(name))
	n.entries.Delete(name)
	if child.IsDir() {
		n.Links--
	}
	n.Touch()
	child.Ctime = n.Ctime
}
