package sysv

import (
	"cmp"
	"container/list"
	"fmt"
	"math"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Linux's default limits on message queues.
const (
	MaxQueues      = 32000 // MSGMNI
	MaxMessageSize = 8192  // MSGMAX
	QueueCapacity  = 16384 // MSGMNB
)

// The flags of msgrcv, beside IPC_NOWAIT.
const (
	truncate   = 0o10000 // MSG_NOERROR
	exceptType = 0o20000 // MSG_EXCEPT
	copyOnly   = 0o40000 // MSG_COPY
)

// The heap that a queue takes, and a message beside its text.
const (
	queueCost   = 256
	messageCost = 96
)

// A Message is what a queue holds. Its type is positive.
type Message struct {
	Type int64
	Text []byte
}

type queue struct {
	header
	messages           list.List // of Message, oldest first
	bytes, capacity    uint64
	sent, received     int64 // when
	sender, receiver   int32
	readable, writable sched.Queue
	removed            bool
}

var queues table[*queue]

// GetQueue is msgget.
func GetQueue(c *Caller, key Key, flags int) (ID, error) {
	return queues.get(c, getRequest[*queue]{
		key: key, flags: flags, limit: MaxQueues,
		suits: func(*queue) bool { return true },
		create: func(ID) (*queue, error) {
			if !vfs.OpenBudget.Take(queueCost) {
				return nil, unix.ENOMEM
			}
			return &queue{capacity: QueueCapacity}, nil
		},
	})
}

// await waits for a change of q, and checks again that c may use it.
func (q *queue) await(c *Caller, change *sched.Queue, wanted vfs.Access) error {
	err := change.Wait(sched.Never)
	if q.removed {
		return unix.EIDRM
	}
	return cmp.Or(err, q.check(c, wanted))
}

// Send is msgsnd. It keeps the message's text.
func Send(c *Caller, id ID, m Message, flags int) error {
	q, err := queues.find(c, id, vfs.MayWrite)
	// The number of messages is bounded too, since a message can be empty.
	for err == nil && (q.bytes+uint64(len(m.Text)) > q.capacity || uint64(q.messages.Len()) >= q.capacity) {
		if flags&unix.IPC_NOWAIT != 0 {
			return unix.EAGAIN
		}
		err = q.await(c, &q.writable, vfs.MayWrite)
	}
	switch {
	case err != nil:
		return err
	case !vfs.BufferBudget.Take(messageCost + len(m.Text)):
		return unix.ENOMEM
	}
	q.messages.PushBack(m)
	q.bytes, q.sent, q.sender = q.bytes+uint64(len(m.Text)), now(), int32(c.PID)
	q.readable.WakeAll()
	return nil
}

// Receive is msgrcv, for a buffer with room for so many bytes of text.
func Receive(c *Caller, id ID, wanted int64, room int, flags int) (Message, error) {
	if flags&copyOnly != 0 && (flags&exceptType != 0 || flags&unix.IPC_NOWAIT == 0) {
		return Message{}, unix.EINVAL
	}
	q, err := queues.find(c, id, vfs.MayRead)
	for ; err == nil; err = q.await(c, &q.readable, vfs.MayRead) {
		if found := q.choose(wanted, flags); found != nil {
			return q.take(c, found, room, flags)
		}
		if flags&unix.IPC_NOWAIT != 0 {
			return Message{}, unix.ENOMSG
		}
	}
	return Message{}, err
}

// choose returns the message that msgrcv's type and flags ask for, or nil.
func (q *queue) choose(wanted int64, flags int) (lowest *list.Element) {
	position := int64(0)
	for e := q.messages.Front(); e != nil; e, position = e.Next(), position+1 {
		switch kind := e.Value.(Message).Type; {
		case flags&copyOnly != 0:
			if position == wanted {
				return e
			}
		case wanted == 0, wanted > 0 && (kind == wanted) != (flags&exceptType != 0):
			return e
		case wanted < 0 && -kind >= wanted && (lowest == nil || kind < lowest.Value.(Message).Type):
			lowest = e
		}
	}
	return lowest
}

func (q *queue) take(c *Caller, e *list.Element, room int, flags int) (Message, error) {
	m := e.Value.(Message)
	if len(m.Text) > room && flags&truncate == 0 {
		return Message{}, unix.E2BIG
	}
	if flags&copyOnly == 0 {
		q.drop(e)
		q.received, q.receiver = now(), int32(c.PID)
		q.writable.WakeAll()
	}
	m.Text = m.Text[:min(len(m.Text), room)]
	return m, nil
}

func (q *queue) drop(e *list.Element) {
	size := len(q.messages.Remove(e).(Message).Text)
	q.bytes -= uint64(size)
	vfs.BufferBudget.Refund(messageCost + size)
}

// QueueDescription is struct msqid64_ds.
type QueueDescription struct {
	Perm                      unix.SysvIpcPerm
	Sent, Received, Changed   int64
	Bytes, Messages, Capacity uint64
	Sender, Receiver          int32
	_                         [2]uint64
}

// QueueStatus is IPC_STAT and its like.
func QueueStatus(c *Caller, id ID, how Lookup) (status QueueDescription, result int, err error) {
	q, result, err := queues.inspect(c, id, how)
	if err != nil {
		return status, 0, err
	}
	return QueueDescription{
		Perm: q.perm, Sent: q.sent, Received: q.received, Changed: q.changed,
		Bytes: q.bytes, Messages: uint64(q.messages.Len()), Capacity: q.capacity, Sender: q.sender, Receiver: q.receiver,
	}, result, nil
}

// SetQueue is IPC_SET.
func SetQueue(c *Caller, id ID, wanted *QueueDescription) error {
	q, err := queues.findOwn(c, id)
	switch {
	case err != nil:
		return err
	case wanted.Capacity > QueueCapacity && !c.Can(unix.CAP_SYS_RESOURCE):
		return unix.EPERM
	}
	if err := q.setOwner(&wanted.Perm); err != nil {
		return err
	}
	q.capacity = wanted.Capacity
	q.readable.WakeAll()
	q.writable.WakeAll()
	return nil
}

// RemoveQueue is IPC_RMID.
func RemoveQueue(c *Caller, id ID) error {
	q, err := queues.findOwn(c, id)
	if err != nil {
		return err
	}
	for q.messages.Len() > 0 {
		q.drop(q.messages.Front())
	}
	q.removed = true
	q.readable.WakeAll()
	q.writable.WakeAll()
	queues.remove(q)
	vfs.OpenBudget.Refund(queueCost)
	return nil
}

// QueueInfo is struct msginfo. Pool, Map and Headers are limits that nothing
// uses or, for MSG_INFO, the numbers of queues, messages and bytes.
type QueueInfo struct {
	Pool, Map, MaxSize, Capacity, MaxCount, SegmentSize, Headers int32
	Segments                                                     uint16
}

// DescribeQueues is IPC_INFO or, with usage, MSG_INFO.
func DescribeQueues(usage bool) (info QueueInfo, highestIndex int) {
	info = QueueInfo{
		Pool: MaxQueues * QueueCapacity >> 10, Map: QueueCapacity, Headers: QueueCapacity, SegmentSize: 16, Segments: math.MaxUint16,
		MaxSize: MaxMessageSize, Capacity: QueueCapacity, MaxCount: MaxQueues,
	}
	if usage {
		info.Pool, info.Map, info.Headers = int32(queues.count()), 0, 0
		for q := range queues.all() {
			info.Map += int32(q.messages.Len())
			info.Headers += int32(q.bytes)
		}
	}
	return info, queues.highestIndex()
}

// ListQueues returns the text of /proc/sysvipc/msg.
func ListQueues() string {
	b := []byte("       key      msqid perms      cbytes       qnum lspid lrpid   uid   gid  cuid  cgid      stime      rtime      ctime\n")
	for q := range queues.all() {
		b = fmt.Appendf(q.appendNames(b), " %10d %10d %5d %5d", q.bytes, q.messages.Len(), q.sender, q.receiver)
		b = fmt.Appendf(q.appendOwners(b), "%10d %10d %10d\n", q.sent, q.received, q.changed)
	}
	return string(b)
}
