package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/internal/guest/virtq"
	"github.com/manx-os/manx/proto"
)

// The console device (section 5.3).
const (
	consoleID        deviceID = 3
	featureMultiport features = 1 << 1

	// port is the one in use. Port 0 is a terminal, whose output QEMU drops when
	// the host is slow to read it; the others hold the guest back.
	port = 1

	controlInQueue  queueNumber = 2
	controlOutQueue queueNumber = 3
	inputQueue      queueNumber = 2*port + 2
	outputQueue     queueNumber = 2*port + 3
)

// A controlMessage is a virtio_console_control (section 5.3.6.2).
type controlMessage struct {
	port  uint32
	event controlEvent
	value uint16
}

const (
	controlMessageSize = 8
	controlBufferSize  = 64 // a port's name may follow the message
)

type controlEvent uint16

const (
	eventDeviceReady  controlEvent = 0
	eventDeviceAdd    controlEvent = 1
	eventDeviceRemove controlEvent = 2
	eventPortReady    controlEvent = 3
	eventPortOpen     controlEvent = 6
)

// private is the memory that the driver shares with the device alone. It holds
// everything that names a physical address.
type private struct {
	tables struct{ input, output, controlIn, controlOut virtq.Table }
	rings  struct{ output, controlIn, controlOut virtq.Rings }

	controlIn [virtq.Size]struct {
		controlMessage
		_ [controlBufferSize - controlMessageSize]byte
	}
	controlOut [virtq.Size]controlMessage
}

const privateSize = 3 * abi.PageSize

// A dma is memory of type T that lies in one piece at a known physical address.
type dma[T any] struct {
	memory *T
	base   abi.Physical
}

// physical returns the device's address for a part of the memory.
func physical[T, Part any](d dma[T], part *Part) abi.Physical {
	return d.base + abi.Physical(raw.AddressOf(part)-raw.AddressOf(d.memory))
}

type portState uint8

const (
	portAwaited portState = iota
	portOpen
	portClosed
)

// A console drives one port of a console device.
//
// One run of output is with the device at a time, and what is written meanwhile
// goes out as the next: sent <= submitted <= written, all counted in bytes.
type console struct {
	transport
	private dma[private]
	shared  dma[stream.Shared]
	state   portState

	output, controlIn, controlOut virtq.Queue
	controlsSent                  virtq.ID
	sent, submitted, written      uint64
}

// start takes the device from reset to where it announces its ports.
func (c *console) start() {
	c.negotiate(featureVersion1 | featureEventIdx | featureMultiport)
	p, shared := c.private.memory, c.shared.memory
	c.addPrivateQueue(controlInQueue, &c.controlIn, &p.tables.controlIn, &p.rings.controlIn)
	c.addPrivateQueue(controlOutQueue, &c.controlOut, &p.tables.controlOut, &p.rings.controlOut)
	c.addPrivateQueue(outputQueue, &c.output, &p.tables.output, &p.rings.output)
	c.addQueue(inputQueue, physical(c.private, &p.tables.input),
		physical(c.shared, &shared.InputRings.Available), physical(c.shared, &shared.InputRings.Used))

	for id := range virtq.ID(virtq.Size) {
		p.tables.input[id] = virtq.Descriptor{Address: physical(c.shared, &shared.Input[id]), Length: stream.SlotSize, Flags: virtq.DeviceWrites}
		p.tables.controlIn[id] = virtq.Descriptor{Address: physical(c.private, &p.controlIn[id]), Length: controlBufferSize, Flags: virtq.DeviceWrites}
		p.tables.controlOut[id] = virtq.Descriptor{Address: physical(c.private, &p.controlOut[id]), Length: controlMessageSize}
		c.controlIn.Offer(id)
	}
	c.addStatus(statusDriverOK)
	c.kick(controlInQueue, &c.controlIn)
	c.sendControl(eventDeviceReady)
	c.advance()
}

