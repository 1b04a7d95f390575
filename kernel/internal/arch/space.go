package arch

import "github.com/manx-os/manx/abi"

// A TLB keeps the translations of several address spaces apart by tags: ASIDs, or PCIDs.
// Spaces share 255 of them, and a processor flushes one when it changes hands there.

const tagCount = 256 // what every processor has, of those that have any

var lastTag uint64

// NewSpace returns the word by which the hardware knows an address space.
func NewSpace(root abi.Physical) uint64 {
	if hasTags() {
		lastTag = lastTag%(tagCount-1) + 1 // 0 is the idle root's
	}
	return uint64(root) | lastTag<<tagShift
}

func (p *Processor) tagOwner(space uint64) *uint64 { return &p.tagOwners[uint8(space>>tagShift)] }

// Forget has p drop the translations of an address space before it next enters it, and
// reports whether it is in it now. If it is, the caller makes it leave. With that, no
// valid entry ever changes while it can be walked, as break-before-make demands.
func (p *Processor) Forget(space uint64) (inUse bool) {
	if owner := p.tagOwner(space); *owner == space {
		*owner = 0
	}
	return p.root == space
}
