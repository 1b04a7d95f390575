package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// A Remap describes a change of a mapping's size or place.
type Remap struct {
	Address              Address
	OldLength, NewLength uint64
	MayMove              bool
	// Fixed moves the mapping to Target, in place of whatever is there.
	Fixed  bool
	Target Address
	// KeepOld leaves the old range mapped, without its private pages.
	KeepOld bool
}

// Remap is mremap. An old length of zero makes a second view of shared memory.
func (s *Space) Remap(caller Caller, r Remap) (Address, error) {
	oldSize, oldFits := pageRounded(r.OldLength)
	size, fits := pageRounded(r.NewLength)
	start := r.Address
	if !oldFits || !fits || size == 0 || !pageAligned(start) || (r.Fixed || r.KeepOld) && !r.MayMove ||
		r.KeepOld && size != oldSize {
		return 0, unix.EINVAL
	}
	if r.Fixed && (!pageAligned(r.Target) || !s.layout.holds(r.Target, size) ||
		extent{start, start + oldSize}.meets(r.Target, r.Target+size)) {
		return 0, unix.EINVAL
	}
	m := s.find(start)
	if m == nil {
		return 0, unix.EFAULT
	}
	if err := s.mayChange(start, start+max(oldSize, PageSize), always); err != nil {
		return 0, err
	}
	mustMove := r.Fixed || r.KeepOld
	if size <= oldSize && !mustMove {
		if size < oldSize {
			return start, s.Unmap(start+size, uint64(oldSize-size))
		}
		return start, nil
	}
	if err := s.mayRemap(m, start, min(oldSize, size), size, r.KeepOld); err != nil {
		return 0, err
	}

	c, a := call{caller, "mremap"}, m.area
	if end := start + oldSize; !mustMove && end == m.end && s.honours(end, size-oldSize) {
		if err := s.authorise(c, &a, end, start+size, &m.area); err != nil {
			return 0, err
		}
		a.noteWriter(end, start+size)
		s.resize(m, m.start, start+size)
		return start, nil
	}
	if !r.MayMove {
		return 0, unix.ENOMEM
	}
	return s.move(c, &m.area, r, oldSize, size)
}

// mayRemap checks that kept bytes of m at start can become size bytes.
func (s *Space) mayRemap(m *mapping, start, kept, size Address, keepOld bool) error {
	gained := size - kept
	if keepOld {
		gained = size
	}
	switch {
	case kept == 0 && !m.has(shared):
		return unix.EINVAL
	case start+kept > m.end, m.role == vdsoPage && gained > 0:
		return unix.EFAULT
	case m.file != nil && checkExtent(m.offsetOf(start), int64(size)) != nil:
		return unix.EINVAL
	case m.isData() && gained > maxCommitment:
		return unix.ENOMEM
	}
	if err := s.roomForMappings(); err != nil {
		return err
	}
	return s.mayGrow(&m.area, pagesIn(gained))
}

// move is the part of Remap that gives the pages of an area a new address.
func (s *Space) move(c call, old *area, r Remap, oldSize, size Address) (Address, error) {
	a, start := *old, r.Address
	where := Request{}
	if r.Fixed {
		where = Request{Address: r.Target, Placement: Fixed}
	}
	target, err := s.choose(&a, &where, size)
	if err == nil {
		err = s.mayChange(target, target+size, always)
	}
	if err != nil {
		return 0, err
	}
	a.base += target - start
	if err := s.authorise(c, &a, target, target+size, old); err != nil {
		return 0, err
	}
	a.noteWriter(target, target+size)
	s.add(a, target, target+size)
	s.movePages(start, start+min(oldSize, size), target)
	if !r.KeepOld && oldSize > 0 {
		s.clear(start, min(start+oldSize, abi.UserEnd))
	}
	if a.role == vdsoPage {
		s.vdsoBase = target
	}
	return target, nil
}

// ShowOffset is remap_file_pages: it makes part of a shared mapping show another offset of
// its file. That is a new mapping, and is judged as one.
func (s *Space) ShowOffset(caller Caller, start Address, length uint64, offset int64, populate bool) error {
	start, size := start.PageDown(), Address(length).PageDown()
	end, ok := rangeOf(start, uint64(size))
	if !ok || size == 0 || !s.isMapped(start, end) {
		return unix.EINVAL
	}
	a := s.find(start).area
	for m := range s.mappingsIn(start, end) {
		if !m.has(shared) || m.file.Object != a.file.Object || m.rights != a.rights || m.maxRights != a.maxRights {
			return unix.EINVAL
		}
	}
	if checkExtent(offset, int64(size)) != nil {
		return unix.EINVAL
	}
	_, err := s.establish(call{caller, "remap_file_pages"}, a, &Request{Address: start, Placement: Fixed}, size, offset)
	if err == nil && (populate || a.has(locked)) {
		s.populate(start, end, true)
	}
	return err
}
