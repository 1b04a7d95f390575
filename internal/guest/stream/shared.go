// Package stream is the client of a byte stream that a driver serves through
// shared memory, and the layout of that memory. Protocol proto.Stream sets it
// up and signals on it.
//
// The device reads and writes the shared memory itself, so a byte is copied
// once each way. The client also works the input rings itself: receiving costs
// no IPC unless it has to wait. Only the driver can name physical memory.
package stream

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/virtq"
)

const (
	// SlotSize is the most that QEMU takes from its socket at once, and it
	// starts a new buffer each time: larger slots would stay part empty.
	SlotSize = 4096
	// OutputSize is the capacity of the output ring.
	OutputSize = 256 << 10
)

// Shared is the memory that the client, the driver and the device share.
type Shared struct {
	// Input holds a slot for each descriptor of the input queue.
	Input [virtq.Size][SlotSize]byte
	// Output is a ring: byte n of the stream is at n%OutputSize.
	Output     [OutputSize]byte
	InputRings virtq.Rings
}

// SharedSize is the size of Shared, in whole pages.
const SharedSize = virtq.Size*SlotSize + OutputSize + abi.PageSize
