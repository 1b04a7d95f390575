package memory

import (
	"runtime/debug"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// A frame is the number of a page of the pool.
type frame uint32

// noFrame marks an empty slot. It is also the number of the frame of zeroes,
// which is what such a slot of anonymous memory reads as. That frame is never
// written, sealed or freed.
const noFrame frame = 0

// frameInfo is what the pool knows of a frame. Its state is the kernel's:
//
//	       a fetch                      a fetch, where a program may write it too
//	Data ----------> Code          Data ------------------------------------------> Mixed
//	  ^---------------'              ^------------------------------------------------'
//	  a write, or reuse                                 reuse
type frameInfo struct {
	// refs counts the groups or the one object that hold the frame, and the
	// accesses to it that are under way.
	refs  uint32
	state abi.FrameState
	used  bool // it may hold something other than zeroes
}

// pool hands out frames, the lowest first: frames that are allocated together
// then tend to be neighbours, and the kernel maps them as one run.
// A free frame is mapped in no program.
type pool struct {
	window []byte
	frames []frameInfo
	// free and present have a bit for each frame. A frame is present once Moe has
	// provided it. No word of free before firstFree has a bit set, and none of
	// present before firstAbsent has one clear.
	free, present           []pageSet
	firstFree, firstAbsent  int
	freeCount, presentCount int

	// spare is Kernel.Spare, as it was at most untilBalance events ago.
	spare, untilBalance int
}

func (p *pool) start() {
	p.window = system.Kernel.Window()
	groups := len(p.window) / groupSize
	p.frames = make([]frameInfo, groups*groupPages)
	p.free, p.present = make([]pageSet, groups), make([]pageSet, groups)
	if _, ok := p.take(); !ok { // the frame of zeroes
		panic("no memory is left for Linux programs")
	}
}

func (p *pool) total() int     { return p.presentCount + max(p.spare, 0) }
func (p *pool) available() int { return p.freeCount + max(p.spare, 0) }

// grow has Moe provide the lowest run of absent frames. A large pool grows by
// more at a time.
func (p *pool) grow() bool {
	const maxGrowth = 4 * groupPages
	if p.spare < maxGrowth {
		p.spare = system.Kernel.Spare()
	}
	for p.firstAbsent < len(p.present) && p.present[p.firstAbsent] == ^pageSet(0) {
		p.firstAbsent++
	}
	if p.firstAbsent == len(p.present) {
		return false
	}
	first := p.firstAbsent*groupPages + (^p.present[p.firstAbsent]).first()
	limit, end := min(first+min(groupPages+p.presentCount/16, maxGrowth, p.spare), len(p.frames)), first
	for end < limit && !p.present[end/groupPages].has(end) {
		end++
	}
	if end == first || system.Kernel.Provide(frame(first).offset(), uint32(end-first)) != abi.OK {
		return false
	}
	for f := first; f < end; f++ {
		p.present[f/groupPages] |= onePage(f)
		p.free[f/groupPages] |= onePage(f)
	}
	p.firstFree = first / groupPages
	p.freeCount += end - first
	p.presentCount += end - first
	p.spare -= end - first
	return true
}

// shrink gives free frames back to Moe, the highest first, until it has enough.
func (p *pool) shrink() {
	for group := len(p.free) - 1; group >= 0 && p.spare < 0; group-- {
		for p.free[group] != 0 {
			from, to := p.free[group].firstRun()
			first := group*groupPages + from
			system.Kernel.Return(frame(first).offset(), uint32(to-from))
			clear(p.frames[first:][:to-from])
			p.free[group] &^= pageRange(from, to)
			p.present[group] &^= pageRange(from, to)
			p.firstAbsent = min(p.firstAbsent, group)
			p.freeCount -= to - from
			p.presentCount -= to - from
			p.spare += to - from
		}
	}
}

// Balance keeps room for the server's own heap, which shares the machine's memory
// with the pool. The event loop calls it before each event; it is cheap.
func Balance() {
	if system.pool.untilBalance--; system.pool.untilBalance < 0 {
		system.pool.balance()
	}
}

func (p *pool) balance() {
	// An event seldom takes more than eventPages of heap. Kernel.Spare leaves some
	// in reserve, of which overdraft may go before a program has to die for it.
	const eventPages, minEvents, overdraft = 16, 32, 1024
	collectRecords()
	p.spare = system.Kernel.Spare()
	system.heap.adjust(p)
	for p.shrink(); p.spare < 0; p.shrink() {
		if system.cache.evict(workingSet) {
			continue
		}
		if p.spare > -overdraft || !killGreediest(overdraft) {
			break
		}
	}
	p.untilBalance = min(max(p.spare/eventPages, minEvents), 32*minEvents)
}

// collectRecords runs the garbage collector once many mappings and groups have been
// freed. Go would keep their memory until as much had been allocated again, and
// meanwhile a program could be killed for want of it.
func collectRecords() {
	system.peakRecords = max(system.peakRecords, system.records)
	if manyRecordsHaveGone() {
		system.peakRecords = system.records
		debug.FreeOSMemory()
	}
}

func manyRecordsHaveGone() bool { return system.peakRecords-system.records > system.maxRecords/4 }

// take returns a data frame with any contents, without reclaiming memory.
func (p *pool) take() (frame, bool) {
	if p.freeCount == 0 && !p.grow() {
		return noFrame, false
	}
	for p.free[p.firstFree] == 0 {
		p.firstFree++
	}
	word := &p.free[p.firstFree]
	f := frame(p.firstFree*groupPages + word.first())
	*word &= *word - 1
	p.freeCount--
	info := &p.frames[f]
	info.refs = 1
	if info.state != abi.Data {
		f.setState(abi.Data)
	}
	return f, true
}

// allocate returns a data frame whose contents the caller must overwrite. It may
// evict cached pages, until keep of them are left.
func allocate(keep int) (frame, error) {
	for {
		if f, ok := system.pool.take(); ok {
			return f, nil
		}
		if !system.cache.evict(keep) {
			return noFrame, unix.ENOMEM
		}
	}
}

// allocateZeroed returns a data frame full of zeroes.
func allocateZeroed() (frame, error) {
	f, err := allocate(workingSet)
	if err != nil {
		return noFrame, err
	}
	if info := f.info(); info.used {
		clearPage(f.bytes())
	} else {
		info.used = true
	}
	return f, nil
}

// allocateCopy returns a data frame with the contents of original.
func allocateCopy(original frame) (frame, error) {
	original.hold() // against eviction
	f, err := allocate(workingSet)
	if err == nil {
		f.info().used = true
		copy(f.run(1), original.run(1))
	}
	original.release()
	return f, err
}

// clearPage works in pieces that the compiler makes vector stores of. Under
// emulation those are twice as fast as the string instruction that clear uses.
func clearPage(page *[PageSize]byte) {
	const piece = 256
	for at := 0; at < PageSize; at += piece {
		*(*[piece]byte)(page[at:]) = [piece]byte{}
	}
}

func (f frame) info() *frameInfo { return &system.pool.frames[f] }

func (f frame) offset() Address { return Address(f) << abi.PageShift }

func (f frame) bytes() *[PageSize]byte { return (*[PageSize]byte)(system.pool.window[f.offset():]) }

// run returns the bytes of count frames from f on.
func (f frame) run(count int) []byte {
	return system.pool.window[f.offset():][: count*PageSize : count*PageSize]
}

func (f frame) hold() { f.info().refs++ }

func (f frame) release() {
	p := &system.pool
	info := &p.frames[f]
	if info.refs--; info.refs == 0 {
		p.free[f/groupPages] |= onePage(int(f))
		p.firstFree = min(p.firstFree, int(f/groupPages))
		p.freeCount++
	}
}

// setState has the kernel change the state of one frame.
func (f frame) setState(state abi.FrameState) bool { return setStates(f, 1, state) }

// setStates has the kernel change the state of count frames. It refuses to mix
// them on a system that was started without that right.
func setStates(first frame, count int, state abi.FrameState) bool {
	if system.Kernel.SetState(first.offset(), uint32(count), state) != abi.OK {
		return false
	}
	for f := first; f < first+frame(count); f++ {
		f.info().state = state
	}
	return true
}

// unseal lets the frame be written. If it was code, nobody can execute it now.
func (f frame) unseal() {
	if f.info().state == abi.Code {
		f.setState(abi.Data)
	}
}

// eachRun calls do for each run of neighbours among frames, passing over empty slots.
func eachRun(frames []frame, do func(first frame, count int)) {
	for i := 0; i < len(frames); {
		first, count := frames[i], 1
		if first != noFrame {
			for i+count < len(frames) && frames[i+count] == first+frame(count) {
				count++
			}
			do(first, count)
		}
		i += count
	}
}

// revoke takes rights to frames away from every program.
func revoke(frames []frame, rights abi.Rights) {
	eachRun(frames, func(first frame, count int) {
		system.Kernel.Revoke(first.offset(), uint32(count), rights)
	})
}
