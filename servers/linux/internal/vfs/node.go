package vfs

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// Limits on names, as in Linux.
const (
	MaxName = unix.NAME_MAX
	MaxPath = unix.PathMax
)

// PageSize is the unit in which files take memory.
const PageSize = 4096

// SectorSize is the unit of Attr.Blocks.
const SectorSize = 512

// Permissions masks the bits of a mode that chmod sets.
const Permissions = 0o7777

// Attr is what stat says of a node.
type Attr struct {
	Device, Inode         uint64
	Mode, Links, UID, GID uint32
	Rdev                  uint64
	Size, Blocks          int64
	Atime, Mtime, Ctime   unix.Timespec
}

// Type returns the S_IF bits of the mode.
func (a *Attr) Type() uint32 { return a.Mode & unix.S_IFMT }

// IsDir reports whether the node is a folder.
func (a *Attr) IsDir() bool { return a.Type() == unix.S_IFDIR }

// IsRegular reports whether the node is a regular file.
func (a *Attr) IsRegular() bool { return a.Type() == unix.S_IFREG }

// IsLink reports whether the node is a symbolic link.
func (a *Attr) IsLink() bool { return a.Type() == unix.S_IFLNK }

// Touch records a change of contents.
func (a *Attr) Touch() {
	a.Mtime = Now()
	a.Ctime = a.Mtime
}

// Now returns the time of day as files record it.
func Now() unix.Timespec {
	now := sched.Now().Wall()
	return unix.Timespec{Sec: int64(now / time.Second), Nsec: int64(now % time.Second)}
}

// A Node is a file, whatever its names: an inode.
type Node struct {
	Attr
	Ops NodeOps
	// Data holds the contents of a regular file, and knows its true size. It is
	// nil for a file that is made up as it is read, and may be nil while a
	// host's file is not open.
	Data *memory.Object
	// Verdict overrides the mode.
	Verdict Verdict

	// parent and name are where the node was last seen. For a folder that is
	// the only place where it is.
	parent *Node
	name   string
	opens  int32
	// claims is the sum of the claims of its open files.
	claims claim
	extra  *extra
}

// A Verdict is what the host grants one user, where an ACL or a file server
// decides that and not the mode.
type Verdict struct {
	Given   bool
	Granted uint8 // an Access
	UID     uint32
}

// extra holds what few nodes have.
type extra struct {
	grafts   []*Mount
	locks    []lock
	unlock   sched.Queue
	xattrs   []xattr
	watchers []Watcher
	seals    Seals
	// locking is held while the host is asked for a lock, which is pending meanwhile.
	locking mutex
	pending *Lock
	// fromRemoved leads here from the folders removed from this one. toParent leads
	// from this one, once it is removed.
	fromRemoved, toParent *parentLink
	// sealable is set for memfds, whose seals can be read and added to.
	sealable bool
}

func (n *Node) extras() *extra {
	if n.extra == nil {
		n.extra = new(extra)
	}
	return n.extra
}

// Parent returns the folder in which n was last seen, or nil.
func (n *Node) Parent() *Node { return n.parent }

// Name returns the name by which n was last seen.
func (n *Node) Name() string { return n.name }

// Opens returns the number of open files of n.
func (n *Node) Opens() int { return int(n.opens) }

// Contains reports whether other is n or lies beneath it.
func (n *Node) Contains(other *Node) bool {
	for ; other != nil; other = other.parent {
		if other == n {
			return true
		}
	}
	return false
}

// Stat returns the attributes of the node as they are now.
func (l Location) Stat() Attr {
	n := l.Node
	n.Ops.Refresh(l)
	attr := n.Attr
	if n.Data != nil {
		attr.Size = n.Data.Size()
	}
	return attr
}

