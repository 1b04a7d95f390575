package share

import (
	"cmp"
	"errors"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file serves the calls that open, close, sync and lock files.

// openFlags returns the flags of open for an access. With alsoRead, a file that
// is to be written is opened for reading too, so that it can hold both types of lock.
func openFlags(access hostlink.Access, alsoRead bool) int {
	flags := unix.O_WRONLY
	switch {
	case !access.Write:
		return unix.O_RDONLY
	case access.Read || alsoRead:
		flags = unix.O_RDWR
	}
	if access.Append {
		flags |= unix.O_APPEND
	}
	return flags
}

func useFor(access hostlink.Access) use {
	if access.Write {
		return forWriting
	}
	return forReading
}

func (j *job) open(r *hostlink.Open) (hostlink.Record, error) {
	found, err := j.find(&r.Target)
	switch {
	case err != nil:
		return nil, err
	case r.Access.Write && !found.changeable:
		return nil, unix.EROFS
	case r.Ahead < 0 || r.Ahead > hostlink.MaxData:
		return nil, unix.EINVAL
	}
	return j.openFound(found, r.Access, r.Ahead)
}

func (j *job) openFound(found *handle, access hostlink.Access, ahead int) (*hostlink.Opened, error) {
	opened, err := j.reopen(found, access)
	if err != nil {
		return nil, err
	}
	reply, err := j.replyOpened(opened)
	if err == nil && reply.Readable && typeOf(&reply.Attr) == unix.S_IFREG {
		reply.Head, _ = readAt(opened.fd, 0, int(min(int64(ahead), reply.Attr.Size))) // A Read tells what is wrong.
		j.noteServed(opened, 0, reply.Head)
		reply.Attr.Written = reply.Attr.Written || j.isMarked(opened, opened.fd, "") // Another container may have begun meanwhile.
	}
	return reply, err
}

// openMany tells no error of an entry: the guest opens that one alone if it needs to know.
func (j *job) openMany(r *hostlink.OpenMany) (hostlink.Record, error) {
	const smallFile = 32 << 10
	reply, size := new(hostlink.OpenedMany), 0
	for _, name := range r.Names {
		opened := new(hostlink.Opened)
		if found, err := j.findAt(hostlink.Place{Folder: r.Folder, Name: name}); err == nil && isLocal(found.fileSystem) {
			if attr, _ := statAt(found.fd, ""); typeOf(&attr) == unix.S_IFREG && attr.Size <= smallFile {
				if done, err := j.openFound(found, hostlink.Access{Read: true}, smallFile); err == nil {
					opened = done
				}
			}
		}
		reply.Files = append(reply.Files, *opened)
		if size += attrSize + len(opened.Head); size >= enoughEntries {
			break
		}
	}
	return reply, nil
}

// reopen returns a handle, not yet in the table, that has found's file open.
func (j *job) reopen(found *handle, access hostlink.Access) (*handle, error) {
	attr, err := statAt(found.fd, "")
	if err = cmp.Or(err, j.handles.hasRoom()); err != nil {
		return nil, err
	}
	wanted := typeOf(&attr)
	if wanted != unix.S_IFREG && wanted != unix.S_IFDIR {
		return nil, unix.ESTALE // The guest asks only for what it took to be one of these.
	}
	generous, exact := openFlags(access, isLocal(found.fileSystem)), openFlags(access, false)
	fd, err := found.share.reopen(found.fd, wanted, generous)
	if errors.Is(err, unix.EACCES) && generous != exact {
		fd, err = found.share.reopen(found.fd, wanted, exact)
	}
	if err != nil {
		return nil, err
	}
	if access.Write && attr.Mode != safeMode(attr.Mode) {
		// Linux does this for any writer but root. If it fails, we are not root.
		_ = retry(func() error { return unix.Fchmod(fd, safeMode(attr.Mode)) })
	}
	if attr, err = statAt(fd, ""); err != nil { // On overlayfs, the identity may have changed.
		closeDescriptor(fd)
		return nil, err
	}
	opened := found.child(fd, useFor(access), attr.Identity)
	opened.appending = access.Write && access.Append
	return opened, nil
}

// replyOpened puts a handle in the table, watches its file, and describes it.
func (j *job) replyOpened(h *handle) (reply *hostlink.Opened, err error) {
	j.keep(h)
	flags, _ := unix.FcntlInt(uintptr(h.fd), unix.F_GETFL, 0) // It cannot fail.
	reply = &hostlink.Opened{Readable: flags&unix.O_ACCMODE != unix.O_WRONLY, Watched: j.watcher.add(h) && isLocal(h.fileSystem)}
	if reply.Found, err = j.lookAtHandle(h); err != nil {
		_ = j.discard(h.number) // Nothing was written through it.
	}
	reply.Handle = h.number
	return reply, err
}

func (j *job) close(r *hostlink.Close) (hostlink.Record, error) {
	h, err := j.handles.take(r.Handle)
	if err != nil {
		return nil, err
	}
	// A second descriptor lets the attributes be read after the closing has been seen.
	var after *handle
	if fd, err := openAt(unix.AT_FDCWD, pathOf(h.fd), unix.O_PATH, 0); err == nil {
		j.closeLater(fd)
		after = h.child(fd, forFinding, h.identity)
	}
	err = j.watcher.own(h, func() error { return cmp.Or(flush(h), j.handles.letGo(h)) })
	j.watcher.remove(h)
	var found hostlink.Found
	if after != nil {
		found, _ = j.lookAtHandle(after) // With no attributes, the guest asks again.
	}
	return &found, err
}

func (j *job) release(r *hostlink.Release) (hostlink.Record, error) {
	for _, number := range r.Handles {
		_ = j.discard(number) // Nothing was written through it.
	}
	return nil, nil
}

// flush closes a copy of a descriptor, which has a file server take what has been
// written. Unlike the last close, that can be repeated if a signal interrupts it.
func flush(h *handle) error {
	if isLocal(h.fileSystem) {
		return nil
	}
	return retry(func() error {
		fd, err := duplicate(h.fd)
		if err != nil {
			return err
		}
		return unix.Close(fd)
	})
}

func (j *job) flush(r *hostlink.Flush) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	if err != nil {
		return nil, err
	}
	return nil, flush(h)
}

