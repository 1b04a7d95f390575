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
)

// cache keeps the accounts of all objects, and chooses pages to evict: it goes
// round a ring of clusters, and takes those not used since its last visit.
type cache struct {
	hand     *cluster
	clusters int
	pages    int // of objects with a source

	filePages, fileLimit int // of in-memory files

	dirty map[*Object]struct{}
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

// buffersOf returns the bytes of frames, in as few pieces as it can.
func buffersOf(frames []frame) (buffers [][]byte) {
	eachRun(frames, func(first frame, count int) { buffers = append(buffers, first.run(count)) })
	return buffers
}

// Fetch makes length bytes of o from offset on resident, and lets other fibers run
// while it waits for them. Whatever it has not brought, ReadAt gets by itself, or
// tells the error of.
func (o *Object) Fetch(offset int64, length int) {
	o.fetch(offset, offset+int64(length), offset+int64(length))
}

// fetch is Fetch for the bytes up to end, of a reader who will go on up to limit.
func (o *Object) fetch(start, end, limit int64) {
	for at, version := pageStart(start), o.version; at < min(end, o.stored) && o.version == version; at += PageSize {
		if o.residentPage(at) == noFrame && o.fill(at, int(limit-at), true) != nil {
			return
		}
	}
}

// fetchFor waits for the page of a file that a fault at a needs, and lets other
// fibers run meanwhile. An error shows again when the fault itself reads the page.
func (s *Space) fetchFor(a Address) {
	m := s.find(a)
	if m == nil || m.file == nil || m.file.Object.source == nil {
		return
	}
	o, offset := m.file.Object, m.offsetOf(a)
	if g := s.findGroup(a); g != nil && g.private.has(slotOf(a)) || offset < o.size && o.residentPage(offset) != noFrame {
		return
	}
	start, limit := m.around(a)
	o.Hold()
	defer o.Release()
	o.source.Refresh()
	o.fetch(start, offset+1, limit)
}

// around returns the offsets of the part of m's file that the group at a shows.
// It is read together: programs jump about in their code, and a round trip to the
// host costs as much as dozens of pages.
func (m *mapping) around(a Address) (start, end int64) {
	return m.offsetOf(max(groupOf(a), m.start)), m.offsetOf(min(groupOf(a)+groupSize, m.end))
}

// fill reads the missing page at start from the source, with those that follow it.
func (o *Object) fill(start int64, wanted int, mayWait bool) error {
	if start == o.nextFill {
		o.readAhead *= 2
	} else {
		o.readAhead = 0
	}
	o.readAhead = min(max(o.readAhead, minReadAhead, wanted/PageSize), MaxTransfer/PageSize)
	frames, err := o.framesFrom(start, o.readAhead)
	if err != nil {
		return err
	}
	version := o.version
	got, err := o.source.Fill(start, buffersOf(frames), mayWait)
	if err != nil && len(frames) > 1 { // The fault may lie in what nobody has asked for.
		releaseAll(frames[1:])
		frames = frames[:1]
		got, err = o.source.Fill(start, buffersOf(frames), mayWait)
	}
	if err != nil || o.version != version {
		releaseAll(frames)
		return err
	}
	if o.nextFill = start + int64(len(frames))*PageSize; start+int64(got) < min(o.nextFill, o.stored) {
		o.shrink(start + int64(got)) // Zeroes in place of the rest would be made up.
	}
	o.addPages(start, frames, got)
	return nil
}

// Preload takes the first bytes of the source, which came unasked.
func (o *Object) Preload(head []byte) {
	if int64(len(head)) < o.size {
		head = head[:pageStart(int64(len(head)))]
	}
	if o.resident > 0 || len(head) == 0 {
		return
	}
	frames, _ := o.framesFrom(0, pagesIn(Address(len(head)).PageUp())) // With none, it is read later.
	for i, f := range frames {
		copy(f.bytes()[:], head[i*PageSize:])
	}
	o.addPages(0, frames, len(head))
	o.nextFill, o.readAhead = int64(len(frames))*PageSize, minReadAhead
}

// framesFrom allocates frames for the page at start and, if memory allows, for the
// missing ones that follow it, up to count.
func (o *Object) framesFrom(start int64, count int) ([]frame, error) {
	frames, keep := make([]frame, 0, count), 0
	for at := start; len(frames) < count && at < o.stored && o.residentPage(at) == noFrame; at += PageSize {
		f, err := allocate(keep)
		if err != nil && at == start {
			return nil, err
		} else if err != nil {
			break
		}
		f.info().used = true
		frames, keep = append(frames, f), workingSet
	}
	return frames, nil //nolint:nilerr // Only the first page is needed.
}

// addPages takes frames that hold length bytes from start on. It frees those that
// lie beyond the end, or that another fiber has brought meanwhile.
func (o *Object) addPages(start int64, frames []frame, length int) {
	end := start + int64(length) // If the source has grown, a mapping shows that, and not zeroes.
	for i, f := range frames {
		at := start + int64(i)*PageSize
		if at >= min(end, o.stored) || o.residentPage(at) != noFrame {
			f.release()
			continue
		}
		clear(f.bytes()[min(end-at, PageSize):])
		o.addPage(at, f)
	}
}

func releaseAll(frames []frame) {
	for _, f := range frames {
		f.release()
	}
}

// markDirty is called before a program can write to f, the resident page at offset.
func (o *Object) markDirty(offset int64, f frame) (err error) {
	if _, dirty := o.originals[offset]; dirty {
		return nil
	}
	original := noFrame
	if offset < o.stored {
		if original, err = allocateCopy(f); err != nil {
			return err
		}
	}
	if len(o.originals) == 0 {
		o.originals = map[int64]frame{}
		system.cache.dirty[o] = struct{}{}
	}
	o.originals[offset] = original
	o.findCluster(offset).dirty |= onePage(slotOf(Address(offset)))
	return nil
}

func (o *Object) markClean(c *cluster, pages pageSet) {
	if pages &= c.dirty; pages == 0 {
		return
	}
	for slot := range pages.slots() {
		if original := o.originals[c.offsetOf(slot)]; original != noFrame {
			original.release()
		}
		delete(o.originals, c.offsetOf(slot))
	}
	if c.dirty &^= pages; len(o.originals) == 0 {
		o.originals = nil
		delete(system.cache.dirty, o)
	}
}

func (c *cluster) offsetOf(slot int) int64 { return int64(c.start) + int64(slot)*PageSize }

// store writes the dirty ones among some pages of a cluster to the source. As in
// Linux, they count as clean even if that fails, and the next Sync says so.
func (o *Object) store(c *cluster, pages pageSet) {
	for left := pages & c.dirty; left != 0; {
		from, to := left.firstRun()
		left &^= pageRange(from, to)
		if o.everMapped {
			revoke(c.frames[from:to], abi.Write) // so that the next write is noticed
		}
		var now, before [][]byte
		for slot := from; slot < to && c.offsetOf(slot) < o.size; slot++ {
			length := min(PageSize, o.size-c.offsetOf(slot))
			now = append(now, c.frames[slot].bytes()[:length])
			before = append(before, o.originals[c.offsetOf(slot)].bytes()[:length])
			o.stored = max(o.stored, c.offsetOf(slot)+length)
		}
		if now != nil {
			o.version++
			o.source.Store(c.offsetOf(from), now, before)
		}
	}
	o.markClean(c, pages)
}

// WriteBack starts what programs have written through mappings on its way to the source.
func (o *Object) WriteBack() {
	for c := o.clusters.after(0); len(o.originals) > 0; c = o.clusters.after(c.end) {
		o.store(c, c.dirty)
	}
}

// Sync is WriteBack, and then waits for the source's disk while other fibers run.
// The caller holds o.
func (o *Object) Sync() error {
	if o.WriteBack(); o.source == nil {
		return nil
	}
	return o.source.Sync()
}

// WriteBackAll is WriteBack for every object.
func WriteBackAll() {
	for o := range system.cache.dirty {
		o.WriteBack()
	}
}
