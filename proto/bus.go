package proto

import "github.com/manx-os/manx/abi"

// Bus hands the machine's virtio-mmio transports to a driver. Its holder can make
// a device write anywhere in memory, so it is for trusted drivers alone. All but
// Count need Write.
//
//manx:protocol 7
type Bus interface {
	// Count returns the number of transports. Some have no device behind them.
	//
	//manx:request 1
	Count(r *Request) (count uint32, status abi.Status)

	// Registers returns the pages that hold a transport's registers, and where
	// these start within them.
	//
	//manx:request 2
	Registers(r *Request, index uint32) (registers DataspaceClient, offset uint64, status abi.Status)

	// Interrupt returns the IRQ of a transport's line, for the driver to bind.
	//
	//manx:request 3
	Interrupt(r *Request, index uint32) (irq Ref, status abi.Status)
}

// EdgeBus is what Moe's [Bus] also serves.
//
//manx:protocol 15
type EdgeBus interface {
	// EdgeInterrupt is [Bus.Interrupt] for a driver that always lowers the line before it looks at
	// its queues. The IRQ is never masked; see abi.AttachEdge. The first of the two requests decides.
	//
	//manx:request 1
	EdgeInterrupt(r *Request, index uint32) (irq Ref, status abi.Status)
}
