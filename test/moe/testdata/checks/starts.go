package main

import (
	"fmt"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/host/entropy"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

const starts = 1000

// parts are what the idler reports the addresses of, and the bits that each must have.
var parts = [...]struct {
	name string
	bits int
}{{"image", 34}, {"stack", 41}, {"anonymous", 34}, {"dataspace", 34}}

const distanceBits = 30

// idlerLayout starts and kills an idler, and returns its addresses.
func idlerLayout() [len(parts)]uint64 {
	c := startProgram(launch.Program{Image: romFile("idler")}, 0)
	var m abi.Message
	ok(0, abi.Wait(c.inbox, &m, abi.Forever))
	expect("the idler's message", m.Tag, 0)
	c.kill()
	return [len(parts)]uint64(m.Words[:])
}

// checkStarts starts and kills a thousand programs, and looks at what they leave
// behind and at where their parts lay.
func checkStarts() {
	// All that the children use passes through this allocator, and none of what this
	// program's own Go runtime does meanwhile.
	own := l4.Env.Allocator
	l4.Env.Allocator = ok(own.CreateAllocator(proto.AllocatorConfig{Quota: proto.Unlimited, Ceiling: abi.MaxPriority}))
	before, rootBefore := ok(l4.Env.Allocator.Usage()), ok(own.Usage())
	var samples [len(parts)][]uint64
	for range starts {
		for i, address := range idlerLayout() {
			samples[i] = append(samples[i], address)
		}
	}
	after, rootAfter := ok(l4.Env.Allocator.Usage()), ok(own.Usage())
	before.Available, after.Available = 0, 0
	expect("the children's allocator", after, before)
	expect("Moe's objects", rootAfter.Objects, rootBefore.Objects)
	// This program's own threads and page tables grow a little. A leak would be an
	// object or a page for each start.
	if grown := int64(rootAfter.KernelObjects - rootBefore.KernelObjects); grown > starts/50 {
		failf("the kernel has %d more objects", grown)
	}
	unaccounted := func(u proto.Usage) int64 { return int64(u.Quota - u.Available - u.Used) }
	if lost := unaccounted(rootAfter) - unaccounted(rootBefore); lost > starts*abi.PageSize/2 {
		failf("%d bytes are neither used nor available", lost)
	}
	checkEntropy(samples)
}

func checkEntropy(samples [len(parts)][]uint64) {
	for i, part := range parts {
		if result := entropy.Estimate(samples[i]); result.Rounded() < part.bits {
			failf("the %s has %+v, want %d bits", part.name, result, part.bits)
		}
		for j := range i {
			if result := entropy.Estimate(entropy.Distances(samples[i], samples[j])); result.Rounded() < distanceBits {
				failf("the distance from %s to %s has %+v", parts[j].name, part.name, result)
			}
		}
	}
}

var onHeap *int

// printLayout prints addresses of this program, which Moe placed, and of a child.
func printLayout() {
	onHeap = new(int)
	fmt.Printf("%p %p %p", unsafe.Pointer(&onHeap), onHeap, l4.Bytes(newWindow().Base, 1))
	for _, address := range idlerLayout() {
		fmt.Printf(" %#x", address)
	}
	fmt.Println()
}
