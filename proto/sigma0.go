package proto

import "github.com/manx-os/manx/abi"

// Sigma0 hands out physical memory. Moe is its only client.
//
//manx:protocol 1
type Sigma0 interface {
	// Map maps pages that lie within one free extent, module or device of
	// abi.BootInfo. RAM comes with every right, Execute only to be passed on.
	//
	//manx:request 1
	Map(base abi.Physical, count uint32) (pages abi.Flexpage, status abi.Status)
}
