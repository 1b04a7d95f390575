package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Rename is renameat2.
func Rename(c Caller, oldFrom Location, oldPath string, newFrom Location, newPath string, flags uint32) error {
	if flags != 0 && flags != unix.RENAME_NOREPLACE && flags != unix.RENAME_EXCHANGE {
		return unix.EINVAL
	}
	source, err := resolveParent(c, oldFrom, oldPath)
	if err != nil {
		return err
	}
	target, err := resolveParent(c, newFrom, newPath)
	if err != nil {
		return err
	}
	from, to, err := renameEnds(c, &source, &target, flags)
	if err != nil || from.Node == to.Node {
		return err
	}
	if err := mayRename(c.Credentials(), source.dir, from, target.dir, to, flags); err != nil {
		return err
	}
	if err := from.Dir.Ops.Rename(from, to, flags); err != nil {
		return err
	}
	target.dir.found(target.name, from.Node)
	announceRename(from, to, from.Node)
	if flags == unix.RENAME_EXCHANGE {
		source.dir.found(source.name, to.Node)
		announceRename(to, from, to.Node)
	} else if to.Node != nil {
		to.Node.unnamed()
	}
	return nil
}

// renameEnds looks up both names of a rename, and checks the shape of the tree.
func renameEnds(c Caller, source, target *final, flags uint32) (from, to Location, err error) {
	switch {
	case source.dir.Mount != target.dir.Mount:
		return from, to, unix.EXDEV
	case source.isName() && !target.isName() && flags == unix.RENAME_NOREPLACE:
		return from, to, unix.EEXIST
	case !source.isName() || !target.isName():
		return from, to, unix.EBUSY
	case source.dir.Mount.ReadOnly:
		return from, to, unix.EROFS
	}
	if from, err = Child(c, source.dir, source.name); err != nil {
		return from, to, err
	}
	exchange := flags == unix.RENAME_EXCHANGE
	if to, err = Child(c, target.dir, target.name); errors.Is(err, unix.ENOENT) && !exchange {
		to, err = Location{Mount: target.dir.Mount, Dir: target.dir.Node, Name: target.name}, nil
	}
	switch {
	case err != nil:
	case to.Node != nil && flags == unix.RENAME_NOREPLACE:
		err = unix.EEXIST
	case !from.Node.IsDir() && (source.slash || target.slash && !exchange), exchange && target.slash && !to.Node.IsDir():
		err = unix.ENOTDIR
	case from.Node.Contains(target.dir.Node), exchange && to.Node.Contains(source.dir.Node):
		err = unix.EINVAL
	case to.Node != nil && to.Node.Contains(source.dir.Node):
		err = unix.ENOTEMPTY
	}
	return from, to, err
}

func mayRename(cred *Credentials, fromDir, from, toDir, to Location, flags uint32) error {
	if err := mayRemove(cred, fromDir, from); err != nil {
		return err
	}
	if from.Node.IsDir() && fromDir.Node != toDir.Node { // Its ".." changes.
		if err := cred.May(from.Node, MayWrite); err != nil {
			return err
		}
	}
	if to.Node == nil {
		return mayAdd(cred, toDir)
	}
	switch err := mayRemove(cred, toDir, to); {
	case err != nil || flags == unix.RENAME_EXCHANGE:
		return err
	case from.Node.IsDir() && !to.Node.IsDir():
		return unix.ENOTDIR
	case !from.Node.IsDir() && to.Node.IsDir():
		return unix.EISDIR
	case len(to.grafts()) > 0:
		return unix.ENOTEMPTY
	}
	return nil
}
