package proto

import "github.com/manx-os/manx/abi"

// AllocFlags say what kind of dataspace to allocate.
type AllocFlags uint8

const (
	// Executable lets the dataspace's pages become code. It needs Execute on the
	// allocator's capability.
	Executable AllocFlags = 1 << iota
	// Eager takes all pages from the quota at once, and not at first touch.
	Eager
	// Contiguous makes the pages physically contiguous and pins them, for a
	// device to use. It needs AllowPinned.
	Contiguous
)

// Allowances widen what an allocator's memory can be used for. An allocator with
// any of the first three has the execute right; one with none of them has not.
type Allowances uint8

const (
	// AllowWritten lets an Executable dataspace be written, and then sealed for good.
	AllowWritten Allowances = 1 << iota
	// AllowFlip lets Executable dataspaces and anonymous regions change between
	// writable and executable. It includes AllowWritten.
	AllowFlip
	// AllowWX lets them be both at once, in a system booted with abi.AllowMixed.
	// It includes AllowFlip.
	AllowWX
	// AllowPinned permits Contiguous.
	AllowPinned
)

// Has reports whether a includes all of wanted.
func (a Allowances) Has(wanted Allowances) bool { return a&wanted == wanted }

// Unlimited is a quota that only the parent's bounds.
const Unlimited = 1<<64 - 1

// AllocatorConfig describes a new allocator.
type AllocatorConfig struct {
	// Quota bounds, in bytes, the allocator's pages together with Moe's records of
	// its objects and the kernel memory of its factory. Nothing is set
	// aside: what it uses counts against every allocator above it too.
	Quota uint64
	// Allow must be among the parent's allowances.
	Allow Allowances
	// Ceiling is the highest priority of its factory's threads, within the parent's.
	Ceiling abi.Priority
}

// Usage is what an allocator, with those below it, has made. All but Objects and
// Allow are bytes.
type Usage struct {
	Quota     uint64 // the smallest from here up to the root, whose quota is all RAM
	Used      uint64
	Available uint64 // what can still be had, given every quota and the free memory
	Objects   uint64 // Moe's

	KernelUsed, KernelObjects uint64

	Allow Allowances // as this caller can use them
}

// Allocator makes Moe's objects, and charges them to a quota. Making one needs
// Write, and returns a capability with Delete. An object lasts until it or its
// allocator is freed.
//
//manx:protocol 3
type Allocator interface {
	// Allocate makes a dataspace of zeroes, no larger than the quota.
	//
	//manx:request 1
	Allocate(r *Request, size uint64, flags AllocFlags) (dataspace DataspaceClient, status abi.Status)

	// CreateAllocator makes an allocator below this one.
	//
	//manx:request 2
	CreateAllocator(r *Request, config AllocatorConfig) (allocator AllocatorClient, status abi.Status)

	// CreateRegionMap makes an empty region map for a task, on which it needs Write.
	// Its anonymous memory comes from this allocator.
	//
	//manx:request 3
	CreateRegionMap(r *Request, task abi.Cap) (regions RegionMapClient, status abi.Status)

	// CreateNamespace makes an empty namespace.
	//
	//manx:request 4
	CreateNamespace(r *Request) (namespace NamespaceClient, status abi.Status)

	// Factory returns the allocator's kernel factory, without Delete. It needs Write.
	//
	//manx:request 5
	Factory(r *Request) (factory Ref, status abi.Status)

	// Usage reads the allocator's accounts.
	//
	//manx:request 6
	Usage(r *Request) (usage Usage, status abi.Status)

	// Free ends the allocator and all that was made from it or from its factory,
	// tasks included. It needs Delete.
	//
	//manx:request 7
	Free(r *Request) abi.Status
}
