package proto

import "github.com/manx-os/manx/abi"

// AttachFlags say how a region is placed and mapped.
type AttachFlags uint8

const (
	// SearchAddr lets the region map choose the address. A non-zero Address is a
	// hint, taken if it is free; otherwise the search starts at the map's own random
	// point. Without this flag the range must be free or reserved, or abi.Exists follows.
	SearchAddr AttachFlags = 1 << iota
	// TopDown searches towards lower addresses.
	TopDown
	// Scatter searches from a newly drawn point, so that the address says nothing
	// of any other, and leaves a gap of 1 MiB on either side.
	Scatter
	// Replace detaches whatever lies in the range. It excludes SearchAddr.
	Replace
	// EagerMap maps every page at once, and not at first touch. It has no effect on
	// a foreign dataspace.
	EagerMap
	// PassOnly maps Execute as a right to pass on, and seals nothing: for a holder
	// of a sealer.
	PassOnly
	// Immutable makes every later request to detach, replace, discard or protect the region give abi.Denied.
	Immutable
)

// Placement describes a new region.
type Placement struct {
	Address abi.Address // page-aligned
	Size    uint64      // rounded up to pages
	// Rights with abi.Execute are L4Re's Executable flag. Any right implies Read;
	// none makes every access a fault.
	Rights abi.Rights
	Flags  AttachFlags
	Align  uint64 // for SearchAddr: a power of two, or 0 for a page
}

// RegionKind says what lies behind a region.
type RegionKind uint8

// The kinds of region.
const (
	RegionReserved  RegionKind = iota + 1 // nothing
	RegionAnonymous                       // private memory that starts as zeroes
	RegionDataspace                       // one of Moe's dataspaces
	RegionForeign                         // another server's dataspace
)

// Region is a run of pages with one backing and one set of rights.
type Region struct {
	Start     abi.Address
	Size      uint64
	Offset    uint64 // of Start in the dataspace
	Kind      RegionKind
	Rights    abi.Rights
	MaxRights abi.Rights // the most that Protect can give
}

// RegionMap lays out a task's address space, and is its threads' pager. Moe never
// calls another server: it escalates a fault in a foreign dataspace, like any that
// it cannot resolve, to the thread's handler.
//
// Find and Next need Read, and the rest Write. Ranges are page-aligned, and may
// cover parts of regions or several.
//
//manx:protocol 4
type RegionMap interface {
	// Attach places a dataspace, from a page-aligned offset on, with no more rights
	// than its capability has. A Size of 0 means the rest of one of Moe's dataspaces.
	//
	//manx:request 1
	Attach(r *Request, dataspace DataspaceClient, offset uint64, where Placement) (address abi.Address, status abi.Status)

	// AttachAnonymous places private memory, which costs nothing until it is touched.
	// Only AllowFlip lets it become executable.
	//
	//manx:request 2
	AttachAnonymous(r *Request, where Placement) (address abi.Address, status abi.Status)

	// Reserve keeps searches out of a range. The task may map pages there itself, or
	// attach at a fixed address within it.
	//
	//manx:request 3
	Reserve(r *Request, where Placement) (address abi.Address, status abi.Status)

	// Detach unmaps and forgets all that lies in a range, reservations included.
	//
	//manx:request 4
	Detach(r *Request, address abi.Address, size uint64) abi.Status

	// Protect changes the rights of a range, which must have no holes.
	//
	//manx:request 5
	Protect(r *Request, address abi.Address, size uint64, rights abi.Rights) abi.Status

	// Populate maps a range now, as if each page were touched with its region's
	// rights. For a fault that Moe escalated, its status is the reason.
	//
	//manx:request 6
	Populate(r *Request, address abi.Address, size uint64) abi.Status

	// Discard gives back the anonymous memory in a range, which then reads as zeroes.
	//
	//manx:request 7
	Discard(r *Request, address abi.Address, size uint64) abi.Status

	// Find returns the region that holds an address, or abi.NotFound. For a foreign
	// region, a caller with Write also gets the dataspace, and must release it.
	//
	//manx:request 8
	Find(r *Request, address abi.Address) (region Region, foreign DataspaceClient, status abi.Status)

	// Next returns the first region that ends above an address, or abi.NotFound.
	//
	//manx:request 9
	Next(r *Request, address abi.Address) (region Region, status abi.Status)

	// Free detaches everything and ends the region map. It needs Delete.
	//
	//manx:request 10
	Free(r *Request) abi.Status
}
