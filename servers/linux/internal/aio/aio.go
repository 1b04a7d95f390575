// Package aio implements the contexts of Linux's asynchronous I/O. A request is
// carried out when it is submitted, as Linux does for a file without O_DIRECT, so a
// context is nothing but its ring of finished events. That lies in the program's
// own memory, where libaio expects it:
//
//	| header | event | event | … |      head is the next to take, tail the next to fill
package aio

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// MaxEvents is Linux's default for fs.aio-max-nr. Here it bounds each context.
const MaxEvents = 65536

const (
	ringMagic = 0xa10a10a1
	// entrySize is the size of the header, and of each event.
	entrySize              = 32
	headOffset, tailOffset = 8, 12
)

// header is struct aio_ring.
type header struct {
	ID, Slots, Head, Tail                 uint32
	Magic, Compatible, Incompatible, Size uint32
}

// Event is struct io_event.
type Event struct {
	Data, Request uint64
	Result, _     int64
}

// A Context is a ring as it was when Find looked at it.
type Context struct {
	space   *memory.Space
	address memory.Address
	header
}

// Finished is woken whenever an event is added to any ring.
var Finished sched.Queue

// New is io_setup. It returns the address of the ring, which names the context.
func New(caller memory.Caller, space *memory.Space, events uint32) (memory.Address, error) {
	switch {
	case events == 0:
		return 0, unix.EINVAL
	case events > MaxEvents:
		return 0, unix.EAGAIN
	}
	size := (memory.Address(events+2) * entrySize).PageUp() // One slot always stays empty.
	at, err := space.Map(caller, &memory.Request{Length: uint64(size), Rights: abi.ReadWrite})
	if err != nil {
		return 0, err
	}
	h := header{Slots: uint32(size/entrySize - 1), Magic: ringMagic, Compatible: 1, Size: entrySize}
	return at, cmp.Or(space.Advise(at, uint64(size), unix.MADV_DONTFORK), memory.Put(space, at, &h))
}

// Find returns the context at an address. The program may have written anything
// there, which can harm only itself.
func Find(space *memory.Space, address memory.Address) (*Context, error) {
	c := &Context{space: space, address: address}
	if memory.Get(space, address, &c.header) != nil || c.Magic != ringMagic || c.Head >= c.Slots || c.Tail >= c.Slots {
		return nil, unix.EINVAL
	}
	return c, nil
}

// Destroy is io_destroy.
func (c *Context) Destroy() error {
	defer Finished.WakeAll()
	return c.space.Unmap(c.address, (uint64(c.Slots)+1)*entrySize)
}

// Full reports whether there is no room for another event.
func (c *Context) Full() bool { return (c.Tail+1)%c.Slots == c.Head }

func (c *Context) slot(index uint32) memory.Address {
	return c.address + (memory.Address(index)+1)*entrySize
}

// Add appends an event.
func (c *Context) Add(e *Event) error {
	if c.Full() {
		return unix.EAGAIN
	}
	defer Finished.WakeAll()
	err := memory.Put(c.space, c.slot(c.Tail), e)
	c.Tail = (c.Tail + 1) % c.Slots
	return cmp.Or(err, memory.Put(c.space, c.address+tailOffset, &c.Tail))
}

// Take moves up to limit events to an array of the program's, and returns their number.
func (c *Context) Take(to memory.Address, limit int) (n int, err error) {
	for ; n < min(limit, MaxEvents) && c.Head != c.Tail; n++ {
		var e Event
		if err = cmp.Or(memory.Get(c.space, c.slot(c.Head), &e), memory.Put(c.space, to+memory.Address(n)*entrySize, &e)); err != nil {
			break
		}
		c.Head = (c.Head + 1) % c.Slots
	}
	return n, cmp.Or(memory.Put(c.space, c.address+headOffset, &c.Head), err)
}
