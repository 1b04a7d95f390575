package share

import (
	"bytes"
	"errors"
	"io"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file serves the calls that read and write open files.

// readAt reads length bytes, or fewer at the end of the file.
func readAt(fd int, offset int64, length int) ([]byte, error) {
	return readInto(fd, offset, make([]byte, length))
}

// readInto is readAt for as much as data holds.
func readInto(fd int, offset int64, data []byte) ([]byte, error) {
	for done := 0; done < len(data); {
		n, err := retryFor(func() (int, error) { return unix.Pread(fd, data[done:], offset+int64(done)) })
		if err != nil {
			return nil, err
		}
		if done += n; n == 0 {
			return data[:done], nil
		}
	}
	return data, nil
}

func (j *job) read(r *hostlink.Read) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	if err != nil {
		return nil, err
	}
	if r.Length < 0 || r.Length > hostlink.MaxData {
		return nil, unix.EINVAL
	}
	j.data, err = readAt(h.fd, r.Offset, r.Length)
	j.noteServed(h, r.Offset, j.data)
	if err == nil && h.fileSystem == unix.OVERLAYFS_SUPER_MAGIC && r.Expect != (hostlink.Identity{}) {
		if attr, _ := statAt(h.fd, ""); attr.Identity != r.Expect {
			err = unix.ESTALE
		}
	}
	if err == nil && r.Expect != (hostlink.Identity{}) && j.isMarked(h, h.fd, "") { // by another container, since the guest looked
		err = unix.ESTALE
	}
	return nil, err
}

// alter calls change with a handle that is open for writing, to change length bytes at an offset.
func (j *job) alter(number hostlink.Handle, offset, length int64, change func(h *handle) error) error {
	h, err := j.hold(number)
	switch {
	case err != nil:
		return err
	case h.use != forWriting:
		return unix.EBADF
	}
	j.handles.servedOf(h.identity).forget(offset, length)
	return j.watcher.own(h, func() error {
		if err := j.mark(h); err != nil {
			return err
		}
		return change(h)
	})
}

// setAppending gives the descriptor O_APPEND, or takes it away. A file server is
// told of that flag, so it too appends in one step.
func (h *handle) setAppending(on bool) error {
	if h.appending == on {
		return nil
	}
	flags := 0
	if on {
		flags = unix.O_APPEND
	}
	_, err := unix.FcntlInt(uintptr(h.fd), unix.F_SETFL, flags)
	if err == nil {
		h.appending = on
	}
	return err
}

// write writes all of data at an offset or, if h is appending, at the file's end.
// It returns how much it wrote.
func (h *handle) write(data []byte, offset int64) (done int, err error) {
	for done < len(data) {
		n, err := retryFor(func() (int, error) {
			if h.appending {
				return unix.Write(h.fd, data[done:])
			}
			return unix.Pwrite(h.fd, data[done:], offset+int64(done))
		})
		if err != nil {
			return done, err
		}
		if done += n; n == 0 {
			return done, unix.EIO
		}
	}
	return done, nil
}

func (j *job) write(r *hostlink.Write) (hostlink.Record, error) {
	reply := new(hostlink.Written)
	return reply, j.alter(r.Handle, r.Offset, int64(len(r.Data)), func(h *handle) (err error) {
		if err := h.setAppending(r.Append); err != nil {
			return err
		}
		reply.Count, err = h.write(r.Data, r.Offset)
		if errno, failed := errors.AsType[unix.Errno](err); failed {
			reply.Errno, h.untilRecheck = errno, 0
		}
		if reply.End = r.Offset + int64(reply.Count); r.Append {
			reply.End, _ = unix.Seek(h.fd, 0, io.SeekCurrent) // It cannot fail.
		}
		reply.Roomy = err == nil && h.isRoomy(reply.Count, reply.End)
		return nil
	})
}

// isRoomy reports whether the next writes should meet neither a full disk nor the
// limit on a file's size. Near either, the guest waits for each write, so that the
// error reaches the very call that Linux would give it to.
func (h *handle) isRoomy(written int, end int64) bool {
	const margin = 4 * hostlink.WriteWindow
	if h.untilRecheck -= int64(written); h.untilRecheck > 0 {
		return true
	}
	var size unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_FSIZE, &size) // It cannot fail.
	usage, err := statFS(h.fd)
	if err != nil || usage.Blocks > 0 && usage.Bavail*uint64(usage.Frsize) < margin || size.Cur < uint64(end)+margin {
		return false
	}
	if !isLocal(h.fileSystem) { // There, looking is a request to a server.
		h.untilRecheck = hostlink.MaxData
	}
	return true
}

func (j *job) writeChanges(r *hostlink.WriteChanges) (hostlink.Record, error) {
	const pageSize = 4096
	half := len(r.Data) / 2
	now, before := r.Data[:half], r.Data[half:2*half]
	return nil, j.alter(r.Handle, r.Offset, int64(half), func(h *handle) error {
		err := h.setAppending(false)
		// As through a mapping, the file does not grow: the host may have cut it short.
		attr, failure := statAt(h.fd, "")
		if failure != nil {
			return failure
		}
		length := int(max(min(int64(half), attr.Size-r.Offset), 0))
		for at := 0; at < length && err == nil; at += pageSize {
			end := min(at+pageSize, length)
			err = h.writePage(now[at:end], before[at:end], r.Offset+int64(at))
		}
		return err
	})
}

// A run is the bytes from start up to end.
type run struct{ start, end int }

// changedRuns returns where now differs from before.
func changedRuns(now, before []byte) (runs []run) {
	for at := range now {
		switch last := len(runs) - 1; {
		case now[at] == before[at]:
		case last >= 0 && runs[last].end == at:
			runs[last].end++
		default:
			runs = append(runs, run{at, at + 1})
		}
	}
	return runs
}

// writePage writes the bytes of a page that have changed. A page of small numbers
// has a thousand runs; those go in one write, if nobody else has changed the page.
func (h *handle) writePage(now, before []byte, offset int64) error {
	const manyRuns = 32
	runs := changedRuns(now, before)
	if len(runs) > manyRuns {
		if current, _ := readAt(h.fd, offset, len(before)); bytes.Equal(current, before) {
			runs = []run{{runs[0].start, runs[len(runs)-1].end}}
		}
	}
	for _, changed := range runs {
		if _, err := h.write(now[changed.start:changed.end], offset+int64(changed.start)); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) truncate(r *hostlink.Truncate) (hostlink.Record, error) {
	return nil, j.alter(r.Handle, r.Size, wholeFile, func(h *handle) error {
		return retry(func() error { return unix.Ftruncate(h.fd, r.Size) })
	})
}

func (j *job) allocate(r *hostlink.Allocate) (hostlink.Record, error) {
	return nil, j.alter(r.Handle, 0, wholeFile, func(h *handle) error {
		return retry(func() error { return unix.Fallocate(h.fd, r.Mode, r.Offset, r.Length) })
	})
}

func (j *job) seek(r *hostlink.Seek) (hostlink.Record, error) {
	h, err := j.hold(r.Handle)
	if err != nil {
		return nil, err
	}
	whence := unix.SEEK_DATA
	if r.Hole {
		whence = unix.SEEK_HOLE
	}
	offset, err := retryFor(func() (int64, error) { return unix.Seek(h.fd, r.Offset, whence) })
	return &hostlink.Position{Offset: offset}, err
}
