package memory

import "github.com/manx-os/manx/internal/common/policy"

// weight is how much memory killing the space would free, roughly, in pages.
func (s *Space) weight() int {
	// Records are scarcer than pages, and each stands for page tables too.
	weight := s.privatePages + s.mappings.count() + s.groups.count()
	for m := range s.mappings.all() {
		if m.file != nil && m.origin() == policy.Anonymous {
			weight += m.file.Object.resident / m.file.Object.refs
		}
	}
	return weight
}

// killGreediest takes all memory away from the space that has most. Of several
// that have much the same it takes the youngest, which spares a shell among the
// copies of itself. It does nothing, and returns false, if none has the given
// weight. The caller must hold no mapping or group across it.
func killGreediest(atLeast int) bool {
	if system.heap.tighten() { // That may be enough.
		return true
	}
	most := 0
	for s := range system.spaces {
		most = max(most, s.weight())
	}
	if most < atLeast {
		return false
	}
	var victim *Space
	for s := range system.spaces {
		if s.weight() >= most-most/4 && (victim == nil || s.serial > victim.serial) {
			victim = s
		}
	}
	victim.Hold()
	system.Kill(victim)
	victim.withdrawAll()
	victim.free()
	victim.Release()
	return true
}

// shedPageTables empties every space's page tables, to give the kernel memory.
func shedPageTables() {
	for s := range system.spaces {
		s.withdrawAll()
	}
}
