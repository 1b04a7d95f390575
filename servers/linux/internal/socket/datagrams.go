package socket

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/backlog"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// datagrams is the inbox of a socket whose senders never wait: each has a header of
// type H, and one that finds no room is lost. The zero value is empty.
type datagrams[H any] struct {
	bytes backlog.Queue
	list  []datagram[H]
}

type datagram[H any] struct {
	header H
	length int
}

func (q *datagrams[H]) empty() bool { return len(q.list) == 0 }

// nextLength returns the length of the first datagram, or 0.
func (q *datagrams[H]) nextLength() int {
	if q.empty() {
		return 0
	}
	return q.list[0].length
}

// push adds a datagram, or reports false if q holds limit bytes already or memory is short.
func (q *datagrams[H]) push(h H, data []byte, limit int) bool {
	if q.bytes.Len()+len(q.list)*messageCost >= limit || !backlog.Affords(len(data)+messageCost) {
		return false
	}
	vfs.BufferBudget.Force(messageCost)
	_, _ = q.bytes.Append(data) // The budget has room.
	q.list = append(q.list, datagram[H]{h, len(data)})
	return true
}

// pop gives b as much of the first datagram as fits. It obeys MSG_PEEK and MSG_TRUNC.
func (q *datagrams[H]) pop(b *vfs.Buffer, flags int) (n int, h H, truncated bool, err error) {
	first := q.list[0]
	fits := min(first.length, b.Len())
	n, _ = q.bytes.Peek(b, fits)
	if flags&unix.MSG_PEEK == 0 {
		q.dropFirst()
	}
	switch {
	case n < fits:
		return 0, h, false, unix.EFAULT
	case flags&unix.MSG_TRUNC != 0:
		n = first.length
	}
	return n, first.header, fits < first.length, nil
}

func (q *datagrams[H]) dropFirst() {
	q.bytes.Discard(takeFirst(&q.list).length)
	vfs.BufferBudget.Refund(messageCost)
}

func (q *datagrams[H]) clear() {
	for !q.empty() {
		q.dropFirst()
	}
}