// NodeOps is what a file system does for a node. By the time a method is
// called, permissions, types and the existence of names have been checked.
// [Immutable] supplies the methods that a node has no use for.
type NodeOps interface {
	// Refresh brings the node's Attr up to date.
	Refresh(at Location)
	// Change applies a change of attributes, to the node's Attr too.
	Change(at Location, change *Change) error
	// Usage describes the file system.
	Usage(at Location) (unix.Statfs_t, error)
	// Open returns the behaviour of f, whose Location and Flags are set. ENOENT and
	// ESTALE say that the name has changed since it was looked up.
	Open(c Caller, f *File) (FileOps, error)
	// Idle says that the node is not open, having just been closed for the
	// last time or lost a name.
	Idle(n *Node)
	// ReadLink returns where a symbolic link leads.
	ReadLink(c Caller) (Link, error)

	// Lookup returns the node that has a name in the folder, or ENOENT.
	Lookup(c Caller, dir Location, name string) (*Node, error)
	// List calls emit for each entry from a position on, until it returns
	// false. The first position is 0. "." and ".." are not listed.
	List(c Caller, dir Location, position int64, emit func(Entry) bool) error
	// Create makes a node and, unless name is empty, gives it that name.
	Create(dir Location, name string, spec *Spec) (*Node, error)
	// Link gives a node a further name.
	Link(dir Location, name string, target Location) error
	// Remove takes a name away; a folder must be empty.
	Remove(victim Location) error
	// Rename moves from to to, whose Node is nil if that name is free. flags
	// are those of renameat2.
	Rename(from, to Location, flags uint32) error
}

// Link is where a symbolic link leads.
type Link struct {
	Text string
	// Jump, if it has a Node, is followed in place of Text, as in /proc/self/fd.
	Jump Location
}

// Spec describes a node to create.
type Spec struct {
	Mode, UID, GID uint32
	Target         string // of a symbolic link
	// Masked holds the permissions that the umask has taken from Mode.
	Masked uint32
	// Opening says that the node is about to be opened, with Flags.
	Opening bool
	Flags   int
}

// Immutable is the NodeOps of a node that cannot be changed, opened or
// searched. Embed it and define what differs.
type Immutable struct{}

// Refresh does nothing.
func (Immutable) Refresh(Location) {}

// Change refuses.
func (Immutable) Change(Location, *Change) error { return unix.EPERM }

// Usage describes a file system that stores nothing.
func (Immutable) Usage(at Location) (unix.Statfs_t, error) {
	return unix.Statfs_t{Type: at.Mount.Magic, Bsize: PageSize}, nil
}

// Open opens a folder and refuses all else.
func (Immutable) Open(_ Caller, f *File) (FileOps, error) {
	if f.Node.IsDir() {
		return Folder{}, nil
	}
	return nil, unix.ENXIO
}

// Idle does nothing.
func (Immutable) Idle(*Node) {}

// ReadLink refuses.
func (Immutable) ReadLink(Caller) (Link, error) { return Link{}, unix.EINVAL }

// Lookup finds nothing.
func (Immutable) Lookup(Caller, Location, string) (*Node, error) { return nil, unix.ENOENT }

// List lists nothing.
func (Immutable) List(Caller, Location, int64, func(Entry) bool) error { return nil }

// Create refuses.
func (Immutable) Create(Location, string, *Spec) (*Node, error) { return nil, unix.EACCES }

// Link refuses.
func (Immutable) Link(Location, string, Location) error { return unix.EPERM }

// Remove refuses.
func (Immutable) Remove(Location) error { return unix.EPERM }

// Rename refuses.
func (Immutable) Rename(_, _ Location, _ uint32) error { return unix.EPERM }

// Unnamed is the NodeOps of a pipe or socket, whose attributes can be changed.
type Unnamed struct{ Immutable }

// Change applies the change.
func (Unnamed) Change(at Location, change *Change) error {
	change.Apply(at.Node)
	return nil
}

// lastInode numbers the nodes that the guest makes, in all its file systems.
var lastInode uint64

// NewAttr returns the attributes of a new node of the guest's own.
func NewAttr(device uint64, mode, uid, gid uint32) Attr {
	lastInode++
	now := Now()
	return Attr{
		Device: device, Inode: lastInode, Mode: mode, Links: 1, UID: uid, GID: gid,
		Atime: now, Mtime: now, Ctime: now,
	}
}

// lastDevice starts far above the minor numbers that a host gives its own file
// systems without a disk, because host files keep their device numbers.
var lastDevice uint32 = 0xf0000

// NewDevice returns a device number for a file system of the guest's own.
func NewDevice() uint64 {
	lastDevice++
	return unix.Mkdev(0, lastDevice)
}
