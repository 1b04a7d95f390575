package memory

import (
	"github.com/manx-os/manx/abi"
)

const (
	// workingSet is how many cached pages are kept when anonymous memory wants
	// their frames. With fewer, programs would do little but fetch their own code.
	workingSet = 512
	// minReadAhead is how many pages are read from a source at the least. Each
	// read that continues the last one doubles it, up to MaxTransfer.
	minReadAhead = 16
	// writeBehind is how many bytes an object may be ahead of its source.
	writeBehind = 4 * MaxTransfer
)

// cache keeps the accounts of all objects, and chooses pages to evict: it goes
// round a ring of clusters, and takes those not used since its last visit.
type cache struct {
	hand     *cluster
	clusters int
	pages    int // of objects with a source

	filePages, fileLimit int // of in-memory files

	dirty   map[*Object]struct{}
	failure error // the first write-back that failed with nobody to tell

	frames  []frame // scratch space for one transfer
	buffers [][]byte
}

func (c *cache) start(totalPages int) {
	c.fileLimit = totalPages / 2
	c.dirty = make(map[*Object]struct{})
}

func (c *cache) link(k *cluster) {
	if c.clusters++; c.hand == nil {
		k.older, k.newer, c.hand = k, k, k
		return
	}
	k.older, k.newer = c.hand.older, c.hand
	k.older.newer, k.newer.older = k, k
}

func (c *cache) unlink(k *cluster) {
	k.older.newer, k.newer.older = k.newer, k.older
	if c.clusters--; c.clusters == 0 {
		c.hand = nil
	} else if c.hand == k {
		c.hand = k.newer
	}
}

// evict frees some cached pages if there are more than keep, and reports
// whether it did.
func (c *cache) evict(keep int) bool {
	for range 2 * c.clusters {
		if c.pages <= keep {
			break
		}
		k := c.hand
		c.hand = k.newer
		if k.referenced {
			k.referenced = false
			continue
		}
		var idle pageSet
		for slot := range k.present.slots() {
			if k.frames[slot].info().refs == 1 {
				idle |= onePage(slot)
			}
		}
		if idle != 0 {
			k.object.store(k, idle)
			k.object.dropFrom(k, idle)
			return true
		}
	}
	return false
}

func (c *cache) noteFailure(err error) {
	if c.failure == nil {
		c.failure = err
	}
}

// buffersOf returns the bytes of frames, in as few pieces as it can.
func (c *cache) buffersOf(frames []frame) [][]byte {
	c.buffers = c.buffers[:0]
	eachRun(frames, func(first frame, count int) { c.buffers = append(c.buffers, first.run(count)) })
	return c.buffers
}

// fill reads the missing page at start from the source, with those that follow it.
func (o *Object) fill(start int64, wanted int) error {
	if start == o.nextFill {
		o.readAhead *= 2
	} else {
		o.readAhead = 0
	}
	o.readAhead = min(max(o.readAhead, minReadAhead, wanted/PageSize), MaxTransfer/PageSize)

	frames := system.cache.frames[:0]
	for at := start; len(frames) < o.readAhead && at < o.stored && o.residentPage(at) == noFrame; at += PageSize {
		keep := workingSet
		if at == start {
			keep = 0
		}
		f, err := allocate(keep)
		if err != nil {
			if at == start {
				return err
			}
			break
		}
		f.info().used = true
		frames = append(frames, f)
	}
	system.cache.frames = frames

	got, err := o.source.Fill(start, system.cache.buffersOf(frames))
	got = int(min(int64(got), o.stored-start))
	for i, f := range frames {
		if err != nil {
			f.release()
			continue
		}
		if filled := got - i*PageSize; filled < PageSize {
			clear(f.bytes()[max(filled, 0):])
		}
		o.addPage(start+int64(i)*PageSize, f)
	}
	o.nextFill = start + int64(len(frames))*PageSize
	return err
}

func (o *Object) markDirty(c *cluster, slot int) {
	if c.dirty.has(slot) {
		return
	}
	c.dirty |= onePage(slot)
	if o.dirty++; o.dirty == 1 {
		system.cache.dirty[o] = struct{}{}
	}
}

func (o *Object) markClean(c *cluster, pages pageSet) {
	if pages &= c.dirty; pages == 0 {
		return
	}
	c.dirty &^= pages
	if o.dirty -= pages.count(); o.dirty == 0 {
		delete(system.cache.dirty, o)
	}
}

// store writes the dirty ones among some pages of a cluster to the source. As in
// Linux, they count as clean even if that fails, and the next Sync says so.
func (o *Object) store(c *cluster, pages pageSet) {
	for left := pages & c.dirty; left != 0; {
		from, to := left.firstRun()
		left &^= pageRange(from, to)

		if o.everMapped {
			revoke(c.frames[from:to], abi.Write) // so that the next write is noticed
		}
		start := int64(c.start) + int64(from)*PageSize
		length := min(int64(to-from)*PageSize, o.size-start)
		if length <= 0 {
			continue
		}
		buffers := system.cache.buffersOf(c.frames[from:][:pagesIn(Address(length).PageUp())])
		last := &buffers[len(buffers)-1]
		*last = (*last)[:len(*last)-int(-length&(PageSize-1))]
		if err := o.source.Store(start, buffers); err == nil {
			o.stored = max(o.stored, start+length)
		} else if o.failure == nil {
			o.failure = err
		}
	}
	o.markClean(c, pages)
}

func (o *Object) writeBack() {
	for c := o.clusters.after(0); o.dirty > 0; c = o.clusters.after(c.end) {
		o.store(c, c.dirty)
	}
}

// Sync writes o back to its source. It returns the first error of any
// write-back since the last Sync.
func (o *Object) Sync() error {
	o.writeBack()
	err := o.failure
	o.failure = nil
	return err
}

// SyncAll writes every object back. It returns the first error that no program
// has been told of.
func SyncAll() error {
	c := &system.cache
	for o := range c.dirty {
		c.noteFailure(o.Sync())
	}
	err := c.failure
	c.failure = nil
	return err
}
