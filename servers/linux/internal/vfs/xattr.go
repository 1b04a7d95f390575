package vfs

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// Limits on extended attributes, as in Linux.
const (
	MaxXattrName = 255
	MaxXattrSize = 64 << 10
	// maxXattrList bounds the names of one node together: no more can be listed.
	maxXattrList = 64 << 10
)

// xattrCost is the heap that an attribute takes beside its name and value.
const xattrCost = 64

type xattr struct{ name, value string }

func (x xattr) cost() int { return xattrCost + len(x.name) + len(x.value) }

// XattrKeeper marks the NodeOps of nodes that can have extended attributes.
// Their file system calls DropXattrs when such a node goes.
type XattrKeeper interface{ KeepsXattrs() }

// findXattr returns the index of an attribute or -1, if the caller may use it.
// Only the user namespace exists, and on the host's files ACLs.
func (l Location) findXattr(c Caller, name string, wanted Access) (int, error) {
	_, kept := l.Node.Ops.(XattrKeeper)
	remote := l.Node.remote() != nil
	switch {
	case wanted == MayWrite && l.Mount.ReadOnly:
		return 0, unix.EROFS
	case remote && (name == hostlink.AccessACL || name == hostlink.DefaultACL):
		if wanted == MayWrite && !c.Credentials().Owns(l.Node) {
			return 0, unix.EPERM
		}
		return -1, nil
	case !kept && !remote || !strings.HasPrefix(name, "user."):
		return 0, unix.EOPNOTSUPP
	case name == "user.":
		return 0, unix.EINVAL
	case wanted == MayWrite && !l.Node.IsRegular() && !l.Node.IsDir():
		return 0, unix.EPERM
	}
	index := slices.IndexFunc(l.Node.xattrs(), func(x xattr) bool { return x.name == name })
	return index, c.Credentials().May(l.Node, wanted)
}

func (n *Node) xattrs() []xattr {
	if n.extra == nil {
		return nil
	}
	return n.extra.xattrs
}

func (n *Node) xattrListSize() (size int) {
	for _, x := range n.xattrs() {
		size += len(x.name) + 1
	}
	return size
}

// Xattr returns the value of an extended attribute.
func (l Location) Xattr(c Caller, name string) (string, error) {
	switch index, err := l.findXattr(c, name, MayRead); {
	case err != nil:
		return "", err
	case l.Node.remote() != nil:
		return l.Node.remote().GetXattr(l, name)
	case index < 0:
		return "", unix.ENODATA
	default:
		return l.Node.extra.xattrs[index].value, nil
	}
}

// XattrNames returns the names of the extended attributes, each ended by a NUL.
func (l Location) XattrNames() (string, error) {
	if r := l.Node.remote(); r != nil {
		return r.XattrNames(l)
	}
	var names strings.Builder
	for _, x := range l.Node.xattrs() {
		names.WriteString(x.name)
		names.WriteByte(0)
	}
	return names.String(), nil
}

// SetXattr sets an extended attribute, with the flags of setxattr.
func (l Location) SetXattr(c Caller, name, value string, flags int) error {
	index, err := l.findXattr(c, name, MayWrite)
	added := xattr{name, value}
	switch {
	case err != nil:
		return err
	case l.Node.remote() != nil:
		return l.Node.remote().SetXattr(l, name, value, flags)
	case index >= 0 && flags&unix.XATTR_CREATE != 0:
		return unix.EEXIST
	case index < 0 && flags&unix.XATTR_REPLACE != 0:
		return unix.ENODATA
	case l.Node.Links == 0 && l.Node.opens == 0: // a removed current folder, which nothing would free
		return unix.ENOENT
	case index < 0 && l.Node.xattrListSize()+len(name)+1 > maxXattrList, !NameBudget.Take(added.cost()):
		return unix.ENOSPC
	case index >= 0:
		l.Node.deleteXattr(index)
	}
	l.Node.extras().xattrs = append(l.Node.xattrs(), added)
	l.Node.Ctime = Now()
	return nil
}

// RemoveXattr removes an extended attribute.
func (l Location) RemoveXattr(c Caller, name string) error {
	index, err := l.findXattr(c, name, MayWrite)
	if err != nil {
		return err
	}
	if r := l.Node.remote(); r != nil {
		return r.RemoveXattr(l, name)
	}
	if index < 0 {
		return unix.ENODATA
	}
	l.Node.deleteXattr(index)
	l.Node.Ctime = Now()
	return nil
}

// DropXattrs removes all extended attributes of n.
func (n *Node) DropXattrs() {
	for len(n.xattrs()) > 0 {
		n.deleteXattr(len(n.xattrs()) - 1)
	}
}

func (n *Node) deleteXattr(index int) {
	NameBudget.Refund(n.extra.xattrs[index].cost())
	n.extra.xattrs = slices.Delete(n.extra.xattrs, index, index+1)
}
