package memory

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// Placement says how to treat the address in a request.
type Placement uint8

// The placements.
const (
	// Hint uses the address if it is free, and any other if not.
	Hint Placement = iota
	// Low is Hint, choosing below 2 GiB.
	Low
	// Fixed replaces whatever is at the address.
	Fixed
	// FixedIfFree fails with EEXIST instead.
	FixedIfFree
)

// A Request describes a new mapping.
type Request struct {
	Address   Address
	Length    uint64
	Placement Placement
	Rights    abi.Rights
	// File has a nil Object for anonymous memory.
	File   File
	Offset int64

	Shared, Stack, GrowsDown bool
	// NoReserve waives the check that the memory could ever be provided.
	NoReserve bool
	Populate  bool
	// NeverCode is set for a file on a mount with noexec.
	NeverCode bool
	// Locked is MAP_LOCKED.
	Locked bool
}

// maxCommitment is the largest writable mapping that is not an obvious mistake.
// Linux draws that line at the size of memory; but programs that were written for
// larger machines than a guest allocate much that they never touch.
const maxCommitment = 64 << 30

// pageRounded returns a length as whole pages, if a space could hold that many.
func pageRounded(length uint64) (Address, bool) {
	return Address(length).PageUp(), length <= uint64(abi.UserEnd)
}

// rangeOf returns the end of the pages that hold length bytes at start.
func rangeOf(start Address, length uint64) (end Address, ok bool) {
	size, ok := pageRounded(length)
	return start + size, ok && start <= abi.UserEnd-size
}

// Map is mmap.
func (s *Space) Map(caller Caller, r *Request) (Address, error) {
	size, ok := pageRounded(r.Length)
	switch {
	case r.Length == 0, r.Offset%PageSize != 0, r.GrowsDown && (r.Shared || r.File.Object != nil):
		return 0, unix.EINVAL
	case !ok:
		return 0, unix.ENOMEM
	case r.File.Object != nil && checkExtent(r.Offset, int64(size)) != nil:
		return 0, unix.EOVERFLOW
	}
	a, offset := s.areaFor(r), r.Offset
	switch {
	case r.Locked && s.limits.Locked == 0, r.NeverCode && r.Rights.Has(abi.Execute):
		return 0, unix.EPERM
	case !a.maxRights.Has(a.rights):
		return 0, unix.EACCES
	case size > maxCommitment && !r.NoReserve && (a.isData() || r.Shared && a.file == nil):
		return 0, unix.ENOMEM
	case a.file == nil && r.Shared:
		a.file, offset = &File{Object: newAnonymousObject(int64(size)), Path: "/dev/zero (deleted)"}, 0
		defer a.file.Object.Release()
	}
	start, err := s.establish(call{caller, "mmap"}, a, r, size, offset)
	if err == nil && (r.Populate || r.Locked || s.future == LockedAtOnce) {
		s.populate(start, start+size, true)
	}
	return start, err
}

func (s *Space) areaFor(r *Request) area {
	a := area{rights: s.implied(r.Rights), maxRights: abi.ReadWriteExecute}
	if r.Shared {
		a.traits |= shared
	}
	if r.GrowsDown {
		a.traits |= growsDown
	}
	if r.NeverCode {
		a.rights, a.maxRights = r.Rights, abi.ReadWrite
	}
	if r.Locked {
		a.traits |= locked
	}
	if r.Shared && r.File.ReadOnly {
		a.maxRights &^= abi.Write
	}
	if r.File.Object != nil {
		file := r.File
		a.file = &file
	} else if r.Stack && !r.Shared {
		a.role = threadStack
	}
	return a
}

// implied applies the personality READ_IMPLIES_EXEC to some rights.
func (s *Space) implied(rights abi.Rights) abi.Rights {
	if s.readImpliesExecute && rights.Has(abi.Read) {
		return rights | abi.Execute
	}
	return rights
}

// establish finds the place that r asks for, and maps an area there if the limits
// and the policy allow it.
func (s *Space) establish(c call, a area, r *Request, size Address, offset int64) (Address, error) {
	start, err := s.choose(&a, r, size)
	if err != nil {
		return 0, err
	}
	end, replaced := start+size, 0
	if err := s.mayChange(start, end, always); err != nil {
		return 0, err
	}
	for m := range s.mappingsIn(start, end) {
		replaced += pagesIn(min(m.end, end) - max(m.start, start))
	}
	if s.future != Unlocked {
		a.traits |= locked
	}
	if s.killed || s.roomForMappings() != nil {
		return 0, unix.ENOMEM
	}
	if err := s.mayGrow(&a, pagesIn(size)-replaced); err != nil {
		return 0, err
	}
	a.base = start - Address(offset)
	if a.program() != nil {
		s.lastLibrary = a.file
	}
	if err := s.authorise(c, &a, start, end, nil); err != nil {
		return 0, err
	}
	a.noteWriter(start, end)
	s.add(a, start, end)
	return start, nil
}

