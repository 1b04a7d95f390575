package memory

import (
	"iter"
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// Frames are kept in groups of one machine word's worth of pages, so that a set
// of pages is a word. A group is also the most that one fault maps.
const (
	groupPages = 64
	groupSize  = groupPages * PageSize
)

// A pageSet names some of the pages of a group.
type pageSet uint64

func onePage(slot int) pageSet { return 1 << (uint(slot) % groupPages) }

// pageRange returns the pages from slot from up to, and not including, slot to.
func pageRange(from, to int) pageSet { return (1<<uint(to) - 1) &^ (1<<uint(from) - 1) }

// pagesBetween returns the pages of the group at base that lie in [start, end).
func pagesBetween(base, start, end Address) pageSet {
	start, end = max(start, base), min(end, base+groupSize)
	if start >= end {
		return 0
	}
	return pageRange(pagesIn(start-base), pagesIn(end.PageUp()-base))
}

func (p pageSet) has(slot int) bool { return p&onePage(slot) != 0 }
func (p pageSet) count() int        { return bits.OnesCount64(uint64(p)) }
func (p pageSet) first() int        { return bits.TrailingZeros64(uint64(p)) }
func (p pageSet) limit() int        { return bits.Len64(uint64(p)) }

// firstRun returns the bounds of the lowest run of neighbours in a set that is not empty.
func (p pageSet) firstRun() (from, to int) {
	from = p.first()
	return from, (^p &^ pageRange(0, from)).first()
}

// slots yields the set's members in ascending order.
func (p pageSet) slots() iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; p != 0 && yield(p.first()%groupPages); p &= p - 1 {
		}
	}
}

// slotOf returns the place within its group of the page at an address or offset.
func slotOf(a Address) int { return pagesIn(a % groupSize) }

func groupOf(a Address) Address { return a &^ (groupSize - 1) }

// A pageGroup describes one aligned group of pages of a space.
type pageGroup struct {
	span[pageGroup]
	// private are the pages that have a frame here: anonymous memory that has
	// been written, and modified pages of private file mappings. After a fork
	// several groups share such a frame, and none may write it.
	private pageSet
	// mapped includes every page that the kernel has mapped, and writable every
	// private one that it has mapped writable.
	mapped, writable pageSet
	// ofFiles are the mapped pages that show a frame of an object.
	ofFiles pageSet
	frames  [groupPages]frame
}

func (g *pageGroup) address(slot int) Address { return g.start + Address(slot)*PageSize }

// findGroup returns the group that covers a, or nil.
func (s *Space) findGroup(a Address) *pageGroup {
	if g := s.recentGroup; g != nil && g.start == groupOf(a) {
		return g
	}
	g := s.groups.after(a)
	if g == nil || g.start > a {
		return nil
	}
	s.recentGroup = g
	return g
}

// groupAt returns the group that covers a, which it makes if need be.
func (s *Space) groupAt(a Address) (*pageGroup, error) {
	if g := s.findGroup(a); g != nil {
		return g, nil
	}
	if system.records >= system.maxRecords {
		return nil, unix.ENOMEM
	}
	s.recentGroup = s.addGroup(groupOf(a))
	return s.recentGroup, nil
}

func (s *Space) addGroup(start Address) *pageGroup {
	g := new(pageGroup)
	s.groups.insert(&g.span, g, start, start+groupSize)
	// One call, such as fork, can make as many groups as thousands of events do.
	const groupsPerEvent = 128
	if system.records++; system.records%groupsPerEvent == 0 {
		system.pool.untilBalance--
	}
	return g
}

// groupsIn yields each group that meets [start, end), with its pages in that range.
func (s *Space) groupsIn(start, end Address) iter.Seq2[*pageGroup, pageSet] {
	return func(yield func(*pageGroup, pageSet) bool) {
		for g := s.groups.after(start); g != nil && g.start < end; g = s.groups.after(g.end) {
			if !yield(g, pagesBetween(g.start, start, end)) {
				return
			}
		}
	}
}

// setPrivate puts a frame, of which the caller gives up one reference, in a slot.
func (s *Space) setPrivate(g *pageGroup, slot int, f frame) {
	if g.private.has(slot) {
		g.frames[slot].release()
	} else {
		g.private |= onePage(slot)
		s.setOfFiles(g, g.ofFiles&^g.private)
		s.privatePages++
	}
	g.frames[slot] = f
}

// maxFlexpage is the longest range that one flexpage can name.
const maxFlexpage = (1<<32 - 1) * PageSize

