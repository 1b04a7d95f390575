// Package memory manages RAM for Moe: frames, the quotas that they are charged to,
// Moe's own records, and the pages behind dataspaces and anonymous regions.
//
// Moe reaches each frame at its physical address within one window. That mapping
// holds Execute only to pass it on, and all that Moe hands out derives from it.
package memory

import (
	"math"
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/moe/internal/microkernel"
)

const (
	// FrameWindowSize is the part of abi.BootInfo.Window that is for frames.
	FrameWindowSize = abi.WindowSize / 2
	// DeviceWindowSize is the part after that, for registers: they can lie far beyond RAM.
	DeviceWindowSize = 1 << 30

	// chunkPages is how many frames Moe takes from sigma0 at a time. It takes the
	// lowest first and no more than it needs, since the kernel grows from the top
	// into those that remain.
	chunkPages = 128

	// The kernel can never use a frame that Moe once had, so it is left this fraction
	// of RAM. Another fraction, on top of a minimum, is for the root account alone:
	// a program that takes all it can must not starve Ned.
	kernelFraction  = 32
	rootFraction    = 128
	minRootReserve  = 2 << 20 / abi.PageSize
	framesPerBitmap = 64
	maxSharers      = math.MaxUint16
)

// Frames is the allocator of physical frames.
type Frames struct {
	kernel           microkernel.Calls
	self             abi.Cap
	window           abi.Address
	deviceWindowUsed uint64

	untaken     [abi.MaxExtents]abi.Extent // what sigma0 has not been asked for yet
	base        abi.Physical               // of the frame with index 0
	free        []uint64                   // a bit for each frame that is taken and unused
	freeCount   uint64
	firstFree   int      // no word of free before this one has a bit set
	skipped     []uint64 // a bit for each frame that was the kernel's when Moe asked for it
	nextSkipped uint64   // the last of those that Moe tried again
	otherOwners []uint16 // for each used frame, how many more stores share it

	kernelReserve, rootReserve uint64 // pages
}

// Init sets up the tables for the RAM that boot lists, in a machine of totalPages.
func (f *Frames) Init(m microkernel.Calls, boot *abi.BootInfo, totalPages uint64) abi.Status {
	f.kernel, f.self, f.window = m, boot.Task, boot.Window
	f.kernelReserve, f.rootReserve = totalPages/kernelFraction, minRootReserve+totalPages/rootFraction
	f.base = boot.Free[0].Base
	end := f.base
	for i, extent := range boot.Free[:boot.FreeCount] {
		if extent.Base < FrameWindowSize {
			end = min(extent.End(), FrameWindowSize)
			f.untaken[i] = abi.Extent{Base: extent.Base, Size: uint64(end - extent.Base)}
		}
	}
	words := (f.index(end) + framesPerBitmap - 1) / framesPerBitmap
	bitmapSize, ownersSize := words*8, words*framesPerBitmap*2
	pages := PagesFor(2*bitmapSize + ownersSize)
	tables, status := f.take(pages, pages)
	if status != abi.OK {
		return status
	}
	bitmaps := sliceAt[uint64](f.address(tables.Base), 2*words)
	clear(bitmaps)
	f.free, f.skipped = bitmaps[:words], bitmaps[words:]
	// An entry is set when its frame is allocated, so that boot need not touch them all.
	f.otherOwners = sliceAt[uint16](f.address(tables.Base)+abi.Address(2*bitmapSize), words*framesPerBitmap)
	return abi.OK
}

// PagesFor returns how many pages size bytes need.
func PagesFor(size uint64) uint64 { return size/abi.PageSize + min(size%abi.PageSize, 1) }

func (f *Frames) index(frame abi.Physical) uint64 { return uint64(frame-f.base) / abi.PageSize }

func (f *Frames) frameAt(index uint64) abi.Physical { return f.base + abi.Physical(index*abi.PageSize) }

// address returns where Moe reaches a frame.
func (f *Frames) address(frame abi.Physical) abi.Address { return f.window + abi.Address(frame) }

func (f *Frames) bytes(frame abi.Physical) []byte {
	return sliceAt[byte](f.address(frame), abi.PageSize)
}

// take gets contiguous frames from sigma0: up to most, and no fewer than least.
func (f *Frames) take(least, most uint64) (abi.Extent, abi.Status) {
	for i := range f.untaken {
		extent := &f.untaken[i]
		pages := min(most, extent.Size/abi.PageSize)
		if pages < least {
			continue
		}
		window := abi.Memory(f.address(extent.Base), uint32(pages), abi.ReadWriteExecute)
		// Sigma0 cannot map frames that the kernel has grown into.
		if f.kernel.Take(extent.Base, window) == abi.OK {
			taken := abi.Extent{Base: extent.Base, Size: pages * abi.PageSize}
			extent.Base, extent.Size = taken.End(), extent.Size-taken.Size
			return taken, abi.OK
		}
	}
	return abi.Extent{}, abi.NoMemory
}

