package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/common/random"
)

const (
	rootStackSize = 128 << 10
	stackAlign    = 16
)

// loadRootTask loads sigma0 or Moe, and lays out its address space. Doing it here
// keeps ELF files out of the kernel.
func loadRootTask(task *handover.RootTask, name string, file abi.Extent, layout *random.Stream) {
	places := placer{stream: layout, start: abi.UserStart, end: abi.UserEnd}
	var p program
	p.load(name, file, &places, 0)
	task.Entry = p.entry()
	for i := range p.file.NumHeaders {
		if part, ok := p.part(i); ok {
			addPart(task, part)
		}
	}

	stack := addData(task, &places, rootStackSize, abi.ReadWrite)
	task.StackTop = stack.Address + rootStackSize - abi.Address(layout.Below(abi.PageSize/stackAlign)*stackAlign)
	task.Info = addData(task, &places, uint64(unsafe.Sizeof(abi.BootInfo{})), abi.Read)
	task.Window = places.place(abi.WindowSize, abi.PageSize)
	task.LayoutSeed = layout.Seed()
}

func addData(task *handover.RootTask, places *placer, size uint64, rights abi.Rights) handover.Part {
	pages := allocate(size)
	part := handover.Part{Extent: pages, Address: places.place(pages.Size, abi.PageSize), Rights: rights}
	addPart(task, part)
	return part
}

func addPart(task *handover.RootTask, part handover.Part) {
	if task.PartCount == len(task.Parts) {
		refuse("a root task has too many segments")
	}
	task.Parts[task.PartCount] = part
	task.PartCount++
}
