package events

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

const (
	// MaxRecords is Linux's default for max_queued_events.
	MaxRecords = 16384
	// The heap that a watch takes, and a record beside its name.
	watchCost  = 256
	recordCost = 64
)

// Inotify is the FileOps of an inotify instance. The zero value watches nothing.
type Inotify struct {
	vfs.Inert
	byNumber map[int32]*watch
	byNode   map[*vfs.Node]*watch
	last     int32
	records  []record
	readable sched.Queue
}

type watch struct {
	owner  *Inotify
	node   *vfs.Node
	number int32
	mask   uint32
}

type record struct {
	number int32
	vfs.Happening
}

// size returns the length of r as a struct inotify_event, whose name is padded.
func (r *record) size() int {
	if r.Name == "" {
		return unix.SizeofInotifyEvent
	}
	return (len(r.Name)/unix.SizeofInotifyEvent + 2) * unix.SizeofInotifyEvent
}

// Add is inotify_add_watch.
func (in *Inotify) Add(n *vfs.Node, mask uint32) (int, error) {
	w := in.byNode[n]
	switch {
	case w != nil && mask&unix.IN_MASK_CREATE != 0:
		return 0, unix.EEXIST
	case w != nil && mask&unix.IN_MASK_ADD != 0:
		mask |= w.mask
	case w == nil && !vfs.OpenBudget.Take(watchCost):
		return 0, unix.ENOSPC
	case w == nil:
		if in.byNode == nil {
			in.byNumber, in.byNode = map[int32]*watch{}, map[*vfs.Node]*watch{}
		}
		in.last++
		w = &watch{owner: in, node: n, number: in.last}
		in.byNumber[w.number], in.byNode[n] = w, w
		n.Watch(w)
	}
	w.mask = mask
	return int(w.number), nil
}

// Remove is inotify_rm_watch.
func (in *Inotify) Remove(number int32) error {
	w := in.byNumber[number]
	if w == nil {
		return unix.EINVAL
	}
	w.end()
	return nil
}

func (w *watch) end() {
	w.node.Unwatch(w)
	delete(w.owner.byNumber, w.number)
	delete(w.owner.byNode, w.node)
	vfs.OpenBudget.Refund(watchCost)
	w.owner.queue(record{w.number, vfs.Happening{Mask: unix.IN_IGNORED}})
}

func (w *watch) Hear(h vfs.Happening) {
	wanted := h.Mask&w.mask&unix.IN_ALL_EVENTS != 0 && (!h.Unlinked || w.mask&unix.IN_EXCL_UNLINK == 0)
	if wanted {
		w.owner.queue(record{w.number, h})
	}
	if wanted && w.mask&unix.IN_ONESHOT != 0 || h.Mask == unix.IN_DELETE_SELF {
		w.end()
	}
}

// queue adds a record, unless it repeats the last. What finds no room is
// replaced by one that says so.
func (in *Inotify) queue(r record) {
	if len(in.records) >= MaxRecords || vfs.BufferBudget.Left() < int64(recordCost+len(r.Name)) {
		r = record{-1, vfs.Happening{Mask: unix.IN_Q_OVERFLOW}}
	}
	if n := len(in.records); n == 0 || in.records[n-1] != r {
		vfs.BufferBudget.Force(recordCost + len(r.Name))
		in.records = append(in.records, r)
		in.readable.WakeAll()
	}
}

func (in *Inotify) dequeue() {
	vfs.BufferBudget.Refund(recordCost + len(in.records[0].Name))
	in.records[0], in.records = record{}, in.records[1:]
}

// Read takes as many whole records as fit.
func (in *Inotify) Read(io *vfs.IO) (done int, _ error) {
	if len(in.records) == 0 {
		return 0, unix.EAGAIN
	}
	for len(in.records) > 0 && in.records[0].size() <= io.Len() {
		r := &in.records[0]
		encoded := make([]byte, 0, r.size())
		for _, field := range [...]uint32{uint32(r.number), r.Mask, r.Cookie, uint32(r.size() - unix.SizeofInotifyEvent)} {
			encoded = binary.NativeEndian.AppendUint32(encoded, field)
		}
		if n, _ := io.Put(append(encoded, r.Name...)[:r.size()]); n < r.size() {
			return 0, unix.EFAULT
		}
		done += r.size()
		in.dequeue()
	}
	if done == 0 {
		return 0, unix.EINVAL
	}
	return done, nil
}

// Poll implements vfs.FileOps.
func (in *Inotify) Poll(vfs.Caller) vfs.Events {
	if len(in.records) > 0 {
		return vfs.Readable
	}
	return 0
}

// Queues implements vfs.FileOps.
func (in *Inotify) Queues() (readable, _ *sched.Queue) { return &in.readable, nil }

// Notifies implements vfs.Notifier.
func (*Inotify) Notifies() {}

// Control answers FIONREAD.
func (in *Inotify) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	if request != vfs.BytesWaiting {
		return 0, unix.ENOTTY
	}
	total := 0
	for i := range in.records {
		total += in.records[i].size()
	}
	return vfs.PutInt(c, argument, total)
}

// Close ends every watch.
func (in *Inotify) Close(*vfs.File) {
	for _, w := range in.byNumber {
		w.end()
	}
	for len(in.records) > 0 {
		in.dequeue()
	}
}
