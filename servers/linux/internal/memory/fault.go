package memory

import (
	"errors"
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// Outcome is what came of a page fault.
type Outcome uint8

// The outcomes.
const (
	// Resolved lets the thread go on.
	Resolved Outcome = iota
	// Unmapped is SIGSEGV with SEGV_MAPERR.
	Unmapped
	// Forbidden is SIGSEGV with SEGV_ACCERR.
	Forbidden
	// BeyondFile is SIGBUS: the file has no such page, or no room for it.
	BeyondFile
	// Killed says that Config.Kill has been called for the space.
	Killed

	// noFrames and noTables are shortages that Fault deals with itself.
	noFrames
	noTables
)

// Fault handles a page fault of one of the space's threads. Other fibers run while
// it waits for a page of the host's.
func (s *Space) Fault(caller Caller, fault abi.PageFault) Outcome {
	s.fetchFor(fault.Address)
	shed := false
	for !s.killed {
		switch outcome := s.tryFault(caller, fault); {
		case outcome == noTables && !shed:
			shedPageTables()
			shed = true
		case outcome == noTables, outcome == noFrames:
			if !killGreediest(1) {
				return BeyondFile
			}
		default:
			return outcome
		}
	}
	return Killed
}

func (s *Space) tryFault(caller Caller, fault abi.PageFault) Outcome {
	m := s.findOrGrow(fault.Address)
	if m == nil {
		s.explainUnmapped(caller, fault)
		return Unmapped
	}
	access := fault.Access
	if access == abi.Execute && s.awaits(m) {
		s.fixStartUp()
		m = s.find(fault.Address)
	}
	if access != abi.Execute && m.has(hidden) && m.effective().Has(access) && !s.mayTouchHidden(caller, m, fault.Address) {
		return Forbidden
	}
	if access == abi.Execute && noExecuteOff() {
		access = abi.Read
	}
	if access == abi.Execute && !s.mayFetch(caller, m, fault.Address) || !m.effective().Has(access) {
		return Forbidden
	}
	if outcome := s.faultIn(m, fault.Address.PageDown(), access); outcome != Resolved {
		return outcome
	}
	if !s.flush() {
		return noTables
	}
	return Resolved
}

// faultIn readies the page at a for an access that m permits, and adds it to the
// batch with those of its neighbours that are cheap. It must start a batch: it
// may evict frames before it adds any.
func (s *Space) faultIn(m *mapping, a Address, access abi.Rights) Outcome {
	g, err := s.groupAt(a)
	if err != nil {
		return noFrames
	}
	slot := slotOf(a)
	around := pagesBetween(g.start, m.start, m.end)
	if m.file != nil && !g.private.has(slot) {
		m.readAround(a)
	}
	f, err := s.page(m, g, slot, access)
	if err != nil {
		return outcomeOf(err)
	}

	wanted := onePage(slot)
	switch {
	case access == abi.Write:
		f.hold() // against eviction
		wanted |= s.writeAhead(m, g, slot, around)
		f.release()
	case g.mapped.has(slot):
		// The kernel has dropped the page, so it may have dropped its neighbours.
		wanted = around
	default:
		wanted |= around &^ g.mapped
	}
	if m.file == nil && access != abi.Write {
		wanted &= g.private | pageRange(slot, min(slot+zeroAhead, groupPages))
	}
	if access == abi.Execute && !s.seal(m, g, wanted) {
		return Forbidden
	}
	s.queuePages(m, g, wanted, access == abi.Execute)
	return Resolved
}

// zeroAhead is how many pages of zeroes a read of untouched memory maps.
const zeroAhead = 16

func outcomeOf(err error) Outcome {
	if errors.Is(err, unix.ENOMEM) {
		return noFrames
	}
	return BeyondFile
}

// readAround is fetchFor without letting other fibers run. An error shows when the
// page itself is read.
func (m *mapping) readAround(a Address) {
	o := m.file.Object
	if o.source == nil || o.residentPage(m.offsetOf(a)) != noFrame {
		return
	}
	start, end := m.around(a)
	for at := start; at <= m.offsetOf(a); at += PageSize {
		if _, err := o.pageToRead(at, int(end-at)); err != nil {
			return
		}
	}
}

// page returns the frame behind a page of m, ready for an access. For a write it
// may put another frame there; the caller must then replace the kernel's mapping.
func (s *Space) page(m *mapping, g *pageGroup, slot int, access abi.Rights) (f frame, err error) {
	switch {
	case g.private.has(slot):
		f = g.frames[slot]
		if access != abi.Write {
			return f, nil
		}
		if f.info().refs == 1 {
			f.unseal()
			return f, nil
		}
		f, err = allocateCopy(f)
	case m.file == nil:
		if access == abi.Read {
			return noFrame, nil
		}
		f, err = allocateZeroed()
	default:
		o, offset := m.file.Object, m.offsetOf(g.address(slot))
		switch {
		case offset >= o.size:
			return noFrame, unix.EFAULT
		case access != abi.Write:
			return o.pageToMap(offset)
		case m.has(shared):
			return o.pageToWrite(offset)
		}
		if f, err = o.pageToRead(offset, PageSize); err == nil {
			f, err = allocateCopy(f)
		}
	}
	if err == nil {
		s.setPrivate(g, slot, f)
	}
	return f, err
}

// writeAhead readies the pages that a program is about to write, going by the
// run of writable pages that ends at slot, and returns them. So a sweep through
// memory takes one fault for each group, and scattered writes waste nothing.
func (s *Space) writeAhead(m *mapping, g *pageGroup, slot int, around pageSet) pageSet {
	if m.has(shared) && m.file.Object.source != nil {
		return 0 // they would have to be written back
	}
	const growth = 4
	below := bits.LeadingZeros64(^uint64(g.writable & around << (groupPages - slot)))
	above := bits.TrailingZeros64(^uint64(g.writable & around >> (slot + 1)))
	if slot == 0 && g.start > m.start {
		below = bits.LeadingZeros64(^uint64(s.writableAt(g.start - PageSize)))
	}
	if slot == groupPages-1 && g.end < m.end {
		above = bits.TrailingZeros64(^uint64(s.writableAt(g.end)))
	}
	var guess pageSet
	if below >= above {
		guess = pageRange(slot+1, min(slot+1+below*growth, groupPages))
	} else {
		guess = pageRange(max(slot-above*growth, 0), slot)
	}
	var ready pageSet
	for next := range (guess & around &^ g.writable).slots() {
		if _, err := s.page(m, g, next, abi.Write); err != nil {
			break
		}
		ready |= onePage(next)
	}
	return ready
}

func (s *Space) writableAt(a Address) pageSet {
	if g := s.findGroup(a); g != nil {
		return g.writable
	}
	return 0
}

// residentFrame returns the frame that a page of m shows now, if it has one.
func (m *mapping) residentFrame(g *pageGroup, slot int) frame {
	if m.file == nil || g.private.has(slot) {
		return g.frames[slot]
	}
	if offset := m.offsetOf(g.address(slot)); offset < m.file.Object.size {
		return m.file.Object.residentPage(offset)
	}
	return noFrame
}

// queuePages adds those of some pages that are resident to the batch, with all
// the rights that they can have without further work.
func (s *Space) queuePages(m *mapping, g *pageGroup, pages pageSet, fetching bool) {
	mayWrite := m.rights.Has(abi.Write) && !m.has(hidden)
	mayExecute := m.rights.Has(abi.Execute) && (fetching || !s.awaits(m) && m.stillAuthorised(g.start, g.end))
	flags := m.mapFlags()
	for slot := range pages.slots() {
		f, rights := m.residentFrame(g, slot), abi.Read
		if f == noFrame && m.file != nil {
			continue
		}
		info := f.info()
		if mayWrite && info.state != abi.Code &&
			(g.private.has(slot) && info.refs == 1 || m.has(shared) && m.file.Object.mayScribble(m.offsetOf(g.address(slot)))) {
			rights |= abi.Write
		}
		// A frame may still be mixed for a view that has gone, or for another's.
		if mayExecute && (info.state == abi.Code || fetching && info.state == abi.Mixed) {
			rights |= abi.Execute
		}
		s.queue(g, slot, f, rights, flags)
	}
}

// mayScribble reports whether a resident page may be mapped writable. A page of the
// host's must be marked dirty first, or the write would never be sent back.
func (o *Object) mayScribble(offset int64) bool {
	return o.source == nil || o.findCluster(offset).dirty.has(slotOf(Address(offset)))
}

// seal makes code of the frames behind some pages of m, which may execute them.
// Frames that a program can also write, by the wx allowance, are mixed instead.
func (s *Space) seal(m *mapping, g *pageGroup, pages pageSet) bool {
	var toSeal, toMix [groupPages]frame
	hasWriters := m.file != nil && len(m.file.Object.writers) > 0
	for slot := range pages.slots() {
		f, a := m.residentFrame(g, slot), g.address(slot)
		written := m.rights.Has(abi.Write)
		if !g.private.has(slot) {
			written = hasWriters && m.file.Object.writers.reaches(&m.area, a, a+PageSize, nil)
		}
		switch state := f.info().state; {
		case written && state != abi.Mixed:
			toMix[slot] = f
		case !written && state != abi.Code:
			toSeal[slot] = f
		}
	}
	ok := true
	eachRun(toSeal[:], func(first frame, count int) { ok = setStates(first, count, abi.Code) && ok })
	eachRun(toMix[:], func(first frame, count int) { ok = setStates(first, count, abi.Mixed) && ok })
	return ok
}

// populate maps [start, end) ahead of need, as far as memory allows. A page that
// the program may write is readied for that if write is set.
func (s *Space) populate(start, end Address, write bool) Outcome {
	left := system.pool.total() // More would only push out the first, and fill the heap with groups.
	for m := range s.mappingsIn(start, end) {
		access := abi.Read
		if write && m.rights.Has(abi.Write) && !m.has(shared) {
			access = abi.Write
		}
		// Anonymous memory is always ready for reading, and terabytes of it cost nothing.
		if m.rights == 0 || m.file == nil && access == abi.Read {
			continue
		}
		for a := max(start, m.start); a < min(end, m.end); a += PageSize {
			if left--; left < 0 {
				return noFrames
			}
			if g := s.findGroup(a); g != nil && (g.writable.has(slotOf(a)) || access == abi.Read && g.mapped.has(slotOf(a))) {
				continue
			}
			if outcome := s.faultIn(m, a, access); outcome != Resolved {
				return outcome
			}
			if !s.flush() {
				return noTables
			}
		}
	}
	return Resolved
}
