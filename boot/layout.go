package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/random"
)

// guardGap keeps the parts of an address space apart.
const guardGap = 1 << 20

// placer draws independent addresses within one address space.
type placer struct {
	stream     *random.Stream
	start, end abi.Address
	taken      [4]struct{ start, end abi.Address }
	count      int
}

// place returns an aligned address for size bytes, any free one as likely as another.
func (p *placer) place(size, align uint64) abi.Address {
	first := (uint64(p.start) + guardGap + align - 1) / align
	last := (uint64(p.end) - guardGap - size) / align
	for {
		start := abi.Address((first + p.stream.Below(last-first+1)) * align)
		if end := start + abi.Address(size); p.isFree(start-guardGap, end+guardGap) {
			p.taken[p.count].start, p.taken[p.count].end = start, end
			p.count++
			return start
		}
	}
}

func (p *placer) isFree(start, end abi.Address) bool {
	for _, taken := range p.taken[:p.count] {
		if start < taken.end && taken.start < end {
			return false
		}
	}
	return true
}
