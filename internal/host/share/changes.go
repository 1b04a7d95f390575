package share

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// permissions masks the bits of a mode that chmod sets.
const permissions = 0o7777

// change sets the mode, owner or times of a file.
func (s *Server) change(r *hostlink.Request, reply *hostlink.Encoder) error {
	fd, err := s.find(r, true)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	attr, err := describe(fd)
	switch kind := attr.Mode & unix.S_IFMT; {
	case err != nil:
	case kind == unix.S_IFCHR || kind == unix.S_IFBLK:
		err = unix.EPERM
	case r.Op == hostlink.OpChown:
		err = unix.Fchownat(fd, "", int(int32(r.UID)), int(int32(r.GID)), unix.AT_EMPTY_PATH)
	case r.Op == hostlink.OpSetTimes:
		err = unix.UtimesNanoAt(unix.AT_FDCWD, pathOf(fd), []unix.Timespec{unix.Timespec(r.Atime), unix.Timespec(r.Mtime)}, 0)
	case kind == unix.S_IFLNK:
		err = unix.EOPNOTSUPP
	default:
		err = unix.Chmod(pathOf(fd), safeMode(kind|r.Mode&permissions))
	}
	if err != nil {
		return err
	}
	return replyAttr(fd, reply)
}

// changeName makes, links, removes or renames an entry of a folder.
func (s *Server) changeName(r *hostlink.Request, reply *hostlink.Encoder) error {
	e, err := s.export(r)
	if err != nil {
		return err
	}
	at, err := e.findEntry(r.Path)
	if err != nil {
		return err
	}
	defer closeDescriptor(at.dir)
	switch {
	case r.Op == hostlink.OpCreate:
		return s.create(e, at, r, reply)
	case r.Op == hostlink.OpRemove && r.Mode == unix.S_IFDIR:
		return unix.Unlinkat(at.dir, at.name, unix.AT_REMOVEDIR)
	case r.Op == hostlink.OpRemove:
		return unix.Unlinkat(at.dir, at.name, 0)
	}
	to, err := e.findEntry(r.Other)
	if err != nil {
		return err
	}
	defer closeDescriptor(to.dir)
	switch {
	case r.Op == hostlink.OpLink:
		return link(e, at, to, reply)
	case r.Mode == 0:
		return unix.Renameat(at.dir, at.name, to.dir, to.name)
	case r.Mode == unix.RENAME_NOREPLACE || r.Mode == unix.RENAME_EXCHANGE:
		return unix.Renameat2(at.dir, at.name, to.dir, to.name, uint(r.Mode))
	}
	return unix.EINVAL
}

func link(e *export, from, to entry, reply *hostlink.Encoder) error {
	if err := unix.Linkat(from.dir, from.name, to.dir, to.name, 0); err != nil {
		return err
	}
	fd, err := e.step(to.dir, to.name, true)
	if err != nil {
		return err
	}
	defer closeDescriptor(fd)
	return replyAttr(fd, reply)
}

// create makes anything but a device. A regular file stays open.
func (s *Server) create(e *export, at entry, r *hostlink.Request, reply *hostlink.Encoder) error {
	kind, mode := r.Mode&unix.S_IFMT, safeMode(r.Mode)&permissions
	fd, err := s.makeEntry(at, kind, mode, r.Other)
	if err == nil && fd == noDescriptor {
		fd, err = e.step(at.dir, at.name, true)
	}
	if err != nil {
		return err
	}
	// The guest has applied its own umask; undo the effect of ours. The entry
	// is there even if that fails, and the reply tells its true mode.
	if attr, err := describe(fd); err == nil && mode&s.umask != 0 && kind != unix.S_IFLNK && attr.Mode&unix.S_IFMT == kind {
		_ = unix.Chmod(pathOf(fd), safeMode(attr.Mode|mode))
	}
	if kind == unix.S_IFREG {
		return s.keep(handle{fd: fd, writable: true}, reply)
	}
	defer closeDescriptor(fd)
	err = replyAttr(fd, reply)
	reply.Uint(0)
	return err
}

// makeEntry returns a descriptor if it made a regular file.
func (s *Server) makeEntry(at entry, kind, mode uint32, target string) (int, error) {
	switch kind {
	case unix.S_IFREG:
		if len(s.handles) >= maxHandles {
			return noDescriptor, unix.ENFILE
		}
		return unix.Openat(at.dir, at.name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, mode)
	case unix.S_IFDIR:
		return noDescriptor, unix.Mkdirat(at.dir, at.name, mode)
	case unix.S_IFLNK:
		return noDescriptor, unix.Symlinkat(target, at.dir, at.name)
	case unix.S_IFIFO, unix.S_IFSOCK:
		return noDescriptor, unix.Mknodat(at.dir, at.name, kind|mode, 0)
	}
	return noDescriptor, unix.EPERM
}
