package hostfs

import (
	"cmp"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file changes the contents of regular files.
//
// The cache takes a change as it is sent, so that both see changes in one order. If
// the host then refuses it, the cache is dropped.

// alter must come before any change to the contents of n is sent.
func (n *node) alter() {
	n.touch()
	n.doubtful = true
	n.fs.NoteWritten(n.identity())
}

// Write waits for the host until that has said that there is room: for the first
// write, on a disk that is nearly full, and after an error. Others return at once,
// and a later write, fsync or close reports their failure.
func (r regular) Write(transfer *vfs.IO) (int, error) {
	h, n, box := r.handle, r.handle.node, &r.handle.node.fs.outbox
	if transfer.Len() == 0 || h.failure != nil && transfer.Done > 0 { // A short write tells no error.
		return 0, nil
	}
	if err := h.takeFailure(); err != nil {
		return 0, err
	}
	if err := transfer.Bound(); err != nil {
		return 0, err
	}
	length := min(transfer.Len(), hostlink.MaxData)
	box.scratch = slices.Grow(box.scratch[:0], length)[:length]
	length, err := transfer.Get(box.scratch)
	if length == 0 {
		return 0, err
	}
	data, durable := box.scratch[:length], transfer.File.Flags&unix.O_DSYNC != 0
	if n.alter(); transfer.Append {
		n.Data.Append(length)
		h.guessedEnd = transfer.Offset + int64(length)
	} else {
		n.Data.Overwrite(data, transfer.Offset)
	}
	switch h.traits |= unflushed; {
	case durable || !h.has(roomy) || box.unconfirmed+length > hostlink.WriteWindow:
		return h.writeAndWait(transfer, data, durable)
	case length <= gatherSize/2:
		box.gather(h, transfer.Offset, transfer.Append, data)
	default:
		h.startWrite(transfer.Offset, transfer.Append, data)
		box.flush()
	}
	return length, nil
}

// startWrite queues a write that has returned.
func (h *handle) startWrite(offset int64, appends bool, data []byte) {
	reply, end := new(hostlink.Written), offset+int64(len(data))
	h.node.start(&hostlink.Write{OnFile: h.file(), Offset: offset, Append: appends}, reply, func(err error) {
		if err = h.wrote(reply, end, err); err != nil {
			h.fail(err)
		}
	}, data)
}

// wrote takes the reply to a write that should have ended at end, and returns its error.
func (h *handle) wrote(reply *hostlink.Written, end int64, err error) error {
	if err == nil && reply.Errno != 0 {
		err = reply.Errno
	}
	if h.traits, h.end = h.traits&^roomy, reply.End; reply.Roomy {
		h.traits |= roomy
	}
	if err != nil || reply.End != end { // An append may have come after somebody else's.
		h.node.distrust()
	}
	return err
}

func (h *handle) writeAndWait(transfer *vfs.IO, data []byte, durable bool) (int, error) {
	n, end := h.node, transfer.Offset+int64(len(data))
	request, reply := &hostlink.Write{OnFile: h.file(), Offset: transfer.Offset, Append: transfer.Append}, new(hostlink.Written)
	call := n.startAndWait
	if transfer.Alone {
		call = n.fs.link.CallAlone
	}
	err := h.wrote(reply, end, call(request, reply, data))
	if reply.Count > 0 {
		transfer.Offset, h.guessedEnd = reply.End-int64(reply.Count), 0
	}
	if err == nil && durable {
		scope := hostlink.SyncData
		if transfer.File.Flags&unix.O_SYNC == unix.O_SYNC {
			scope = hostlink.SyncFile
		}
		if err := call(&hostlink.Sync{OnFile: h.file(), Scope: scope}, nil); err != nil {
			return 0, err
		}
	}
	return reply.Count, err
}

// startAndWait is a call that counts among the changes to n while it is on its way.
func (n *node) startAndWait(request hostlink.Message, reply hostlink.Record, data ...[]byte) error {
	var outcome error = unix.EIO // if the link fails
	n.start(request, reply, func(err error) { outcome = err }, data...)
	n.Settle()
	return outcome
}

func (n *node) truncate(size int64) error {
	h := n.handleThat(writes).hold()
	defer h.release()
	n.Data.WriteBack()
	n.alter()
	// The cache takes what is added to be zeroes, which holds only if it knew the size.
	guessed := size > n.Data.Size() && (!h.has(followed) || !holds(n.expiry))
	if n.Data.Truncate(size); guessed {
		n.distrust()
	}
	err := n.startAndWait(&hostlink.Truncate{OnFile: h.file(), Size: size}, nil)
	if err != nil {
		n.distrust()
	}
	return err
}

func (n *node) Allocate(f *vfs.File, mode uint32, offset, length int64) error {
	n.Data.WriteBack()
	n.alter()
	n.Data.MarkWritten()
	defer n.distrust()
	return n.startAndWait(&hostlink.Allocate{OnFile: handleOf(f).file(), Mode: mode, Offset: offset, Length: length}, nil)
}

// handleOf returns the handle of an open regular file, or nil.
func handleOf(f *vfs.File) *handle {
	r, _ := f.Ops.(regular)
	return r.handle
}

// mappingWriter returns a handle through which what is written to mappings can go.
func (n *node) mappingWriter() *handle {
	return cmp.Or(n.handleThat(forMappings|writes), n.handleThat(reads|writes))
}

func (s source) Store(offset int64, now, before [][]byte) {
	h := s.mappingWriter()
	s.alter()
	h.traits |= unflushed
	request, data := &hostlink.WriteChanges{OnFile: h.file(), Offset: offset}, slices.Concat(now, before)
	if s.fs.outbox.unconfirmed < hostlink.WriteWindow {
		s.start(request, nil, func(err error) {
			if err != nil {
				h.fail(err)
				s.distrust()
			}
		}, data...)
	} else if err := s.fs.link.CallAlone(request, nil, data...); err != nil {
		h.fail(err)
	}
}

func (s source) Punch(offset, length int64) error {
	const punch = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_KEEP_SIZE
	s.alter()
	return s.fs.link.CallAlone(&hostlink.Allocate{OnFile: s.mappingWriter().file(), Mode: punch, Offset: offset, Length: length}, nil)
}

// Sync is msync's.
func (s source) Sync() error {
	h := s.mappingWriter()
	if h == nil {
		return nil
	}
	defer h.hold().release()
	err := s.startAndWait(&hostlink.Sync{OnFile: h.file(), Scope: hostlink.SyncData}, nil)
	return cmp.Or(h.takeFailure(), err)
}

func (n *node) Sync(at vfs.Location, scope hostlink.SyncScope) (err error) {
	if scope == hostlink.SyncFileSystem {
		memory.WriteBackAll()
		for other := range n.fs.handles.tended {
			other.Settle()
		}
	}
	var h *handle
	if n.IsDir() {
		if h, err = n.enter(); err != nil {
			return err
		}
	} else if h = cmp.Or(n.handleThat(writes), n.handleThat(0)); h != nil {
		h.hold()
	} else {
		return nil
	}
	defer h.release()
	if at.Mount.ReadOnly && n.handleThat(writes) == nil { // The guest gets no say over the host's other disks.
		return nil
	}
	err = n.fs.call(&hostlink.Sync{OnFile: h.file(), Scope: scope}, nil)
	n.Settle()
	for _, other := range n.handles { // As in Linux, fsync tells of anybody's write that failed.
		err = cmp.Or(err, other.failure)
	}
	return err
}

// Sync is the "close" of close-to-open: it has all that was written reach the host.
func (r regular) Sync(_ *vfs.File, durable bool) error {
	h, n := r.handle, r.handle.node
	if durable || h.has(writes) {
		n.Data.WriteBack()
	}
	if h.has(unflushed) && !h.has(followed) && !durable { // A file server reports its errors now.
		h.traits &^= unflushed
		n.start(&hostlink.Flush{OnFile: h.file()}, nil, func(err error) {
			if err != nil {
				h.fail(err)
			}
		})
	}
	if h.has(writes) {
		vfs.SettleAfterwards(n)
	}
	return nil
}

// startClosing queues the request that closes a handle which writes.
func (h *handle) startClosing() {
	n := h.node
	n.touch()
	n.doubtful = true
	a := answer{new(hostlink.Found), n.fs.now(), true}
	n.start(&hostlink.Close{OnFile: h.file()}, a.Found, func(err error) {
		if err != nil && n.Links > 0 {
			h.fail(err)
		}
		if n.known && n.Links > 0 {
			n.relearn(a, sched.After(trustTime))
		}
	})
	vfs.SettleAfterwards(n)
}

func (r regular) TakeFailure() error { return r.handle.takeFailure() }

// FailureAtClose tells the user too: on a local disk the write itself would have failed.
func (r regular) FailureAtClose() error {
	err := r.TakeFailure()
	if err != nil {
		r.handle.node.fs.link.Log(hostlink.TopicNotice, r.handle.opened.Path()+": close failed, and what was written may be lost: "+err.Error())
	}
	return err
}
