// Package virtq is the driver's side of a split virtqueue (virtio 1.2, section
// 2.7), with VIRTIO_F_EVENT_IDX.
//
// It keeps the rings apart from the descriptor table. Whoever writes the table
// can point the device at any physical memory; whoever writes only the rings
// can choose among the buffers that the table names. So a driver can hand the
// rings to a client that it does not trust.
//
// The indices are read and written with sync/atomic, whose ordering gives every
// memory barrier that sections 2.7.13 and 2.7.14 ask for.
package virtq

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
)

// Size is the number of entries in every queue.
const Size = 64

// An ID is a descriptor's place in its table.
type ID uint16

// An Index counts the entries ever put in a ring, and wraps.
type Index uint16

// Flags describe a buffer (section 2.7.5).
type Flags uint16

// The flags.
const (
	HasNext      Flags = 1
	DeviceWrites Flags = 2
)

// A Descriptor names a buffer.
type Descriptor struct {
	Address abi.Physical
	Length  uint32
	Flags   Flags
	Next    ID
}

// A Table must be aligned to 16 bytes.
type Table [Size]Descriptor

// Available is the ring that the driver writes (section 2.7.6).
type Available struct {
	Head      Head
	Ring      [Size]ID
	UsedEvent atomic.Uint32 // 16 bits, and padding
	_         [56]byte      // to the end of a cache line
}

// Used is the ring that the device writes (section 2.7.8).
type Used struct {
	Head           Head
	Ring           [Size]Element
	AvailableEvent atomic.Uint32 // 16 bits, and padding
	_              [56]byte
}

// An Element is a buffer that the device has finished with.
type Element struct {
	ID     uint32
	Length uint32 // of what the device wrote
}

// A Head is a ring's flags, which are zero, and its index. They are one word
// because Go has no atomic access to half of one.
type Head struct{ word atomic.Uint32 }

// Load returns the index. Entries below it can then be read.
func (h *Head) Load() Index { return Index(h.word.Load() >> 16) }

// Store publishes the entries below an index.
func (h *Head) Store(i Index) { h.word.Store(uint32(i) << 16) }

// Rings are the two rings of a queue. They start as zeroes.
type Rings struct {
	Available Available
	Used      Used
}

// Reached reports whether i has come to target, or passed it.
func (i Index) Reached(target Index) bool { return int16(i-target) >= 0 }

// A Queue is the driver's private state for one pair of rings.
type Queue struct {
	Rings *Rings

	offered, announced, taken Index
}

// Offer gives the device a buffer, or the first of a chain.
func (q *Queue) Offer(id ID) {
	q.Rings.Available.Ring[q.offered%Size] = id
	q.offered++
	q.Rings.Available.Head.Store(q.offered)
}

// NeedsNotice reports whether the device waits to be told of a buffer that was
// offered since the last call (section 2.7.10).
func (q *Queue) NeedsNotice() bool {
	event, since := Index(q.Rings.Used.AvailableEvent.Load()), q.announced
	q.announced = q.offered
	return event-since < q.offered-since
}

// Ready returns how many buffers Take can return.
func (q *Queue) Ready() int { return int(q.Rings.Used.Head.Load() - q.taken) }

// Peek returns the nth buffer that is ready, counting from zero.
func (q *Queue) Peek(n int) Element { return q.Rings.Used.Ring[(q.taken+Index(n))%Size] }

// Take removes the first buffer that is ready.
func (q *Queue) Take() Element {
	q.taken++
	return q.Peek(-1)
}

// InterruptAt asks for one interrupt, when count buffers are ready (section
// 2.7.7), and returns the index that the used ring will then have. If they are
// ready already none comes, so look again before sleeping.
func (q *Queue) InterruptAt(count int) Index {
	target := q.taken + Index(count)
	q.Rings.Available.UsedEvent.Store(uint32(target - 1))
	return target
}
