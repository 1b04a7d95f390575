package share

import (
	"bytes"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file serves the calls about a file's attributes.

// maxXattr is XATTR_SIZE_MAX, and XATTR_LIST_MAX too.
const maxXattr = 64 << 10

// find returns a handle, good until the job ends, of the file that a target names.
func (j *job) find(target *hostlink.Target) (*handle, error) {
	if target.Place.Folder == 0 {
		return j.hold(target.Handle)
	}
	found, err := j.findAt(target.Place)
	switch {
	case target.Expect == hostlink.Identity{}, err == nil && found.identity == target.Expect:
		return found, err
	case target.Handle != 0:
		return j.hold(target.Handle)
	case err == nil, errors.Is(err, unix.ENOENT):
		return nil, unix.ESTALE
	}
	return nil, err
}

func (j *job) findAt(at hostlink.Place) (*handle, error) {
	dir, err := j.folder(at.Folder)
	if err != nil {
		return nil, err
	}
	fd, err := dir.share.step(dir.fd, at.Name, 0)
	if err != nil {
		return nil, err
	}
	j.closeLater(fd)
	attr, err := statAt(fd, "")
	return dir.child(fd, forFinding, attr.Identity), err
}

// findToChange is find for a file that the guest may change.
func (j *job) findToChange(target *hostlink.Target) (*handle, error) {
	h, err := j.find(target)
	if err == nil && !h.changeable {
		err = unix.EROFS
	}
	return h, err
}

// describe returns the attributes of an entry of the folder fd or, with no name,
// of fd's own file, as the guest is to see them. near is a handle in the same share.
func (s *Server) describe(near *handle, fd int, name string) (hostlink.Attr, error) {
	attr, err := statAt(fd, name)
	if err != nil {
		return attr, err
	}
	local, hasACL := isLocal(near.fileSystem), false
	if name != "" || !local { // Some file servers count no links, and zero means removed.
		attr.Links = max(attr.Links, 1)
	}
	path, list := pathOf(fd), unix.Listxattr
	if name != "" {
		path, list = path+"/"+name, unix.Llistxattr
	}
	if local {
		var room [256]byte
		n, err := list(path, room[:])
		names := sharedXattrs(room[:max(n, 0)])
		attr.NoXattrs = err == nil && len(names) == 0
		hasACL = errors.Is(err, unix.ERANGE) || bytes.Contains(names, []byte(hostlink.AccessACL))
	}
	if (hasACL || !local) && s.host.uid != 0 && s.host.uid != attr.UID && !near.share.public && typeOf(&attr) != unix.S_IFLNK {
		attr.Judged, attr.Granted = true, grantedAccess(path)
	}
	attr.Written = typeOf(&attr) == unix.S_IFREG && s.isMarked(near, fd, name)
	if near.share.Kind != hostlink.ShareSystem {
		owner := translate(user{attr.UID, attr.GID}, s.host, s.guest)
		attr.UID, attr.GID = owner.uid, owner.gid
	}
	return attr, nil
}

// grantedAccess returns what the host lets this process do with a file.
func grantedAccess(path string) (granted uint8) {
	for _, access := range [...]uint8{unix.R_OK, unix.W_OK, unix.X_OK} {
		if retry(func() error { return unix.Access(path, uint32(access)) }) == nil {
			granted |= access
		}
	}
	return granted
}

// translate replaces those of the IDs of owner that are from's with to's.
func translate(owner, from, to user) user {
	if owner.uid == from.uid {
		owner.uid = to.uid
	}
	if owner.gid == from.gid {
		owner.gid = to.gid
	}
	return owner
}

func (s *Server) toHost(owner user) user { return translate(owner, s.guest, s.host) }

func (j *job) lookAtHandle(h *handle) (found hostlink.Found, err error) {
	found.AsOf = j.watcher.now()
	found.Attr, err = j.describe(h, h.fd, "")
	return found, err
}

func (j *job) replyFound(h *handle) (hostlink.Record, error) {
	found, err := j.lookAtHandle(h)
	return &found, err
}

func (j *job) stat(r *hostlink.Stat) (hostlink.Record, error) {
	h, err := j.find(&r.Target)
	if err != nil {
		return nil, err
	}
	j.compareServed(h.identity)
	return j.replyFound(h)
}

func (j *job) statFS(r *hostlink.StatFS) (hostlink.Record, error) {
	h, err := j.find(&r.Target)
	if err != nil {
		return nil, err
	}
	st, err := statFS(h.fd)
	return &hostlink.Usage{
		BlockSize: uint64(st.Frsize), Blocks: st.Blocks, Free: st.Bfree, Available: st.Bavail, Files: st.Files, FreeFiles: st.Ffree,
	}, err
}

// change calls set with a descriptor of the target and its type, and describes the result.
func (j *job) change(target *hostlink.Target, set func(fd int, kind uint32) error) (hostlink.Record, error) {
	h, err := j.findToChange(target)
	if err != nil {
		return nil, err
	}
	attr, err := statAt(h.fd, "")
	switch kind := typeOf(&attr); {
	case err != nil:
	case kind == unix.S_IFCHR || kind == unix.S_IFBLK:
		err = unix.EPERM
	default:
		err = retry(func() error { return set(h.fd, kind) })
	}
	if err != nil {
		return nil, err
	}
	return j.replyFound(h)
}

func (j *job) setMode(r *hostlink.SetMode) (hostlink.Record, error) {
	return j.change(&r.Target, func(fd int, kind uint32) error {
		if kind == unix.S_IFLNK {
			return unix.EOPNOTSUPP
		}
		return unix.Chmod(pathOf(fd), safeMode(kind|r.Mode&permissions))
	})
}

func chown(fd int, owner user) error {
	return retry(func() error {
		return unix.Fchownat(fd, "", int(int32(owner.uid)), int(int32(owner.gid)), unix.AT_EMPTY_PATH)
	})
}

func (j *job) setOwner(r *hostlink.SetOwner) (hostlink.Record, error) {
	return j.change(&r.Target, func(fd int, _ uint32) error { return chown(fd, j.toHost(user{r.UID, r.GID})) })
}

func (j *job) setTimes(r *hostlink.SetTimes) (hostlink.Record, error) {
	return j.change(&r.Target, func(fd int, _ uint32) error {
		return unix.UtimesNanoAt(unix.AT_FDCWD, pathOf(fd), []unix.Timespec{unix.Timespec(r.Atime), unix.Timespec(r.Mtime)}, 0)
	})
}

func (j *job) setXattr(r *hostlink.SetXattr) (hostlink.Record, error) {
	if !hostlink.SharesXattr(r.Name) {
		return nil, unix.EOPNOTSUPP
	}
	return j.change(&r.Target, func(fd int, _ uint32) error { return unix.Setxattr(pathOf(fd), r.Name, []byte(r.Value), r.Flags) })
}

func (j *job) removeXattr(r *hostlink.RemoveXattr) (hostlink.Record, error) {
	if !hostlink.SharesXattr(r.Name) {
		return nil, unix.EOPNOTSUPP
	}
	return j.change(&r.Target, func(fd int, _ uint32) error { return unix.Removexattr(pathOf(fd), r.Name) })
}

// readXattrs returns what read puts in a buffer, given a path of the target.
func (j *job) readXattrs(target *hostlink.Target, read func(path string, buffer []byte) (int, error)) ([]byte, error) {
	h, err := j.find(target)
	if err != nil {
		return nil, err
	}
	if attr, _ := statAt(h.fd, ""); h.share.admits(&attr, publicRead) != nil {
		return nil, unix.EACCES
	}
	buffer := make([]byte, maxXattr)
	n, err := retryFor(func() (int, error) { return read(pathOf(h.fd), buffer) })
	return buffer[:max(n, 0)], err
}

func (j *job) getXattr(r *hostlink.GetXattr) (_ hostlink.Record, err error) {
	if !hostlink.SharesXattr(r.Name) {
		return nil, unix.EOPNOTSUPP
	}
	j.data, err = j.readXattrs(&r.Target, func(path string, buffer []byte) (int, error) { return unix.Getxattr(path, r.Name, buffer) })
	return nil, err
}

func (j *job) listXattrs(r *hostlink.ListXattrs) (hostlink.Record, error) {
	names, err := j.readXattrs(&r.Target, unix.Listxattr)
	j.data = sharedXattrs(names)
	return nil, err
}

// sharedXattrs returns those of listxattr's names that cross the link.
func sharedXattrs(names []byte) (shared []byte) {
	for name := range bytes.SplitSeq(names, []byte{0}) {
		if hostlink.SharesXattr(string(name)) {
			shared = append(append(shared, name...), 0)
		}
	}
	return shared
}
