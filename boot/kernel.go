package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/bare/icache"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/common/raw"
)

const (
	kernelStackSize    = 20 << 10 // the kernel keeps its record of the processor at the top
	emergencyStackSize = 8 << 10
	stackGuard         = 16 << 10 // more than any frame of the kernel's
	// directMapSize covers every physical address that RAM or a device can have.
	directMapSize = 2 * handover.MaxSpan
	kernelEnd     = ^abi.Address(0) &^ (paging.BlockSize - 1)
)

// loadKernel loads the kernel and builds its half of the address space. The image
// and the direct map get addresses that say nothing of each other.
//
//	| code | constants | data | gap | stack | gap | emergency stack | ... for each processor
func loadKernel(info *handover.Info, layout *random.Stream) (root pageTables, entry abi.Address) {
	root = newPageTables()
	info.IdleRoot = idleRoot(root)
	places := placer{stream: layout, start: paging.KernelStart, end: kernelEnd}

	var kernel program
	kernel.load("the kernel", header.Kernel, &places, uint64(found.ProcessorCount)*(2*stackGuard+kernelStackSize+emergencyStackSize))
	end := kernel.end()
	for i := range found.ProcessorCount {
		stacks := &info.Stacks[i]
		stacks.Main = addStack(root, end, kernelStackSize)
		stacks.Emergency = addStack(root, stacks.Main.Top, emergencyStackSize)
		end = stacks.Emergency.Top
	}
	private := abi.Extent{Base: kernel.memory.Base, Size: uint64(unused - kernel.memory.Base)}
	for i := range kernel.file.NumHeaders {
		if part, ok := kernel.part(i); ok {
			root.mapPages(part.Address, part.Extent, part.Rights, paging.Cached)
		}
	}
	for page := kernel.memory.Base; page < kernel.memory.End(); page += abi.PageSize {
		icache.Clean(unsafe.Pointer(at[byte](page)))
	}
	icache.Invalidate()

	// Leaving the kernel's own pages out means that its text has no writable alias.
	info.DirectMap = places.place(directMapSize, paging.BlockSize)
	root.mapDirect(info.DirectMap, loadAddress, private.Base)
	for _, ram := range found.RAM[:found.RAMCount] {
		root.mapDirect(info.DirectMap, max(ram.Base, private.End()), ram.End())
	}
	for _, device := range kernelDevices() {
		root.mapPages(info.DirectMap+abi.Address(device.Base), device, abi.ReadWrite, paging.Uncached)
	}
	if screenMemory.Size != 0 {
		start := abi.Address(screenMemory.Base).PageDown()
		pages := abi.Extent{Base: abi.Physical(start), Size: uint64(abi.Address(screenMemory.End()) - start)}
		root.mapPages((info.DirectMap + screenOffset()).PageDown(), pages, abi.ReadWrite, paging.Uncached)
	}
	info.Functions = listFunctions(kernel.bias, info.DirectMap)
	return root, kernel.entry()
}

// listFunctions turns the image's symbols into a table that the kernel can use as it is.
func listFunctions(bias, directMap abi.Address) []handover.Function {
	table := loadAddress + header.Symbols.Base
	symbols := unsafe.Slice(at[bootimage.Symbol](table+8), *at[uint64](table))
	list := allocate(uint64(len(symbols)) * uint64(unsafe.Sizeof(handover.Function{}))).Base
	functions := unsafe.Slice(at[handover.Function](list), len(symbols))
	for i, symbol := range symbols {
		name := raw.At[byte](directMap + abi.Address(table) + abi.Address(symbol.NameOffset))
		functions[i] = handover.Function{
			Name: unsafe.String(name, symbol.NameLength), Start: bias + abi.Address(symbol.Address), Size: uint64(symbol.Size),
		}
	}
	return unsafe.Slice(raw.At[handover.Function](directMap+abi.Address(list)), len(symbols))
}

// screenMemory is the frame buffer, if there is one. It can lie far beyond RAM.
var screenMemory abi.Extent

// screenOffset returns its place in the direct map, where no RAM can be.
func screenOffset() abi.Address {
	return directMapSize*3/4 + abi.Address(screenMemory.Base%abi.PageSize)
}

// addStack maps a stack above an address, with a gap between.
func addStack(root pageTables, above abi.Address, size uint64) handover.Stack {
	bottom := above + stackGuard
	root.mapPages(bottom, allocate(size), abi.ReadWrite, paging.Cached)
	return handover.Stack{Bottom: bottom, Top: bottom + abi.Address(size)}
}
