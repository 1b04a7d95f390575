package share

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file serves the calls that change a folder's entries.

// folderToChange returns the folder of a place, if the guest may make the name there.
func (j *job) folderToChange(at hostlink.Place) (*handle, error) {
	dir, err := j.folder(at.Folder)
	switch {
	case err != nil:
		return nil, err
	case !dir.changeable:
		return nil, unix.EROFS
	}
	return dir, checkName(at.Name)
}

// entryToChange is folderToChange for a name that may be taken away. It also
// returns what has that name now, if anything.
func (j *job) entryToChange(at hostlink.Place) (*handle, hostlink.Attr, error) {
	dir, err := j.folderToChange(at)
	if err != nil {
		return nil, hostlink.Attr{}, err
	}
	attr, err := statAt(dir.fd, at.Name)
	switch {
	case errors.Is(err, unix.ENOENT):
		err = nil
	case slices.Contains(dir.share.protected, attr.Identity), slices.Contains(dir.share.fixed, attr.Identity):
		err = unix.EROFS
	}
	return dir, attr, err
}

// lookAgain is lookAt after a change that has succeeded, which no error may hide.
// If it fails, the answer is too old for the guest to keep.
func (j *job) lookAgain(dir *handle, name string) hostlink.Found {
	found, err := j.lookAt(dir, name)
	if err != nil {
		return hostlink.Found{}
	}
	return found
}

// unlinked returns the reply for a file that has lost a name.
func unlinked(victim *hostlink.Attr) *hostlink.Moved {
	reply := &hostlink.Moved{Unlinked: victim.Identity}
	if typeOf(victim) != unix.S_IFDIR && victim.Links > 0 {
		reply.LinksLeft = victim.Links - 1
	}
	return reply
}

func (j *job) remove(r *hostlink.Remove) (hostlink.Record, error) {
	dir, victim, err := j.entryToChange(r.Place)
	if err != nil {
		return nil, err
	}
	flags := 0
	if r.IsFolder {
		flags = unix.AT_REMOVEDIR
	}
	if err := retry(func() error { return unix.Unlinkat(dir.fd, r.Name, flags) }); err != nil {
		return nil, err
	}
	reply := unlinked(&victim)
	reply.From = j.lookAgain(dir, r.Name)
	return reply, nil
}

func (j *job) rename(r *hostlink.Rename) (hostlink.Record, error) {
	from, moved, err := j.entryToChange(r.From)
	if err != nil {
		return nil, err
	}
	to, displaced, err := j.entryToChange(r.To)
	switch {
	case err != nil:
	case from.share != to.share:
		err = unix.EXDEV
	case r.Flags == 0:
		err = retry(func() error { return unix.Renameat(from.fd, r.From.Name, to.fd, r.To.Name) })
	case r.Flags == unix.RENAME_NOREPLACE || r.Flags == unix.RENAME_EXCHANGE:
		err = retry(func() error { return unix.Renameat2(from.fd, r.From.Name, to.fd, r.To.Name, uint(r.Flags)) })
	default:
		err = unix.EINVAL
	}
	if err != nil {
		return nil, err
	}
	reply := new(hostlink.Moved)
	if r.Flags == 0 && moved.Identity != displaced.Identity {
		reply = unlinked(&displaced)
	}
	reply.From, reply.To = j.lookAgain(from, r.From.Name), j.lookAgain(to, r.To.Name)
	return reply, nil
}

func (j *job) hardLink(r *hostlink.Link) (hostlink.Record, error) {
	from, err := j.findToChange(&r.From)
	if err != nil {
		return nil, err
	}
	to, err := j.folderToChange(r.To)
	if err != nil {
		return nil, err
	}
	if from.share != to.share {
		return nil, unix.EXDEV
	}
	// This follows /proc's link to the very file, even if that is a link itself.
	err = retry(func() error {
		return unix.Linkat(unix.AT_FDCWD, pathOf(from.fd), to.fd, r.To.Name, unix.AT_SYMLINK_FOLLOW)
	})
	return new(j.lookAgain(to, r.To.Name)), err
}

