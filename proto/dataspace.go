package proto

import "github.com/manx-os/manx/abi"

// DataspaceInfo describes a dataspace to one of its holders.
type DataspaceInfo struct {
	Size   uint64     // in bytes; zeroes fill the last page
	Rights abi.Rights // the most that this holder can map
	Flags  AllocFlags
}

// Dataspace is memory that can be mapped: RAM, a rom file, device registers, or
// whatever a user's server makes up. What a holder may do with it follows the
// Read, Write and Execute rights of its capability.
//
// Each of Moe's pages is data or code. Asking for Execute on a page, here or
// through a region map, seals it: that takes Write and Execute on the capability,
// and from then on nobody can write it. Asking for Write on a sealed page unseals
// it, under AllowFlip. Asking for both at once needs AllowWX.
//
//manx:protocol 2
type Dataspace interface {
	// Info describes the dataspace.
	//
	//manx:request 1
	Info(r *Request) (info DataspaceInfo, status abi.Status)

	// Map maps pages from a page-aligned offset on, at the start of the caller's
	// window: at least one, and at most count. The server may take them back at
	// any time; a region map then asks again.
	//
	//manx:request 2
	Map(r *Request, offset uint64, count uint32, rights abi.Rights) (pages abi.Flexpage, status abi.Status)

	// Copy makes size bytes at offset equal to those at sourceOffset in another
	// dataspace of the same server, or in a part of this one that does not overlap.
	// Whole pages are shared until either side writes. It needs Write, and Read on
	// the source.
	//
	//manx:request 3
	Copy(r *Request, offset uint64, source DataspaceClient, sourceOffset, size uint64) abi.Status

	// Clear zeroes size bytes at offset, and gives whole pages back to the quota.
	// It needs Write.
	//
	//manx:request 4
	Clear(r *Request, offset, size uint64) abi.Status

	// PhysicalAddress returns where a Contiguous dataspace lies. It needs Write.
	//
	//manx:request 5
	PhysicalAddress(r *Request) (base abi.Physical, status abi.Status)

	// Free ends the dataspace and unmaps it everywhere. It needs Delete. Its holders
	// get abi.PeerGone from then on, and still have to release their capabilities.
	//
	//manx:request 6
	Free(r *Request) abi.Status
}