// choose returns the address for a request.
func (s *Space) choose(a *area, r *Request, size Address) (Address, error) {
	if r.Placement == Fixed || r.Placement == FixedIfFree {
		switch {
		case !pageAligned(r.Address):
			return 0, unix.EINVAL
		case !s.layout.holds(r.Address, size):
			return 0, unix.ENOMEM
		case r.Address < abi.UserStart:
			return 0, unix.EPERM
		case r.Placement == FixedIfFree && !s.isFree(r.Address, r.Address+size):
			return 0, unix.EEXIST
		}
		return r.Address, nil
	}
	if hint := r.Address.PageDown(); s.honours(hint, size) {
		return hint, nil
	}
	if r.Placement == Low {
		return s.packLow(size)
	}
	return s.place(a, size)
}

// Unmap is munmap.
func (s *Space) Unmap(start Address, length uint64) error {
	end, ok := rangeOf(start, length)
	if !ok || length == 0 || !pageAligned(start) {
		return unix.EINVAL
	}
	if err := s.mayChange(start, end, always); err != nil {
		return err
	}
	if m := s.find(start); m != nil && m.start < start && end < m.end {
		if err := s.roomForMappings(); err != nil {
			return err
		}
	}
	s.clear(start, end)
	return nil
}

// mappedRange checks the range of a call that changes mappings, and returns its end.
func (s *Space) mappedRange(start Address, length uint64) (Address, error) {
	end, ok := rangeOf(start, length)
	switch {
	case !pageAligned(start):
		return 0, unix.EINVAL
	case length == 0:
		return start, nil
	case !ok || !s.isMapped(start, end):
		return 0, unix.ENOMEM
	}
	return end, nil
}

// Protect is mprotect, or the call of the given name. With toBottom, it reaches
// down to the start of the stack at start. It changes all of the range or none.
func (s *Space) Protect(caller Caller, name string, start Address, length uint64, rights abi.Rights, toBottom bool) error {
	end, err := s.mappedRange(start, length)
	if err != nil || start == end {
		return err
	}
	if toBottom {
		m := s.find(start)
		if !m.has(growsDown) {
			return unix.EINVAL
		}
		start = m.start
	}
	loosens := func(m *mapping) (bool, bool) { return rights != m.rights && rights != m.rights&^abi.Write, true }
	if err := cmp.Or(s.mayChange(start, end, loosens), s.roomForMappings()); err != nil {
		return err
	}

	var room [4]area
	approved, newData := room[:0], 0
	for m := range s.mappingsIn(start, end) {
		from, to := max(start, m.start), min(end, m.end)
		a := m.area
		a.rights = s.implied(rights)
		if a.isData() && !m.isData() {
			newData += pagesIn(to - from)
		}
		switch {
		case !a.maxRights.Has(a.rights):
			s.explainBeyondMaximum(call{caller, name}, &a, from)
			return unix.EACCES
		case newData > 0 && uint64(s.dataPages+newData) > s.limits.Data/PageSize:
			return unix.ENOMEM
		}
		if err := s.authorise(call{caller, name}, &a, from, to, &m.area); err != nil {
			return err
		}
		approved = append(approved, a)
	}

	s.modify(start, end, func(m *mapping) {
		lost := m.effective() &^ approved[0].effective()
		m.area, approved = approved[0], approved[1:]
		if lost == abi.Write {
			s.withdraw(m.start, m.end, abi.Write)
		} else if lost != 0 {
			s.withdraw(m.start, m.end, abi.ReadWriteExecute)
		}
		m.noteWriter(m.start, m.end)
	})
	return nil
}

// SetBreak is brk: it moves the end of the heap if it can, and returns where it is.
func (s *Space) SetBreak(end Address) Address {
	if end < s.heapStart || end > s.layout.end-PageSize || end-s.heapStart > maxCommitment || s.killed {
		return s.heapEnd
	}
	top, newTop := s.heapEnd.PageUp(), end.PageUp()
	if newTop > top {
		a := area{rights: s.implied(abi.ReadWrite), maxRights: abi.ReadWriteExecute, role: heap}
		if s.future != Unlocked {
			a.traits |= locked
		}
		if !s.honours(top, newTop-top+PageSize) || s.roomForMappings() != nil || s.mayGrow(&a, pagesIn(newTop-top)) != nil {
			return s.heapEnd
		}
		s.add(a, top, newTop)
	} else if newTop < top {
		if s.mayChange(newTop, top, always) != nil {
			return s.heapEnd
		}
		s.clear(newTop, top)
	}
	s.heapEnd = end
	return end
}
