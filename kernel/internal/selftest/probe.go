package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// answer is what returnsAnswer returns.
const answer = 42

func readAt(address uint64) { finish(*raw.At[uint64](abi.Address(address))) }

func writeAt(address uint64) {
	*raw.At[uint64](abi.Address(address)) = 1
	finish(0)
}

func callAt(address uint64) {
	closure := &address // a function value points to the address of its code
	finish((*(*func() uint64)(unsafe.Pointer(&closure)))())
}

// can reports whether a task can access a page so. Where it cannot, the cause must
// be a page fault of that kind at that address.
func can(task abi.Cap, access abi.Rights, address abi.Address) bool {
	probe := readAt
	switch access {
	case abi.Write:
		probe, address = writeAt, address+pageSize/2 // past the planted function
	case abi.Execute:
		probe = callAt
	}
	o := do(task, probe, uint64(address))
	if o.finished() {
		check(access != abi.Execute || result == answer, "the planted function gave a wrong answer")
		return true
	}
	equal(o.Tag, abi.TagPageFault, "the exception")
	equal(o.PageFault().Access, access, "the faulting access")
	equal(o.PageFault().Address, address, "the faulting address")
	return false
}

// allowed returns all that the processor lets a task do with a page.
func allowed(task abi.Cap, address abi.Address) (rights abi.Rights) {
	for _, access := range [...]abi.Rights{abi.Read, abi.Write, abi.Execute} {
		if can(task, access, address) {
			rights |= access
		}
	}
	return rights
}