func (j *job) sync(r *hostlink.Sync) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	if err != nil {
		return nil, err
	}
	fd := h.fd
	if h.use == forFinding {
		if fd, err = h.share.reopen(h.fd, unix.S_IFDIR, unix.O_RDONLY); err != nil {
			return nil, err
		}
		j.closeLater(fd)
	}
	calls := [...]func(int) error{hostlink.SyncFile: unix.Fsync, hostlink.SyncData: unix.Fdatasync, hostlink.SyncFileSystem: unix.Syncfs}
	if int(r.Scope) >= len(calls) {
		return nil, unix.EINVAL
	}
	return nil, retry(func() error { return calls[r.Scope](fd) })
}

// recordOf returns the struct flock of a range.
func recordOf(r hostlink.Range) (unix.Flock_t, error) {
	record := unix.Flock_t{Type: r.Type, Start: r.First}
	if r.First < 0 || r.Last < r.First || r.Type < unix.F_RDLCK || r.Type > unix.F_UNLCK {
		return record, unix.EINVAL
	}
	if r.Last != math.MaxInt64 {
		record.Len = r.Last - r.First + 1
	}
	return record, nil
}

// lock takes locks that belong to the descriptor. Those of a process would all be
// manx's, and would go when it closed any descriptor of the file.
func (j *job) lock(r *hostlink.Lock) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	record, invalid := recordOf(r.Range)
	if err = cmp.Or(err, invalid); err != nil {
		return nil, err
	}
	err = retry(func() error {
		if r.Whole {
			how := [...]int{unix.F_RDLCK: unix.LOCK_SH, unix.F_WRLCK: unix.LOCK_EX, unix.F_UNLCK: unix.LOCK_UN}
			return unix.Flock(h.fd, how[record.Type]|unix.LOCK_NB)
		}
		return unix.FcntlFlock(uintptr(h.fd), unix.F_OFD_SETLK, &record)
	})
	if errors.Is(err, unix.EACCES) { // POSIX allows either.
		err = unix.EAGAIN
	}
	if err != nil {
		return nil, err
	}
	if record.Type != unix.F_UNLCK { // The guest now drops its cache.
		j.handles.servedOf(h.identity).forget(0, wholeFile)
	}
	found, _ := j.lookAtHandle(h) // The lock is held, whatever this says.
	return &found, nil
}

func (j *job) testLock(r *hostlink.TestLock) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	record, invalid := recordOf(r.Range)
	if err = cmp.Or(err, invalid); err != nil {
		return nil, err
	}
	err = retry(func() error { return unix.FcntlFlock(uintptr(h.fd), unix.F_OFD_GETLK, &record) })
	held := &hostlink.Range{Type: record.Type, First: record.Start, Last: math.MaxInt64}
	if record.Len != 0 {
		held.Last = record.Start + record.Len - 1
	}
	return held, err
}
