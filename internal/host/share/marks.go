package share

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A guest forgets what it has written when it ends, but a container's files outlast
// that, and others may share them. So the host marks a file before it first changes
// its contents for a container. The mark stays with the file under every name.

// takesMarks reports whether the file system of a descriptor can hold them.
func takesMarks(fd int) bool {
	_, err := unix.Getxattr(pathOf(fd), hostlink.WrittenXattr, nil)
	return !errors.Is(err, unix.EOPNOTSUPP)
}

// isMarked reports whether a container has written a regular file, or may have: an
// entry of the folder fd or, with no name, fd's own. near is a handle in the same share.
func (s *Server) isMarked(near *handle, fd int, name string) bool {
	if !s.view.contained {
		return false
	}
	path, get := pathOf(fd), unix.Getxattr
	if name != "" {
		path, get = path+"/"+name, unix.Lgetxattr
	}
	_, err := retryFor(func() (int, error) { return get(path, hostlink.WrittenXattr, nil) })
	if errors.Is(err, unix.EOPNOTSUPP) {
		return near.share.Kind == hostlink.ShareWritable
	}
	return !errors.Is(err, unix.ENODATA)
}

// mark marks the file of a handle that is open for writing.
func (s *Server) mark(h *handle) error {
	if h.marked || !s.view.contained {
		return nil
	}
	set := func() error { return unix.Fsetxattr(h.fd, hostlink.WrittenXattr, []byte("1"), 0) }
	err := retry(set)
	if attr, _ := statAt(h.fd, ""); errors.Is(err, unix.EACCES) && unix.Fchmod(h.fd, attr.Mode|unix.S_IWUSR) == nil {
		// A file can be made read-only and open for writing at once, but attributes go by the mode.
		err = errors.Join(retry(set), unix.Fchmod(h.fd, attr.Mode))
	}
	if errors.Is(err, unix.EOPNOTSUPP) { // There isMarked takes every file for written.
		err = nil
	}
	h.marked = err == nil
	return err
}