// spare returns how many more frames may be taken from sigma0.
func (f *Frames) spare(forRoot bool) uint64 {
	reserve := f.kernelReserve
	if !forRoot {
		reserve += f.rootReserve
	}
	return max(f.kernel.FreePages(), reserve) - reserve
}

// grow adds a run of at least count frames to the free ones.
func (f *Frames) grow(count uint64, forRoot bool) abi.Status {
	spare := f.spare(forRoot)
	if spare < count {
		return abi.NoMemory
	}
	taken, status := f.take(count, max(count, min(chunkPages, spare)))
	if status != abi.OK && count == 1 && f.salvage(min(chunkPages, spare)) {
		return abi.OK
	}
	for frame := taken.Base; frame < taken.End(); frame += abi.PageSize {
		f.markFree(frame)
	}
	return status
}

// allocate returns the lowest free frame, with whatever it held before.
func (f *Frames) allocate(forRoot bool) (abi.Physical, abi.Status) {
	if f.freeCount == 0 {
		if status := f.grow(1, forRoot); status != abi.OK {
			return 0, status
		}
	}
	for f.free[f.firstFree] == 0 {
		f.firstFree++
	}
	index := uint64(f.firstFree*framesPerBitmap + bits.TrailingZeros64(f.free[f.firstFree]))
	f.markUsed(index)
	return f.frameAt(index), abi.OK
}

// allocateRun is allocate for contiguous frames.
func (f *Frames) allocateRun(count uint64, forRoot bool) (abi.Physical, abi.Status) {
	first, found := f.findRun(count)
	if !found {
		if status := f.grow(count, forRoot); status != abi.OK {
			return 0, status
		}
		first, _ = f.findRun(count)
	}
	for index := first; index < first+count; index++ {
		f.markUsed(index)
	}
	return f.frameAt(first), abi.OK
}

func (f *Frames) findRun(count uint64) (first uint64, found bool) {
	if f.freeCount < count {
		return 0, false
	}
	first = uint64(f.firstFree) * framesPerBitmap
	for index := first; index < uint64(len(f.free))*framesPerBitmap; index++ {
		if f.free[index/framesPerBitmap]&(1<<(index%framesPerBitmap)) == 0 {
			first = index + 1
		} else if index+1-first == count {
			return first, true
		}
	}
	return 0, false
}

func (f *Frames) markUsed(index uint64) {
	f.free[index/framesPerBitmap] &^= 1 << (index % framesPerBitmap)
	f.freeCount--
	f.otherOwners[index] = 0
}

func (f *Frames) markFree(frame abi.Physical) {
	index := f.index(frame)
	f.free[index/framesPerBitmap] |= 1 << (index % framesPerBitmap)
	f.freeCount++
	f.firstFree = min(f.firstFree, int(index/framesPerBitmap))
}

func (f *Frames) isShared(frame abi.Physical) bool { return f.otherOwners[f.index(frame)] != 0 }

// revoke takes rights away from every mapping of a run that Moe has handed out.
func (f *Frames) revoke(run abi.Extent, rights abi.Rights) {
	f.kernel.Unmap(f.self, abi.Memory(f.address(run.Base), pagesIn(run), rights), abi.Derived)
}

func (f *Frames) setState(run abi.Extent, state abi.FrameState) abi.Status {
	if run.Size == 0 {
		return abi.OK
	}
	return f.kernel.SetState(f.address(run.Base), pagesIn(run), state)
}

// disown ends one store's use of a run. Its last owner frees a frame: mapped
// nowhere, and data again, whoever sealed it.
func (f *Frames) disown(run abi.Extent) {
	if run.Size == 0 {
		return
	}
	f.revoke(run, abi.ReadWriteExecute)
	_ = f.setState(run, abi.Data) // Moe holds every right that this needs.
	for frame := run.Base; frame < run.End(); frame += abi.PageSize {
		if f.isShared(frame) {
			f.otherOwners[f.index(frame)]--
		} else {
			f.markFree(frame)
		}
	}
}

func pageAt(frame abi.Physical) abi.Extent { return abi.Extent{Base: frame, Size: abi.PageSize} }

func pagesIn(run abi.Extent) uint32 { return uint32(run.Size / abi.PageSize) }

// extend adds a frame to a run, so that one kernel call can serve many. If the
// frame does not follow the run, it starts a new one and returns the old.
func extend(run *abi.Extent, frame abi.Physical) (finished abi.Extent) {
	if run.Size != 0 && run.End() == frame {
		run.Size += abi.PageSize
		return abi.Extent{}
	}
	finished, *run = *run, pageAt(frame)
	return finished
}
