package proto

import "github.com/manx-os/manx/abi"

// PCI is the machine's PCI bus. Its holder can make a device write anywhere in memory,
// so a script keeps it, and hands out single devices.
//
//manx:protocol 14
type PCI interface {
	// Identify describes a function. The first index without one gives abi.OutOfRange.
	//
	//manx:request 1
	Identify(r *Request, index uint32) (identity abi.PCIIdentity, status abi.Status)

	// Open turns a function on, and returns it. With dma it can reach all memory, and interrupts
	// by messages where it and the board can. Opening it again in the other way gives abi.Busy.
	// It needs Write.
	//
	//manx:request 2
	Open(r *Request, index uint32, dma bool) (device DeviceClient, status abi.Status)
}
