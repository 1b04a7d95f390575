package memory

import "github.com/manx-os/manx/abi"

// The kernel gives frames back to sigma0 as it frees them, so those that are still its own
// can lie anywhere among the ones that Moe has not taken. This file takes the rest, one by one.

// salvage adds up to wanted frames to the free ones, and reports whether it found any. It
// passes through the untaken frames first, and then tries those that it skipped again.
func (f *Frames) salvage(wanted uint64) bool {
	before := f.freeCount
	enough := func() bool { return f.freeCount-before >= wanted }
	for i := range f.untaken {
		for extent := &f.untaken[i]; extent.Size != 0 && !enough(); {
			f.tryToTake(f.index(extent.Base))
			extent.Base, extent.Size = extent.Base+abi.PageSize, extent.Size-abi.PageSize
		}
	}
	all := uint64(len(f.skipped)) * framesPerBitmap
	for tried := uint64(0); tried < all && f.freeCount == before; tried++ {
		f.nextSkipped = (f.nextSkipped + 1) % all
		if index := f.nextSkipped; f.skipped[index/framesPerBitmap]&(1<<(index%framesPerBitmap)) != 0 {
			f.tryToTake(index)
		}
	}
	return f.freeCount > before
}

// tryToTake marks a frame as free if sigma0 gives it, and else as skipped.
func (f *Frames) tryToTake(index uint64) {
	frame, word, bit := f.frameAt(index), &f.skipped[index/framesPerBitmap], uint64(1)<<(index%framesPerBitmap)
	*word |= bit
	if f.kernel.Take(frame, abi.Memory(f.address(frame), 1, abi.ReadWriteExecute)) == abi.OK {
		*word &^= bit
		f.markFree(frame)
	}
}
