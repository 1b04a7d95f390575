package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Make creates a node of the type and mode in spec, as mkdir, mknod, symlink
// and bind do.
func Make(c Caller, from Location, path string, spec Spec) (Location, error) {
	last, err := freeName(c, from, path, spec.Mode&unix.S_IFMT == unix.S_IFDIR)
	if err != nil {
		return Location{}, err
	}
	return create(c, last.dir, last.name, &spec)
}

// freeName resolves a path that must not exist yet.
func freeName(c Caller, from Location, path string, forFolder bool) (final, error) {
	last, err := resolveParent(c, from, path)
	if err != nil {
		return last, err
	}
	if !last.isName() {
		return last, unix.EEXIST
	}
	switch _, err := Child(c, last.dir, last.name); {
	case err == nil:
		return last, unix.EEXIST
	case !errors.Is(err, unix.ENOENT) || last.slash && !forFolder:
		return last, err
	}
	return last, nil
}

// create makes a node in dir, applying the umask and the rules of ownership.
func create(c Caller, dir Location, name string, spec *Spec) (Location, error) {
	cred := c.Credentials()
	if err := mayAdd(cred, dir); err != nil {
		return Location{}, err
	}
	const setsGroup = unix.S_ISGID | unix.S_IXGRP
	if dir.Node.Mode&unix.S_ISGID != 0 && spec.Mode&setsGroup == setsGroup && !cred.InGroup(dir.Node.GID) && !cred.Can(unix.CAP_FSETID) {
		spec.Mode &^= unix.S_ISGID // It would run with the folder's group, which its maker is not in.
	}
	kind := spec.Mode & unix.S_IFMT
	if kind != unix.S_IFLNK {
		spec.Masked = spec.Mode & c.Context().Umask
		spec.Mode &^= spec.Masked
	}
	spec.UID, spec.GID = cred.UID, cred.GID
	if dir.Node.Mode&unix.S_ISGID != 0 {
		spec.GID = dir.Node.GID
		if kind == unix.S_IFDIR {
			spec.Mode |= unix.S_ISGID
		}
	}
	n, err := dir.Node.Ops.Create(dir, name, spec)
	if err != nil {
		return Location{}, err
	}
	if name == "" {
		return Location{Mount: dir.Mount, Node: n, Dir: dir.Node, Name: "#"}, nil
	}
	at := dir.found(name, n)
	dir.Node.tellOfEntry(unix.IN_CREATE, at.Name, n, 0)
	return at, nil
}

func mayAdd(cred *Credentials, dir Location) error {
	if dir.Node.Links == 0 {
		return unix.ENOENT
	}
	return dir.Check(cred, MayWrite|MayExecute)
}

// mayRemove checks that the name of victim may be taken from dir.
func mayRemove(cred *Credentials, dir, victim Location) error {
	if err := dir.Check(cred, MayWrite|MayExecute); err != nil {
		return err
	}
	if dir.Node.Mode&unix.S_ISVTX != 0 && !cred.Owns(dir.Node) && !cred.Owns(victim.Node) {
		return unix.EPERM
	}
	if victim.Mount != dir.Mount {
		return unix.EBUSY
	}
	return nil
}

// HardLink gives target the further name path.
func HardLink(c Caller, target, from Location, path string) error {
	last, err := freeName(c, from, path, false)
	if err != nil {
		return err
	}
	if err := last.dir.Writable(); err != nil {
		return err
	}
	if target.Mount != last.dir.Mount {
		return unix.EXDEV
	}
	if err := mayAdd(c.Credentials(), last.dir); err != nil {
		return err
	}
	if target.Node.IsDir() {
		return unix.EPERM
	}
	if err := last.dir.Node.Ops.Link(last.dir, last.name, target); err != nil {
		return err
	}
	target.Node.tell(Happening{Mask: unix.IN_ATTRIB})
	last.dir.Node.tellOfEntry(unix.IN_CREATE, last.name, target.Node, 0)
	return nil
}

// Unlink removes the name of anything but a folder.
func Unlink(c Caller, from Location, path string) error {
	last, err := resolveParent(c, from, path)
	if err != nil {
		return err
	}
	if !last.isName() {
		return unix.EISDIR
	}
	victim, err := removable(c, &last)
	switch {
	case err != nil:
		return err
	case victim.Node.IsDir():
		return unix.EISDIR
	case last.slash:
		return unix.ENOTDIR
	}
	return remove(victim)
}

// RemoveFolder removes an empty folder.
func RemoveFolder(c Caller, from Location, path string) error {
	last, err := resolveParent(c, from, path)
	switch {
	case err != nil:
		return err
	case last.name == "":
		return unix.EBUSY
	case last.name == ".":
		return unix.EINVAL
	case last.name == "..":
		return unix.ENOTEMPTY
	}
	victim, err := removable(c, &last)
	switch {
	case err != nil:
		return err
	case !victim.Node.IsDir():
		return unix.ENOTDIR
	case len(victim.grafts()) > 0:
		return unix.ENOTEMPTY
	}
	return remove(victim)
}

// removable returns what the last step names, if the caller may remove it.
func removable(c Caller, last *final) (Location, error) {
	if err := last.dir.Writable(); err != nil {
		return Location{}, err
	}
	victim, err := Child(c, last.dir, last.name)
	if err != nil {
		return victim, err
	}
	return victim, mayRemove(c.Credentials(), last.dir, victim)
}

func remove(victim Location) error {
	if err := victim.Dir.Ops.Remove(victim); err != nil {
		return err
	}
	victim.Node.unnamed()
	victim.Dir.tellOfEntry(unix.IN_DELETE, victim.Name, victim.Node, 0)
	return nil
}

// unnamed records that n has lost the name by which it was last seen.
func (n *Node) unnamed() {
	if n.IsDir() {
		n.keepParent()
	} else {
		n.tell(Happening{Mask: unix.IN_ATTRIB})
	}
	n.parent = nil
	if n.opens == 0 {
		n.rest()
	}
}