func (c *console) addPrivateQueue(number queueNumber, q *virtq.Queue, table *virtq.Table, rings *virtq.Rings) {
	q.Rings = rings
	c.addQueue(number, physical(c.private, table), physical(c.private, &rings.Available), physical(c.private, &rings.Used))
}

func (c *console) kick(number queueNumber, q *virtq.Queue) {
	if q.NeedsNotice() {
		c.notify(number)
	}
}

// sendControl says yes to an event. The driver sends three such messages in its
// life, so their buffers are not reused.
func (c *console) sendControl(event controlEvent) {
	c.require(c.controlsSent < virtq.Size, "the device keeps adding the same port")
	c.private.memory.controlOut[c.controlsSent] = controlMessage{port, event, 1}
	c.controlOut.Offer(c.controlsSent)
	c.controlsSent++
	c.kick(controlOutQueue, &c.controlOut)
}

// advance does all that the device's and the client's progress allow.
func (c *console) advance() {
	for c.controlIn.Ready() > 0 {
		used := c.controlIn.Take()
		c.require(used.ID < virtq.Size && used.Length >= controlMessageSize, "the device sent a malformed control message")
		message := c.private.memory.controlIn[used.ID].controlMessage
		c.controlIn.Offer(virtq.ID(used.ID))
		c.controlIn.InterruptAt(1)
		c.kick(controlInQueue, &c.controlIn)
		if message.port == port {
			c.handleControl(message)
		}
	}
	for c.state == portOpen && c.reclaim() && c.submitted < c.written {
		c.submit()
	}
}

func (c *console) handleControl(m controlMessage) {
	switch {
	case m.event == eventDeviceAdd:
		c.sendControl(eventPortReady)
	case m.event == eventPortOpen && m.value != 0 && c.state == portAwaited:
		c.sendControl(eventPortOpen)
		c.state = portOpen
		// QEMU does not look for input slots that were offered to a closed port.
		c.notify(inputQueue)
	case m.event == eventPortOpen && m.value == 0, m.event == eventDeviceRemove:
		c.state = portClosed
	}
}

// reclaim reports whether the device has finished with all output. If not, an
// interrupt comes when it has. QEMU has usually finished by the time that notify
// returns, so the interrupt is asked for only now.
func (c *console) reclaim() bool {
	if c.sent == c.submitted {
		return true
	}
	if c.output.Ready() == 0 {
		if c.output.InterruptAt(1); c.output.Ready() == 0 {
			return false
		}
	}
	c.output.Take()
	c.sent = c.submitted
	return true
}

// submit gives the device all that has been written: one buffer, or a chain of
// two where it wraps around the ring.
func (c *console) submit() {
	ring, table := &c.shared.memory.Output, &c.private.memory.tables.output
	start, size := c.submitted%stream.OutputSize, c.written-c.submitted
	first := min(size, stream.OutputSize-start)
	table[0] = virtq.Descriptor{Address: physical(c.shared, &ring[start]), Length: uint32(first)}
	if first < size {
		table[0].Flags, table[0].Next = virtq.HasNext, 1
		table[1] = virtq.Descriptor{Address: physical(c.shared, ring), Length: uint32(size - first)}
	}
	c.submitted = c.written
	c.output.Offer(0)
	c.kick(outputQueue, &c.output)
}

// accept acts on what the client says, and reports whether that could be true.
// The bound is what keeps the device within the output ring.
func (c *console) accept(p proto.StreamProgress) bool {
	if p.Written < c.written || p.Written-c.sent > stream.OutputSize {
		return false
	}
	c.written = p.Written
	if p.Refilled {
		c.notify(inputQueue)
	}
	c.advance()
	return true
}

// received returns the index of the input queue's used ring.
func (c *console) received() virtq.Index { return c.shared.memory.InputRings.Used.Head.Load() }

// hasUnread reports whether the client has yet to give back some filled slot.
func (c *console) hasUnread() bool {
	return c.received()+virtq.Size != c.shared.memory.InputRings.Available.Head.Load()
}
