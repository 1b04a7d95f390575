package vfs

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// MaxTransfer is the most that one read or write moves, as in Linux.
const MaxTransfer = 1<<31 - PageSize

// A Span is a stretch of a program's memory. It has the layout of an iovec.
type Span struct {
	Address memory.Address
	Length  uint64
}

// A Buffer is the memory that a read fills or a write drains: a program's, or
// the server's own. It moves on past the bytes that have been transferred.
type Buffer struct {
	space *memory.Space // nil for the server's own bytes
	span  Span          // what is left of the current span
	rest  []Span
	bytes []byte
	left  int
	next  *Buffer // among the free ones
}

// freeBuffers spares the commonest calls an allocation.
var freeBuffers *Buffer

func newBuffer() *Buffer {
	b := freeBuffers
	if b == nil {
		return new(Buffer)
	}
	freeBuffers = b.next
	return b
}

// UserBuffer returns a buffer of length bytes of a program's memory.
func UserBuffer(space *memory.Space, address memory.Address, length uint64) *Buffer {
	b := newBuffer()
	b.space, b.span, b.left = space, Span{address, length}, int(min(length, MaxTransfer))
	return b
}

// VectorBuffer returns a buffer of spans of a program's memory, which it keeps.
func VectorBuffer(space *memory.Space, spans []Span) *Buffer {
	b := UserBuffer(space, 0, 0)
	b.rest = spans
	for _, span := range spans {
		b.left += int(min(span.Length, uint64(MaxTransfer-b.left)))
	}
	return b
}

// BytesBuffer returns a buffer of the server's own memory.
func BytesBuffer(p []byte) *Buffer {
	b := newBuffer()
	b.bytes, b.left = p, len(p)
	return b
}

// In makes the addresses of b stand for another program's memory, and returns b.
func (b *Buffer) In(space *memory.Space) *Buffer {
	b.space = space
	return b
}

// Release ends the use of b.
func (b *Buffer) Release() {
	b.space, b.rest, b.bytes, b.next = nil, nil, nil, freeBuffers
	freeBuffers = b
}

// Len returns the number of bytes not yet transferred.
func (b *Buffer) Len() int { return b.left }

// Shorten makes b end after at most n more bytes.
func (b *Buffer) Shorten(n int) { b.left = min(b.left, n) }

// Put copies as much of p as fits into b. It gives an error only if it could
// copy nothing, as do Get, Fill and Drain.
func (b *Buffer) Put(p []byte) (int, error) {
	return b.Fill(len(p), func(piece []byte) (int, error) {
		n := copy(piece, p)
		p = p[n:]
		return n, nil
	})
}

// Get copies as much of b as fits into p.
func (b *Buffer) Get(p []byte) (int, error) {
	return b.Drain(len(p), func(piece []byte) (int, error) {
		n := copy(p, piece)
		p = p[n:]
		return n, nil
	})
}

// Fill has produce write up to limit bytes straight into b, a piece at a time.
// It stops at a short count.
func (b *Buffer) Fill(limit int, produce func(piece []byte) (int, error)) (int, error) {
	return b.visit(abi.Write, limit, produce)
}

// Drain has consume read up to limit bytes straight from b, a piece at a time.
// It stops at a short count.
func (b *Buffer) Drain(limit int, consume func(piece []byte) (int, error)) (int, error) {
	return b.visit(abi.Read, limit, consume)
}

func (b *Buffer) visit(access abi.Rights, limit int, use func([]byte) (int, error)) (int, error) {
	done := 0
	for limit = min(limit, b.left); done < limit; {
		asked, n, err := b.visitSpan(access, limit-done, use)
		done, b.left = done+n, b.left-n
		if done == 0 {
			return 0, err
		}
		if n < asked {
			break
		}
	}
	return done, nil
}

func (b *Buffer) visitSpan(access abi.Rights, limit int, use func([]byte) (int, error)) (asked, n int, err error) {
	if b.space == nil {
		n, err = use(b.bytes[:limit])
		b.bytes = b.bytes[n:]
		return limit, n, err
	}
	for b.span.Length == 0 {
		b.span, b.rest = b.rest[0], b.rest[1:]
	}
	asked = int(min(uint64(limit), b.span.Length))
	n, err = b.space.Access(b.span.Address, asked, access, use)
	b.span.Address += memory.Address(n)
	b.span.Length -= uint64(n)
	return asked, n, err
}
