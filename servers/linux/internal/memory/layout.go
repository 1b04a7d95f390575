package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

const (
	// guardGap is kept empty below every stack, so that no frame can jump it.
	guardGap Address = 1 << 20

	// maxScattered is the number of mappings from which on only libraries and
	// stacks get addresses of their own. Each such address costs page tables.
	maxScattered = 2048
)

func randomised() bool { return !system.Info.Options.Has(abi.RandomisationOff) }

// layout is where a space puts what a program leaves to it.
type layout struct {
	*geometry
	// random is clear where the layout is fixed.
	random bool
	// arena is the address below which ordinary mappings are packed.
	arena Address
	// heapRoom and stackRoom are the ranges that the heap and stack grow into.
	heapRoom, stackRoom extent
}

type extent struct{ start, end Address }

func (e extent) meets(start, end Address) bool { return start < e.end && e.start < end }

// randomPage returns a random page boundary in [low, high].
func randomPage(low, high Address) Address {
	return low + Address(system.layout.Below(uint64(pagesIn(high-low))+1))*PageSize
}

// randomSlack returns a random multiple of align below a page.
func (g *layout) randomSlack(align Address) Address {
	if !g.random {
		return 0
	}
	return Address(system.layout.Below(uint64(PageSize/align))) * align
}

// obstacle returns the start of the room for growth or the guard gap that the
// free range [start, end) runs into, if it does.
func (s *Space) obstacle(start, end Address) (Address, bool) {
	for _, room := range [...]extent{s.layout.heapRoom, s.layout.stackRoom} {
		if room.meets(start, end) {
			return room.start, true
		}
	}
	return s.guardAbove(end)
}

// guardAbove returns the start of a stack's guard gap, if end lies inside it.
func (s *Space) guardAbove(end Address) (Address, bool) {
	if next := s.mappings.after(end); next != nil && next.isStack() && next.start < end+guardGap {
		return next.start - min(guardGap, next.start), true
	}
	return 0, false
}

// scatter returns a free range of size bytes at an address that says nothing of
// any other, with a guard gap below it. The address is a multiple of align.
func (s *Space) scatter(size, align Address) (Address, error) {
	const attempts = 64
	for i := 0; i < attempts && s.layout.random && size+align < s.layout.end-s.layout.scatterStart; i++ {
		start := randomPage(s.layout.scatterStart, s.layout.end-size) &^ (align - 1)
		if _, blocked := s.obstacle(start-guardGap, start+size); !blocked && s.isFree(start-guardGap, start+size) {
			return start, nil
		}
	}
	start, err := s.pack(guardGap + size + align - PageSize)
	return (start + guardGap + align - 1) &^ (align - 1), err
}

// pack returns the highest free range of size bytes below the arena's top; or,
// failing that, anywhere.
func (s *Space) pack(size Address) (Address, error) {
	for _, ceiling := range [...]Address{s.layout.arena, s.layout.end} {
		if start, ok := s.search(s.layout.searchStart, ceiling, size); ok {
			return start, nil
		}
	}
	return 0, unix.ENOMEM
}

// search returns the highest range of size bytes in [floor, ceiling) that is free
// and meets no obstacle.
func (s *Space) search(floor, ceiling, size Address) (Address, bool) {
	for {
		start, ok := s.mappings.highestGap(floor, ceiling, size)
		if !ok {
			return 0, false
		}
		below, blocked := s.obstacle(start, start+size)
		if !blocked {
			return start, true
		}
		ceiling = below
	}
}

// packLow is pack for MAP_32BIT, which means the second gigabyte.
func (s *Space) packLow(size Address) (Address, error) {
	const low, high = 1 << 30, 2 << 30
	top := Address(high)
	if s.layout.random {
		top = randomPage(low, high)
	}
	for _, ceiling := range [...]Address{top, high} {
		if start, ok := s.search(low, ceiling, size); ok {
			return start, nil
		}
	}
	return 0, unix.ENOMEM
}

// honours reports whether size bytes can be mapped at a hint.
func (s *Space) honours(hint, size Address) bool {
	if hint < abi.UserStart || !s.layout.holds(hint, size) || !s.isFree(hint, hint+size) {
		return false
	}
	_, blocked := s.guardAbove(hint + size)
	return !blocked
}

// place chooses an address for an area of size bytes.
//
// A library begins as a private mapping of its file, or, if it wants more than a
// page's alignment, as an inaccessible reservation; so does musl's thread stack.
func (s *Space) place(a *area, size Address) (Address, error) {
	reservation := a.file == nil && a.rights == 0 && s.mappings.count() < maxScattered
	if a.isStack() || s.layout.random && (reservation || a.program() != nil) {
		return s.scatter(size, PageSize)
	}
	return s.pack(size)
}

// findOrGrow returns the mapping that holds a, growing a stack down to it if it can.
func (s *Space) findOrGrow(a Address) *mapping {
	if m := s.find(a); m != nil {
		return m
	}
	m, start := s.mappings.after(a), a.PageDown()
	if m == nil || !m.has(growsDown) || start < abi.UserStart+guardGap || !s.isFree(start-guardGap, start) {
		return nil
	}
	top := m.end
	if m.role == mainStack { // which mprotect may have split
		top = max(top, s.layout.stackRoom.end)
	}
	if uint64(top-start) > s.limits.Stack || s.mayGrow(&m.area, pagesIn(m.start-start)) != nil {
		return nil
	}
	s.resize(m, start, m.end)
	return m
}