func (j *job) create(r *hostlink.Create) (hostlink.Record, error) {
	at, kind := r.Place, r.Mode&unix.S_IFMT
	if at.Name == "" && kind == unix.S_IFREG {
		at.Name = "unnamed" // Only the folder is to be checked.
	}
	dir, err := j.folderToChange(at)
	if err == nil {
		err = j.handles.hasRoom()
	}
	if err != nil {
		return nil, err
	}
	// Under a default ACL, Linux applies that in place of any umask. See umask(2).
	mode := safeMode(r.Mode) & permissions
	size, _ := retryFor(func() (int, error) { return unix.Getxattr(pathOf(dir.fd), hostlink.DefaultACL, nil) })
	masked := size <= 0
	if masked {
		mode &^= r.Umask
	}
	fd, u, err := makeEntry(dir, r, mode)
	if err != nil {
		return nil, err
	}
	attr, err := statAt(fd, "")
	if err != nil {
		closeDescriptor(fd)
		return nil, err
	}
	made := dir.child(fd, u, attr.Identity)
	if typeOf(&attr) == kind { // Else the host has put something else there already.
		j.finishMaking(made, &attr, r, masked && mode&Umask() != 0, mode)
	}
	return j.replyMade(dir, made, r)
}

// makeEntry makes what r asks for, and returns a descriptor of it.
func makeEntry(dir *handle, r *hostlink.Create, mode uint32) (fd int, u use, err error) {
	switch kind := r.Mode & unix.S_IFMT; kind {
	case unix.S_IFREG:
		name, flags := r.Name, unix.O_CREAT|unix.O_EXCL
		if name == "" {
			if name, flags = ".", unix.O_TMPFILE; r.NeverLinked {
				flags |= unix.O_EXCL
			}
		}
		fd, err = openAt(dir.fd, name, flags|openFlags(r.Access, isLocal(dir.fileSystem)), mode)
		return fd, useFor(r.Access), err
	case unix.S_IFDIR:
		err = retry(func() error { return unix.Mkdirat(dir.fd, r.Name, mode) })
	case unix.S_IFLNK:
		err = retry(func() error { return unix.Symlinkat(r.LinkText, dir.fd, r.Name) })
	case unix.S_IFIFO, unix.S_IFSOCK:
		err = retry(func() error { return unix.Mknodat(dir.fd, r.Name, kind|mode, 0) })
	default:
		err = unix.EPERM
	}
	if err == nil {
		fd, err = dir.share.step(dir.fd, r.Name, 0)
	}
	return fd, forFinding, err
}

// finishMaking gives a new file the owner that the guest asks for and, if this
// process's umask has cut it, the mode. The file is there even if that fails, and
// the reply tells how it is.
func (j *job) finishMaking(made *handle, attr *hostlink.Attr, r *hostlink.Create, cut bool, mode uint32) {
	if owner := j.toHost(user{r.UID, r.GID}); owner != j.host && owner != (user{attr.UID, attr.GID}) {
		_ = chown(made.fd, owner)
	}
	if cut && typeOf(attr) != unix.S_IFLNK {
		_ = retry(func() error { return unix.Chmod(pathOf(made.fd), safeMode(attr.Mode|mode)) })
	}
}

// replyMade keeps the handle of a new regular file or folder, and describes it.
func (j *job) replyMade(dir, made *handle, r *hostlink.Create) (*hostlink.Opened, error) {
	reply := new(hostlink.Opened)
	var err error
	if kind := r.Mode & unix.S_IFMT; kind == unix.S_IFREG || kind == unix.S_IFDIR {
		made.appending = r.Access.Append
		reply, err = j.replyOpened(made)
		reply.Empty = err == nil && kind == unix.S_IFDIR && reply.Watched && j.isEmpty(made)
	} else {
		j.closeLater(made.fd)
		reply.Found, err = j.lookAtHandle(made)
	}
	// The notice of the new name has gone, and would not tell that it has changed again.
	if err == nil && r.Name != "" {
		if now, _ := statAt(dir.fd, r.Name); now.Identity != reply.Attr.Identity {
			reply.AsOf = 0
		}
	}
	return reply, err
}
