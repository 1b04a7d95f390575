// Package mqueue implements POSIX message queues, as mq_overview(7) describes them.
// They have names of their own, and are in no mounted file system.
package mqueue

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Linux's default limits. With CAP_SYS_RESOURCE, the hard ones hold.
const (
	MaxQueues      = 256
	MaxMessages    = 10
	MaxMessageSize = 8192
	// Priorities is MQ_PRIO_MAX.
	Priorities = 32768

	hardMaxMessages    = 65536
	hardMaxMessageSize = 16 << 20
	// messageCost is the heap that a message takes beside its text, which Linux counts too.
	messageCost = 96
	queueCost   = 1024
)

// Attributes is struct mq_attr.
type Attributes struct {
	Flags, MaxMessages, MessageSize, Messages int64
	_                                         [4]int64
}

// A Notification is a process's wish to hear when a message arrives in an empty queue.
type Notification struct {
	PID int
	// Through is the open file by which it asked. The wish ends with that file.
	Through *vfs.File
	// Kind and Signal are the sigevent's, for the text of the queue.
	Kind, Signal int
	// Send tells it who sent the message.
	Send func(sender vfs.Caller)
}

type message struct {
	priority uint32
	text     []byte
}

// A Queue is the NodeOps of its node, and the FileOps of each opening of it.
type Queue struct {
	vfs.Unnamed
	vfs.Inert
	node                     vfs.Node
	maxMessages, messageSize int
	messages                 []message // the highest priority first, and then the oldest
	bytes                    int
	// payer is the user whose RLIMIT_MSGQUEUE it counts against.
	payer        uint32
	receivers    int // who wait
	notification *Notification
	changed      sched.Queue
}

var (
	named  = map[string]*Queue{}
	paid   = map[uint32]uint64{} // by user
	device uint64
)

func checkName(name string) error {
	switch {
	case name == "":
		return unix.ENOENT
	case len(name) > vfs.MaxName:
		return unix.ENAMETOOLONG
	case name == "." || name == ".." || strings.Contains(name, "/"):
		return unix.EACCES
	}
	return nil
}

// Open is mq_open. wanted, which may be nil, and the caller's real user ID count
// only for a new queue.
func Open(c vfs.Caller, realUID uint32, name string, how vfs.How, wanted *Attributes) (*vfs.File, error) {
	const exclusive = unix.O_CREAT | unix.O_EXCL
	q, err := named[name], checkName(name)
	mode := how.Flags & unix.O_ACCMODE
	switch {
	case err != nil:
	case q == nil && how.Flags&unix.O_CREAT == 0:
		err = unix.ENOENT
	case q == nil:
		q, err = create(c, realUID, name, how.Mode, wanted)
	case how.Flags&exclusive == exclusive:
		err = unix.EEXIST
	case mode == unix.O_ACCMODE:
		err = unix.EINVAL
	default:
		err = c.Credentials().May(&q.node, [...]vfs.Access{vfs.MayRead, vfs.MayWrite, vfs.MayRead | vfs.MayWrite}[mode])
	}
	if err != nil {
		return nil, err
	}
	return vfs.NewFile(vfs.Nowhere(&q.node, "/"+name), mode|how.Flags&unix.O_NONBLOCK, q)
}

func create(c vfs.Caller, payer uint32, name string, mode uint32, wanted *Attributes) (*Queue, error) {
	cred := c.Credentials()
	count, size := int64(MaxMessages), int64(MaxMessageSize)
	if wanted != nil {
		count, size = wanted.MaxMessages, wanted.MessageSize
	}
	q, privileged := &Queue{maxMessages: int(count), messageSize: int(size), payer: payer}, cred.Can(unix.CAP_SYS_RESOURCE)
	switch {
	case len(named) >= MaxQueues && !privileged:
		return nil, unix.ENOSPC
	case count <= 0 || size <= 0, count > hardMaxMessages || size > hardMaxMessageSize,
		!privileged && (count > MaxMessages || size > MaxMessageSize):
		return nil, unix.EINVAL
	case paid[payer]+q.price() > c.Limit(unix.RLIMIT_MSGQUEUE):
		return nil, unix.EMFILE
	case !vfs.NameBudget.Take(queueCost):
		return nil, unix.ENOSPC
	}
	if device == 0 {
		device = vfs.NewDevice()
	}
	q.node = vfs.Node{Attr: vfs.NewAttr(device, unix.S_IFREG|mode&0o777&^c.Context().Umask, cred.UID, cred.GID), Ops: q}
	named[name] = q
	paid[payer] += q.price()
	return q, nil
}

func (q *Queue) price() uint64 { return uint64(q.maxMessages * (q.messageSize + messageCost)) }

// Unlink is mq_unlink. The queue lasts while it is open.
func Unlink(c vfs.Caller, name string) error {
	switch q, err := named[name], checkName(name); {
	case err != nil:
		return err
	case q == nil:
		return unix.ENOENT
	case !c.Credentials().Owns(&q.node):
		return unix.EPERM
	default:
		delete(named, name)
		if q.node.Links = 0; q.node.Opens() == 0 {
			q.Idle(&q.node)
		}
		return nil
	}
}

