package hostfs

import (
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file sends the requests that nobody waits for, and keeps their failures.

const (
	// gatherTime is how long such a request may wait for more to go with it.
	gatherTime = 2 * time.Millisecond
	// gatherSize is how many bytes of small writes go in one request.
	gatherSize = 64 << 10
	// maxFailures bounds the files whose failures are kept for the end of the run.
	maxFailures = 64
)

// The outbox holds what is about to be sent. No other frame overtakes it.
type outbox struct {
	fs    *FS
	timer sched.Timer
	// write is a run of small writes through one handle, if that is not nil.
	through  *handle
	write    hostlink.Write
	released []hostlink.Handle
	sendHeld func()

	// unanswered counts the requests on their way, and unconfirmed their bytes.
	unanswered, unconfirmed int
	answered                vfs.Waiters
	// failed holds the handles that have a failure of which no call has told.
	failed map[*handle]string // and their paths
	// unnamed counts those for which there was no room there.
	unnamed int
	// scratch holds a write on its way from a program to the link.
	scratch []byte
}

func (o *outbox) init(fs *FS) {
	o.fs, o.failed, o.sendHeld = fs, map[*handle]string{}, o.send
	o.timer.Fire = o.flush
}

// flushSoon sees to it that what has been queued or held goes to the host.
func (o *outbox) flushSoon() {
	if o.timer.Deadline() == sched.Never {
		o.timer.Set(sched.After(gatherTime))
	}
}

func (o *outbox) flush() {
	o.timer.Stop()
	o.send()
	o.fs.link.Flush()
}

// send queues what is held.
func (o *outbox) send() {
	o.fs.link.BeforeNextFrame(nil)
	if h := o.through; h != nil {
		o.through = nil
		h.startWrite(o.write.Offset, o.write.Append, o.write.Data)
	}
	if len(o.released) > 0 {
		o.fs.link.Start(&hostlink.Release{Handles: o.released}, nil, nil)
		o.released = o.released[:0]
	}
}

// release has the host close a handle through which nothing was written.
func (o *outbox) release(number hostlink.Handle) {
	if number != 0 {
		o.released = append(o.released, number)
		o.fs.link.BeforeNextFrame(o.sendHeld)
		o.flushSoon()
	}
}

// gather holds a small write, to send it together with those that continue it.
func (o *outbox) gather(h *handle, offset int64, appends bool, data []byte) {
	w := &o.write
	continues := o.through == h && w.Append == appends && (appends || w.Offset+int64(len(w.Data)) == offset)
	if !continues || len(w.Data)+len(data) > gatherSize {
		o.send()
		o.through, w.Offset, w.Append, w.Data = h, offset, appends, w.Data[:0]
	}
	w.Data = append(w.Data, data...)
	o.fs.link.BeforeNextFrame(o.sendHeld)
	o.flushSoon()
}

// start queues a request about n. then is called with the outcome, and must not wait.
func (n *node) start(request hostlink.Message, reply hostlink.Record, then func(error), data ...[]byte) {
	o, size := &n.fs.outbox, 0
	for _, piece := range data {
		size += len(piece)
	}
	n.started++
	o.unanswered, o.unconfirmed = o.unanswered+1, o.unconfirmed+size
	n.fs.link.Start(request, reply, func(err error) {
		n.finished, n.settled = n.finished+1, n.fs.now()
		o.unanswered, o.unconfirmed = o.unanswered-1, o.unconfirmed-size
		then(err)
		o.answered.WakeAll()
	}, data...)
	o.flushSoon()
}

func (n *node) isSettled() bool {
	return n.started == n.finished && (n.fs.outbox.through == nil || n.fs.outbox.through.node != n)
}

// Settle waits until all requests about n so far have been answered.
func (n *node) Settle() {
	if n.isSettled() {
		return
	}
	n.fs.outbox.flush()
	for last := n.started; n.finished < last && n.fs.link.Err() == nil; {
		if sched.Current() != nil {
			n.fs.outbox.answered.Wait()
		} else {
			n.fs.link.Step()
		}
	}
}

// fail keeps the error of a write that has returned, for a later call to report.
// The cache may hold what never arrived.
func (h *handle) fail(err error) {
	if h.failure == nil {
		h.failure = err
		if o := &h.node.fs.outbox; len(o.failed) < maxFailures {
			o.failed[h] = h.opened.Path()
		} else {
			o.unnamed++
		}
	}
	h.traits &^= roomy
}

// takeFailure returns the failure of h to a caller that will report it.
func (h *handle) takeFailure() error {
	err, o := h.failure, &h.node.fs.outbox
	if err == nil {
		return nil
	}
	if _, named := o.failed[h]; !named {
		o.unnamed--
	}
	h.failure = nil
	delete(o.failed, h)
	return err
}

// Finish has the host close every file that was written, at the end of the run, and
// tells it of each whose failure no call has reported. No fiber runs meanwhile.
func (fs *FS) Finish() {
	memory.WriteBackAll()
	for _, h := range fs.handles.byNumber {
		if h.has(writes) {
			h.startClosing()
			h.traits &^= writes // It must not be closed again.
		}
	}
	for fs.outbox.unanswered > 0 && fs.link.Err() == nil {
		fs.outbox.flush()
		fs.link.Step()
	}
	failed := fs.outbox.failed
	for _, h := range slices.SortedFunc(maps.Keys(failed), func(a, b *handle) int { return int(a.number) - int(b.number) }) {
		errno, ok := errors.AsType[unix.Errno](h.failure)
		if !ok {
			errno = unix.EIO
		}
		fs.link.Notify(&hostlink.Lost{Path: failed[h], Errno: errno})
	}
	if fs.outbox.unnamed > 0 {
		fs.link.Notify(&hostlink.Lost{Path: "further files", Errno: unix.EIO})
	}
}
