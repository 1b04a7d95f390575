// Idler is a freestanding program for the tests in test/moe. It makes one of each
// of Moe's objects, tells its parent where its parts lie, and waits to be killed.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

var inImage byte

func main() {
	block := startup.At(freestanding.Argument())
	allocator, regions := proto.AllocatorClient{Cap: block.Allocator}, proto.RegionMapClient{Cap: block.RegionMap}
	where := proto.Placement{Size: abi.PageSize, Rights: abi.ReadWrite, Flags: proto.SearchAddr}

	anonymous := must(regions.AttachAnonymous(where))
	*raw.At[byte](anonymous) = 1

	nested := must(allocator.CreateAllocator(proto.AllocatorConfig{Quota: proto.Unlimited}))
	dataspace := must(nested.Allocate(abi.PageSize, 0))
	where.Flags |= proto.Scatter
	attached := must(regions.Attach(dataspace, 0, where))
	*raw.At[byte](attached) = 1

	name := [...]byte{'x'}
	must(0, must(nested.CreateNamespace()).Register(name[:], proto.Ref(dataspace)))
	must(abi.CreateIRQ(block.Factory, abi.NoCap, 0))

	m := abi.Message{Words: abi.Words{
		uint64(raw.AddressOf(&inImage)), uint64(block.Stack), uint64(anonymous), uint64(attached),
	}}
	abi.Call(block.Parent, &m, abi.Forever)
}

// must traps on a failure, which the parent sees.
func must[T any](value T, status abi.Status) T {
	if status != abi.OK {
		*(*byte)(nil) = 0
	}
	return value
}