// Idle frees a queue that has neither a name nor an open file.
func (q *Queue) Idle(*vfs.Node) {
	if q.node.Links == 0 {
		vfs.BufferBudget.Refund(q.bytes + len(q.messages)*messageCost)
		vfs.NameBudget.Refund(queueCost)
		if paid[q.payer] -= q.price(); paid[q.payer] == 0 {
			delete(paid, q.payer)
		}
	}
}

// await waits until ready reports true, unless f must not wait.
func (q *Queue) await(f *vfs.File, deadline sched.Time, ready func() bool) (err error) {
	for err == nil && !ready() {
		if f.Flags&unix.O_NONBLOCK != 0 {
			return unix.EAGAIN
		}
		err = q.changed.Wait(deadline)
	}
	return err
}

// Send is mq_timedsend. The caller holds f, which is an opening of q.
func (q *Queue) Send(c vfs.Caller, f *vfs.File, from vfs.Span, priority uint32, deadline sched.Time) error {
	switch {
	case !f.Writable():
		return unix.EBADF
	case from.Length > uint64(q.messageSize):
		return unix.EMSGSIZE
	case !vfs.BufferBudget.Take(int(from.Length) + messageCost):
		return unix.ENOMEM
	}
	m := message{priority, make([]byte, from.Length)}
	err := c.Space().Read(from.Address, m.text)
	if err == nil {
		err = q.await(f, deadline, func() bool { return len(q.messages) < q.maxMessages })
	}
	if err != nil {
		vfs.BufferBudget.Refund(len(m.text) + messageCost)
		return err
	}
	if n := q.notification; n != nil && len(q.messages) == 0 && q.receivers == 0 {
		q.notification = nil
		n.Send(c)
	}
	place := sort.Search(len(q.messages), func(i int) bool { return q.messages[i].priority < priority })
	q.messages, q.bytes = slices.Insert(q.messages, place, m), q.bytes+len(m.text)
	q.node.Touch()
	q.changed.WakeAll()
	return nil
}

// Receive is mq_timedreceive, for a buffer of so many bytes.
func (q *Queue) Receive(f *vfs.File, room uint64, deadline sched.Time) (text []byte, priority uint32, err error) {
	switch {
	case !f.Readable():
		return nil, 0, unix.EBADF
	case room < uint64(q.messageSize):
		return nil, 0, unix.EMSGSIZE
	}
	q.receivers++
	err = q.await(f, deadline, func() bool { return len(q.messages) > 0 })
	if q.receivers--; err != nil {
		return nil, 0, err
	}
	m := q.messages[0]
	q.messages[0], q.messages, q.bytes = message{}, q.messages[1:], q.bytes-len(m.text)
	vfs.BufferBudget.Refund(len(m.text) + messageCost)
	q.changed.WakeAll()
	return m.text, m.priority, nil
}

// Notify is mq_notify. Only one process at a time can be told.
func (q *Queue) Notify(n *Notification) error {
	if q.notification != nil {
		return unix.EBUSY
	}
	q.notification = n
	return nil
}

// Cancel drops the notification of a process, if it has the one.
func (q *Queue) Cancel(pid int) {
	if q.notification != nil && q.notification.PID == pid {
		q.notification = nil
	}
}

// Attributes is mq_getattr.
func (q *Queue) Attributes(f *vfs.File) Attributes {
	return Attributes{
		Flags: int64(f.Flags & unix.O_NONBLOCK), MaxMessages: int64(q.maxMessages), MessageSize: int64(q.messageSize), Messages: int64(len(q.messages)),
	}
}

// Read gives a line about the queue, not its messages.
func (q *Queue) Read(io *vfs.IO) (int, error) {
	n := cmp.Or(q.notification, &Notification{})
	line := fmt.Appendf(nil, "QSIZE:%-10d NOTIFY:%-5d SIGNO:%-5d NOTIFY_PID:%-6d\n", q.bytes, n.Kind, n.Signal, n.PID)
	return io.Put(line[min(io.Offset, int64(len(line))):])
}

// SeekTo moves within that line.
func (*Queue) SeekTo(f *vfs.File, offset int64, whence int) (int64, error) {
	return vfs.Seek(f, offset, whence, 0)
}

// Poll implements vfs.FileOps.
func (q *Queue) Poll(vfs.Caller) (events vfs.Events) {
	if len(q.messages) > 0 {
		events |= vfs.Readable
	}
	if len(q.messages) < q.maxMessages {
		events |= vfs.Writable
	}
	return events
}

// Queues implements vfs.FileOps.
func (q *Queue) Queues() (in, out *sched.Queue) { return &q.changed, &q.changed }

// Close drops the notification, if it was asked for through f.
func (q *Queue) Close(f *vfs.File) {
	if q.notification != nil && q.notification.Through == f {
		q.notification = nil
	}
}
