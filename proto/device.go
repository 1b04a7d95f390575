package proto

import "github.com/manx-os/manx/abi"

// Device is one device's registers, I/O ports and interrupt, and nothing else. All its
// requests need Write. Those for a part that the device lacks give abi.NotFound.
//
//manx:protocol 11
type Device interface {
	// Registers returns the pages that hold the registers, and where these start within them.
	//
	//manx:request 1
	Registers(r *Request) (registers DataspaceClient, offset uint64, status abi.Status)

	// Interrupt returns the IRQ of the device's line, for the driver to bind. The line is
	// masked each time that it fires, until abi.Unmask. Messages are not masked.
	//
	//manx:request 2
	Interrupt(r *Request) (irq Ref, status abi.Status)

	// ReadPort reads a byte from one of the device's ports.
	//
	//manx:request 3
	ReadPort(r *Request, port abi.Port) (value uint8, status abi.Status)

	// WritePort writes a byte to one of them.
	//
	//manx:request 4
	WritePort(r *Request, port abi.Port, value uint8) abi.Status

	// BAR is Registers for one of a PCI function's six ranges of memory. Registers is the first that it has.
	//
	//manx:request 5
	BAR(r *Request, number uint8) (registers DataspaceClient, offset uint64, status abi.Status)
}
