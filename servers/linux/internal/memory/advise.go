package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// Advise is madvise.
func (s *Space) Advise(start Address, length uint64, advice int) error {
	end, ok := rangeOf(start, length)
	if !pageAligned(start) || start+Address(length).PageUp() < start || length > 0 && Address(length).PageUp() == 0 {
		return unix.EINVAL
	}
	if length == 0 {
		start, end = 0, 0 // Only the advice is checked, whatever is mapped around start.
	} else if !ok {
		end = abi.UserEnd
	}
	var err error
	switch advice {
	case unix.MADV_DONTNEED, unix.MADV_DONTNEED_LOCKED, unix.MADV_FREE, unix.MADV_REMOVE, unix.MADV_DONTFORK, unix.MADV_WIPEONFORK:
		if err = s.mayChange(start, end, discarding); err != nil {
			return err
		}
	}
	switch advice {
	case unix.MADV_NORMAL, unix.MADV_RANDOM, unix.MADV_SEQUENTIAL, unix.MADV_WILLNEED, unix.MADV_COLD,
		unix.MADV_PAGEOUT, unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE, unix.MADV_MERGEABLE, unix.MADV_UNMERGEABLE:
		// These change nothing that a program can see.
	case unix.MADV_DONTNEED, unix.MADV_DONTNEED_LOCKED, unix.MADV_FREE:
		err = s.discard(start, end, advice)
	case unix.MADV_REMOVE:
		err = s.punch(start, end)
	case unix.MADV_DONTDUMP, unix.MADV_DODUMP:
		err = s.setTrait(start, end, notDumped, advice == unix.MADV_DONTDUMP)
	case unix.MADV_DONTFORK, unix.MADV_DOFORK:
		err = s.setTrait(start, end, notInherited, advice == unix.MADV_DONTFORK)
	case unix.MADV_WIPEONFORK, unix.MADV_KEEPONFORK:
		for m := range s.mappingsIn(start, end) {
			if m.file != nil && advice == unix.MADV_WIPEONFORK {
				return unix.EINVAL
			}
		}
		err = s.setTrait(start, end, wipedOnFork, advice == unix.MADV_WIPEONFORK)
	case unix.MADV_POPULATE_READ:
		err = s.prefault(start, end, abi.Read)
	case unix.MADV_POPULATE_WRITE:
		err = s.prefault(start, end, abi.Write)
	default:
		return unix.EINVAL
	}
	// Like Linux, follow the advice where there are mappings, and then tell of holes.
	if err == nil && length > 0 && (!ok || !s.isMapped(start, end)) {
		return unix.ENOMEM
	}
	return err
}

func (s *Space) discard(start, end Address, advice int) error {
	for m := range s.mappingsIn(start, end) {
		if advice == unix.MADV_FREE && m.file != nil || m.has(locked) && advice != unix.MADV_DONTNEED_LOCKED {
			return unix.EINVAL
		}
	}
	s.thrifty = s.thrifty || advice == unix.MADV_FREE
	s.discardPages(start, end)
	return nil
}

func (s *Space) punch(start, end Address) error {
	for m := range s.mappingsIn(start, end) {
		switch {
		case m.file == nil || m.has(locked):
			return unix.EINVAL
		case !m.mayBecomeWriter():
			return unix.EACCES
		}
		from, to := max(start, m.start), min(end, m.end)
		if err := m.file.Object.Punch(m.offsetOf(from), int64(to-from)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Space) setTrait(start, end Address, t traits, on bool) error {
	if err := s.roomForMappings(); err != nil || start >= end {
		return err
	}
	s.modify(start, end, func(m *mapping) {
		m.traits &^= t
		if on {
			m.traits |= t
		}
	})
	return nil
}

func (s *Space) prefault(start, end Address, access abi.Rights) error {
	for m := range s.mappingsIn(start, end) {
		if !m.rights.Has(access) {
			return unix.EINVAL
		}
	}
	switch s.populate(start, end, access == abi.Write) {
	case Resolved:
		return nil
	case BeyondFile:
		return unix.EFAULT
	default:
		return unix.ENOMEM
	}
}

// Sync is msync. With wait, other fibers run until the host's disk has the data.
func (s *Space) Sync(start Address, length uint64, invalidate, wait bool) error {
	end, err := s.mappedRange(start, length)
	if err != nil || start == end {
		return err
	}
	var objects []*Object
	for m := range s.mappingsIn(start, end) {
		if invalidate && m.has(locked) {
			return unix.EBUSY
		}
		if m.mayBecomeWriter() && (objects == nil || objects[len(objects)-1] != m.file.Object) {
			objects = append(objects, m.file.Object)
			m.file.Object.Hold()
			defer m.file.Object.Release()
		}
	}
	for _, o := range objects {
		if o.WriteBack(); wait && err == nil {
			err = o.Sync()
		}
	}
	return err
}

// Residency is mincore: it writes a byte for each page of a range to vector.
func (s *Space) Residency(start Address, length uint64, vector Address) error {
	end, err := s.mappedRange(start, length)
	if err != nil {
		return err
	}
	var room [groupPages]byte
	for a := start; a < end; {
		flags := room[:min(len(room), pagesIn(end-a))]
		for i := range flags {
			flags[i] = 0
			if s.isResident(a) {
				flags[i] = 1
			}
			a += PageSize
		}
		if err := s.Write(vector, flags); err != nil {
			return err
		}
		vector += Address(len(flags))
	}
	return nil
}

func (s *Space) isResident(a Address) bool {
	if g := s.findGroup(a); g != nil && g.private.has(slotOf(a)) {
		return true
	}
	m := s.find(a)
	return m != nil && m.file != nil && m.file.Object.residentPage(m.offsetOf(a)) != noFrame
}
