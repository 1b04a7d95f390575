package vfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// ChangeKind says which attributes a Change sets.
type ChangeKind uint8

// The kinds of change.
const (
	ChangeMode ChangeKind = iota
	ChangeOwner
	ChangeTimes
	ChangeSize
)

// Unchanged is the UID or GID that chown leaves alone.
const Unchanged = ^uint32(0)

// A Change is a change of attributes that has been found permissible.
type Change struct {
	Kind     ChangeKind
	Mode     uint32
	UID, GID uint32
	// Atime and Mtime are as in utimensat: UTIME_NOW and UTIME_OMIT count.
	Atime, Mtime unix.Timespec
	Size         int64
}

// Apply makes the change to a node that lives in the guest's memory.
func (ch *Change) Apply(n *Node) {
	now := Now()
	switch ch.Kind {
	case ChangeMode:
		n.Mode = n.Type() | ch.Mode
	case ChangeOwner:
		if ch.UID != Unchanged {
			n.UID = ch.UID
		}
		if ch.GID != Unchanged {
			n.GID = ch.GID
		}
		if !n.IsDir() {
			n.Mode &^= unix.S_ISUID
			if n.Mode&unix.S_IXGRP != 0 {
				n.Mode &^= unix.S_ISGID
			}
		}
	case ChangeTimes:
		setTime(&n.Atime, ch.Atime, now)
		setTime(&n.Mtime, ch.Mtime, now)
	case ChangeSize:
		n.Data.Truncate(ch.Size)
		n.Mtime = now
	}
	n.Ctime = now
}

// dropSetID takes the set-ID bits from a file that somebody without privilege has written.
func (n *Node) dropSetID(writer *Credentials) {
	if n.Mode&(unix.S_ISUID|unix.S_ISGID) == 0 || writer.Can(unix.CAP_FSETID) {
		return
	}
	if n.Mode &^= unix.S_ISUID; n.Mode&unix.S_IXGRP != 0 || !writer.InGroup(n.GID) {
		n.Mode &^= unix.S_ISGID
	}
}

func setTime(field *unix.Timespec, wanted, now unix.Timespec) {
	switch wanted.Nsec {
	case unix.UTIME_OMIT:
	case unix.UTIME_NOW:
		*field = now
	default:
		*field = wanted
	}
}

// change has the file system make a change, and tells the watchers.
func (l Location) change(change *Change) error {
	err := l.Node.Ops.Change(l, change)
	if err == nil && change.Kind == ChangeSize {
		l.announce(unix.IN_MODIFY)
	} else if err == nil {
		l.announce(unix.IN_ATTRIB)
	}
	return err
}

// Chmod sets the permissions of at.
func Chmod(c Caller, at Location, mode uint32) error {
	cred := c.Credentials()
	switch {
	case at.Mount.ReadOnly:
		return unix.EROFS
	case at.Node.IsLink():
		return unix.EOPNOTSUPP
	case !cred.Owns(at.Node), at.Node.seals()&SealExecute != 0 && (mode^at.Node.Mode)&anyExecute != 0:
		return unix.EPERM
	case !cred.Can(unix.CAP_FSETID) && !cred.InGroup(at.Node.GID):
		mode &^= unix.S_ISGID
	}
	return at.change(&Change{Kind: ChangeMode, Mode: mode & Permissions})
}

// Chown sets the owner and group of at; either may be Unchanged.
func Chown(c Caller, at Location, uid, gid uint32) error {
	cred, n := c.Credentials(), at.Node
	switch {
	case at.Mount.ReadOnly:
		return unix.EROFS
	case cred.Can(unix.CAP_CHOWN):
	case uid != Unchanged && (uid != n.UID || cred.UID != n.UID),
		gid != Unchanged && (cred.UID != n.UID || gid != n.GID && !cred.InGroup(gid)):
		return unix.EPERM
	}
	return at.change(&Change{Kind: ChangeOwner, UID: uid, GID: gid})
}

// SetTimes sets the times of last access and change of at, as utimensat does.
func SetTimes(c Caller, at Location, atime, mtime unix.Timespec) error {
	switch cred := c.Credentials(); {
	case at.Mount.ReadOnly:
		return unix.EROFS
	case cred.Owns(at.Node):
	case atime.Nsec != unix.UTIME_NOW || mtime.Nsec != unix.UTIME_NOW:
		return unix.EPERM
	case cred.May(at.Node, MayWrite) != nil:
		return unix.EACCES
	}
	return at.change(&Change{Kind: ChangeTimes, Atime: atime, Mtime: mtime})
}

// Truncate sets the size of the regular file at.
func Truncate(c Caller, at Location, size int64) error {
	switch {
	case at.Node.IsDir():
		return unix.EISDIR
	case !at.Node.IsRegular():
		return unix.EINVAL
	}
	if err := at.Check(c.Credentials(), MayWrite); err != nil {
		return err
	}
	f, err := openClaiming(c, at, unix.O_WRONLY, beingWritten, at.Node.opens == 0)
	if err != nil {
		return err
	}
	defer f.Release()
	return f.Truncate(c, size)
}

// Truncate sets the size of a regular file that is open for writing.
func (f *File) Truncate(c Caller, size int64) error {
	if size < 0 || !f.Writable() || f.Node.Data == nil {
		return unix.EINVAL
	}
	defer f.Hold().Release()
	return resize(c, f.Location, size)
}

func resize(c Caller, at Location, size int64) error {
	old, seals := at.Node.Data.Size(), at.Node.seals()
	switch {
	case size > old && uint64(size) > c.Limit(unix.RLIMIT_FSIZE):
		c.Raise(unix.SIGXFSZ)
		return unix.EFBIG
	case size > memory.MaxObjectSize:
		return unix.EFBIG
	case size > old && seals&SealGrow != 0, size < old && seals&SealShrink != 0:
		return unix.EPERM
	}
	at.Node.dropSetID(c.Credentials())
	return at.change(&Change{Kind: ChangeSize, Size: size})
}
