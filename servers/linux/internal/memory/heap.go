package memory

import "runtime/debug"

// This file is about the server's own heap, which takes from the same memory as
// the pool does.

// Go collects its garbage when the heap has grown by so many percent. A collection
// scans every waiting thread's stack, so while there is room to spare, few are made.
const (
	thriftyGrowth = 100
	roomyGrowth   = 400
)

// heapPacer chooses between the two.
type heapPacer struct {
	// startPages is how much the pool could have had at the start.
	startPages int
	roomy      bool
}

// adjust looks at how much has gone to the heap and to the kernel since the start.
func (h *heapPacer) adjust(p *pool) {
	const smallHeap = 2 << 20 / PageSize // It is collected quickly in any case.
	switch taken := h.startPages - p.total(); {
	case taken > p.spare:
		h.tighten()
	case !h.roomy && taken > smallHeap && taken < p.spare/2:
		h.roomy = true
		debug.SetGCPercent(roomyGrowth)
	}
}

// tighten gives the garbage back, and reports whether there may have been much.
func (h *heapPacer) tighten() bool {
	if !h.roomy {
		return false
	}
	h.roomy = false
	debug.SetGCPercent(thriftyGrowth)
	debug.FreeOSMemory()
	system.pool.spare = system.Kernel.Spare()
	return true
}

// HeapRoom returns how many bytes of the server's heap programs may make it keep,
// for all their files, buffers and other objects together. It is a third of the
// memory that their pages and mappings leave, since a heap takes more than twice
// what it keeps.
func HeapRoom() int64 {
	const recordSize = 400
	p := &system.pool
	unpinned := system.heap.startPages - (p.presentCount - p.freeCount - system.cache.pages)
	return int64(unpinned)*PageSize/3 - int64(system.records)*recordSize
}

// MostHeapRoom is what HeapRoom returns while programs have no memory.
func MostHeapRoom() int64 { return int64(system.heap.startPages) * PageSize / 3 }
