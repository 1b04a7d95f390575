// Package backlog holds bytes that have been written and not yet read, for
// pipes, sockets and terminals. An empty queue takes no memory, and a busy one
// makes no garbage.
package backlog

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// chunkSize is that of the largest chunks.
const chunkSize = 8 << 10

// chunkOverhead is the heap that a chunk takes beside its data.
const chunkOverhead = 64

type chunk struct {
	next       *chunk
	class      *class
	start, end int
	data       []byte
}

// A class is the chunks of one size. Small ones let thousands of connections each
// hold a short message.
type class struct {
	size int
	free *chunk
	// spare is how many more free chunks may be kept for later.
	spare int
}

var classes = [...]class{{size: 256, spare: 256}, {size: 2 << 10, spare: 64}, {size: chunkSize, spare: 160}}

// take returns an empty chunk of the smallest class that holds n bytes, or else of
// the largest. It returns nil for want of memory.
func take(n int) *chunk {
	k := &classes[0]
	for i := 1; i < len(classes) && k.size < n; i++ {
		k = &classes[i]
	}
	if !vfs.BufferBudget.Take(k.size + chunkOverhead) {
		return nil
	}
	c := k.free
	if c == nil {
		return &chunk{class: k, data: make([]byte, k.size)}
	}
	k.free, k.spare = c.next, k.spare+1
	c.next, c.start, c.end = nil, 0, 0
	return c
}

func (c *chunk) release() {
	k := c.class
	vfs.BufferBudget.Refund(k.size + chunkOverhead)
	if k.spare > 0 {
		c.next, k.free, k.spare = k.free, c, k.spare-1
	}
}

// A Queue is a first-in, first-out store of bytes. The zero value is empty. Its
// owner must Clear it, so that vfs.BufferBudget gets its memory back.
type Queue struct {
	head, tail *chunk
	length     int
}

// Len returns the number of bytes in q.
func (q *Queue) Len() int { return q.length }

// Affords reports whether the budget surely has room for n more bytes.
func Affords(n int) bool { return vfs.BufferBudget.Affords(mostFor(n)) }

// mostFor returns the most that adding n bytes can cost: their own chunks, the
// unused end of the last, and small ones before them.
func mostFor(n int) int { return (n/chunkSize + 2) * (chunkSize + chunkOverhead) }

// room returns the chunk that takes the first of n more bytes, or nil for want of memory.
func (q *Queue) room(n int) *chunk {
	if q.tail != nil && q.tail.end < len(q.tail.data) {
		return q.tail
	}
	c := take(q.length + n)
	if c == nil {
		return nil
	}
	if q.tail == nil {
		q.head = c
	} else {
		q.tail.next = c
	}
	q.tail = c
	return c
}

// Append adds as much of p as the budget allows, and ENOMEM if that is not all.
func (q *Queue) Append(p []byte) (int, error) {
	done := 0
	for done < len(p) {
		c := q.room(len(p) - done)
		if c == nil {
			return done, unix.ENOMEM
		}
		n := copy(c.data[c.end:], p[done:])
		c.end, q.length, done = c.end+n, q.length+n, done+n
	}
	return done, nil
}

// Force adds all of p even beyond the budget, where something else bounds it.
func (q *Queue) Force(p []byte) {
	loan := mostFor(len(p)) + int(vfs.BufferBudget.Overdraft())
	vfs.BufferBudget.Refund(loan)
	_, _ = q.Append(p) // The loan has made room.
	vfs.BufferBudget.Force(loan)
}

// Take moves bytes from the front of q to p.
func (q *Queue) Take(p []byte) (int, error) {
	done := 0
	for c := q.head; c != nil && done < len(p); c = q.head {
		n := copy(p[done:], c.data[c.start:c.end])
		q.Discard(n)
		done += n
	}
	return done, nil
}

// From moves up to limit bytes from b to q.
func (q *Queue) From(b *vfs.Buffer, limit int) (int, error) { return b.Drain(limit, q.Append) }

// To moves up to limit bytes from q to b.
func (q *Queue) To(b *vfs.Buffer, limit int) (int, error) {
	return b.Fill(min(limit, q.length), q.Take)
}

// Peek copies up to limit bytes to b and leaves them in q.
func (q *Queue) Peek(b *vfs.Buffer, limit int) (int, error) {
	done := 0
	for c := q.head; c != nil && done < limit; c = c.next {
		piece := c.data[c.start:min(c.end, c.start+limit-done)]
		n, err := b.Put(piece)
		if done += n; done == 0 {
			return 0, err
		}
		if n < len(piece) {
			break
		}
	}
	return done, nil
}

// Discard drops n bytes, at most Len, from the front of q.
func (q *Queue) Discard(n int) {
	for q.length -= n; n > 0; {
		c := q.head
		part := min(n, c.end-c.start)
		if c.start, n = c.start+part, n-part; c.start < c.end {
			return
		}
		if q.head = c.next; q.head == nil {
			q.tail = nil
		}
		c.release()
	}
}

// Clear empties q.
func (q *Queue) Clear() { q.Discard(q.length) }