// withdraw has the kernel take rights away from [start, end): Write, or Read to
// unmap the pages. Frames stay where they are.
func (s *Space) withdraw(start, end Address, rights abi.Rights) {
	var from, to Address
	send := func() {
		if from < to {
			system.Kernel.Unmap(s.task, abi.Memory(from, uint32(pagesIn(to-from)), rights))
		}
	}
	for g, pages := range s.groupsIn(start, end) {
		if pages &= g.mapped; pages == 0 {
			continue
		}
		if from == to || g.end-from > maxFlexpage {
			send()
			from = g.address(pages.first())
		}
		to = g.address(pages.limit())
		g.writable &^= pages
		if rights.Has(abi.Read) {
			g.mapped &^= pages
			s.setOfFiles(g, g.ofFiles&^pages)
		}
	}
	send()
}

// withdrawAll empties the space's page tables.
func (s *Space) withdrawAll() {
	system.Kernel.Unmap(s.task, abi.AllMemory(abi.ReadWriteExecute))
	for g := range s.groupsIn(0, abi.UserEnd) {
		g.mapped, g.writable = 0, 0
		s.setOfFiles(g, 0)
	}
}

// setOfFiles changes g.ofFiles, and keeps the space's total of them.
func (s *Space) setOfFiles(g *pageGroup, pages pageSet) {
	s.filePages += pages.count() - g.ofFiles.count()
	g.ofFiles = pages
}

// discardPages unmaps [start, end) and frees its private frames.
func (s *Space) discardPages(start, end Address) {
	s.withdraw(start, end, abi.ReadWriteExecute)
	for g, pages := range s.groupsIn(start, end) {
		for slot := range (pages & g.private).slots() {
			g.frames[slot].release()
		}
		s.clearSlots(g, pages)
	}
}

// clearSlots forgets the frames of some unmapped pages, and the group if that
// leaves it empty.
func (s *Space) clearSlots(g *pageGroup, pages pageSet) {
	for slot := range (pages & g.private).slots() {
		g.frames[slot] = noFrame
		s.privatePages--
	}
	g.private &^= pages
	if g.private|g.mapped == 0 {
		s.groups.remove(&g.span)
		s.recentGroup = nil
		system.records--
	}
}

// movePages moves the private frames of [start, end) to the unused range at to.
func (s *Space) movePages(start, end, to Address) {
	s.withdraw(start, end, abi.ReadWriteExecute)
	for g, pages := range s.groupsIn(start, end) {
		for slot := range (pages & g.private).slots() {
			target := g.address(slot) - start + to
			into := s.findGroup(target)
			if into == nil {
				into = s.addGroup(groupOf(target))
			}
			s.setPrivate(into, slotOf(target), g.frames[slot])
		}
		s.clearSlots(g, pages)
	}
}

// A batch collects pages for one call to the kernel. No frame may be freed
// between adding it and sending the batch.
type batch struct {
	items [abi.MaxBatch]abi.Item
	count int
	// failed is set once a part could not be mapped.
	failed bool
}

// queue adds a page to the batch, and notes it as mapped.
func (s *Space) queue(g *pageGroup, slot int, f frame, rights abi.Rights, flags abi.MapFlags) {
	g.mapped |= onePage(slot)
	if f != noFrame && !(g.private | g.ofFiles).has(slot) {
		g.ofFiles |= onePage(slot)
		s.filePages++
	}
	if rights.Has(abi.Write) {
		g.writable |= onePage(slot)
	} else {
		g.writable &^= onePage(slot)
	}
	b, to := &system.batch, g.address(slot)
	if b.count > 0 {
		last := &b.items[b.count-1]
		if size := Address(last.Pages) * PageSize; last.To+size == to && last.Base+size == f.offset() &&
			last.Rights == rights && last.Flags == flags {
			last.Pages++
			return
		}
	}
	if b.count == len(b.items) {
		b.send(s.task)
	}
	b.items[b.count] = abi.Item{Flexpage: abi.Memory(f.offset(), 1, rights).With(flags), To: to}
	b.count++
}

func (b *batch) send(task abi.Cap) {
	if b.count > 0 && system.Kernel.Map(task, b.items[:b.count]) != abi.OK {
		b.failed = true
	}
	b.count = 0
}

// flush sends the batch. If the kernel has no memory for it, the space is left
// with nothing mapped, so that no page that was to be replaced can stay.
func (s *Space) flush() bool {
	b := &system.batch
	b.send(s.task)
	if !b.failed {
		return true
	}
	b.failed = false
	s.withdrawAll()
	return false
}
