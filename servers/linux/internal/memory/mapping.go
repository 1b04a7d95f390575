package memory

import (
	"iter"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
)

// MaxMappings is the limit for one space: Linux's default vm.max_map_count.
const MaxMappings = 65530

// role is what a mapping is to the program.
type role uint8

const (
	plain role = iota
	heap
	mainStack
	threadStack
	arguments
	vdsoPage
	systemV
)

// traits are the properties of a mapping that a program can choose.
type traits uint16

const (
	shared traits = 1 << iota
	growsDown
	notInherited
	wipedOnFork
	locked
	// executeWithheld marks code that is being relocated, and was granted less than it asked for.
	executeWithheld
	// notDumped leaves the mapping out of a core dump.
	notDumped
	// sealed is set by mseal, and immutable by policy.Immutable.
	sealed
	immutable
	// hidden is code that cannot be read, and guarded code whose branch targets are marked.
	hidden
	guarded
)

// An area is a mapping apart from its place.
type area struct {
	// rights are as the program spelled them; see effective.
	rights, maxRights abi.Rights
	role              role
	traits            traits
	// granted holds the allowances under which the mapping became executable.
	granted policy.Allowance
	file    *File // nil for private anonymous memory
	// base is the address that offset 0 of the file would have. It may wrap.
	base Address
}

// A mapping is a range of addresses with the same contents and rights.
type mapping struct {
	span[mapping]
	area
	space *Space
	// The mapping's places in its object's lists of writers and executors.
	writerIndex, executorIndex int32
}

func (a *area) has(t traits) bool { return a.traits&t != 0 }

func (a *area) isStack() bool {
	return a.role == mainStack || a.role == threadStack || a.has(growsDown)
}

func (a *area) isWriter() bool { return a.has(shared) && a.rights.Has(abi.Write) }

func (a *area) mayBecomeWriter() bool { return a.has(shared) && a.maxRights.Has(abi.Write) }

// effective returns what the processor permits: no page can be written or
// executed without being readable.
func (a *area) effective() abi.Rights {
	if a.rights == 0 {
		return 0
	}
	return a.rights | abi.Read
}

func (a *area) offsetOf(address Address) int64 { return int64(address - a.base) }

func (a *area) origin() policy.Origin {
	if a.file == nil {
		return policy.Anonymous
	}
	return a.file.Object.origin
}

// name returns what /proc/PID/maps calls the area.
func (a *area) name() string {
	switch {
	case a.file != nil:
		return a.file.Path
	case a.role == heap:
		return "[heap]"
	case a.role == mainStack:
		return "[stack]"
	case a.role == arguments:
		return "[anon:arguments]"
	}
	return ""
}

// A viewList holds mappings of one object, each of which knows its place in it.
type viewList []*mapping

func (v *viewList) add(m *mapping) int32 {
	*v = append(*v, m)
	return int32(len(*v) - 1)
}

// remove takes out the mapping at index, and returns the one that is moved there.
func (v *viewList) remove(index int32) *mapping {
	list, last := *v, len(*v)-1
	moved := list[last]
	list[index] = moved
	list[last] = nil
	*v = list[:last]
	return moved
}

// reaches reports whether a view shows any of the offsets that a shows in
// [start, end). Views at just those addresses of except do not count.
func (v viewList) reaches(a *area, start, end Address, except *Space) bool {
	for _, m := range v {
		from := max(a.offsetOf(start), m.offsetOf(m.start))
		to := min(a.offsetOf(end), m.offsetOf(m.end))
		if from >= to {
			continue
		}
		if m.space != except || m.base+Address(from) < start || m.base+Address(to) > end {
			return true
		}
	}
	return false
}

// enlist counts m in the totals of its space, and adds it to its object's lists of
// writers and executors, as its present rights say.
func (m *mapping) enlist() {
	m.space.account(&m.area, pagesIn(m.end-m.start))
	if m.file == nil {
		return
	}
	o := m.file.Object
	if m.mayBecomeWriter() {
		o.mayWrite++
	}
	if m.isWriter() {
		m.writerIndex = o.writers.add(m)
	}
	if m.rights.Has(abi.Execute) {
		m.executorIndex = o.executors.add(m)
	}
}

// delist is the inverse of enlist.
func (m *mapping) delist() {
	m.space.account(&m.area, -pagesIn(m.end-m.start))
	if m.file == nil {
		return
	}
	o := m.file.Object
	if m.mayBecomeWriter() {
		o.mayWrite--
	}
	if m.isWriter() {
		o.writers.remove(m.writerIndex).writerIndex = m.writerIndex
	}
	if m.rights.Has(abi.Execute) {
		o.executors.remove(m.executorIndex).executorIndex = m.executorIndex
	}
}

// find returns the mapping that holds a, or nil.
func (s *Space) find(a Address) *mapping {
	if m := s.recent; m != nil && m.start <= a && a < m.end {
		return m
	}
	m := s.mappings.after(a)
	if m == nil || m.start > a {
		return nil
	}
	s.recent = m
	return m
}

// mappingsIn yields the mappings that meet [start, end).
func (s *Space) mappingsIn(start, end Address) iter.Seq[*mapping] {
	return func(yield func(*mapping) bool) {
		for m := s.mappings.after(start); m != nil && m.start < end; m = s.mappings.after(m.end) {
			if !yield(m) {
				return
			}
		}
	}
}

// isFree reports whether nothing is mapped in [start, end).
func (s *Space) isFree(start, end Address) bool {
	m := s.mappings.after(start)
	return m == nil || m.start >= end
}

// isMapped reports whether all of [start, end) is mapped.
func (s *Space) isMapped(start, end Address) bool {
	for m := range s.mappingsIn(start, end) {
		if m.start > start {
			return false
		}
		start = m.end
	}
	return start >= end
}

// roomForMappings checks the limits on the number of mappings, before a change
// that may split one in three.
func (s *Space) roomForMappings() error {
	if s.mappings.count()+2 > MaxMappings || recordsAreScarce(2) {
		return unix.ENOMEM
	}
	return nil
}

// insert adds a mapping where there is none.
func (s *Space) insert(a area, start, end Address) *mapping {
	m := &mapping{area: a, space: s}
	s.mappings.insert(&m.span, m, start, end)
	system.records += a.records()
	m.enlist()
	a.hold()
	return m
}

// records returns what a mapping of the area counts as: a long path takes as much
// heap as further mappings would.
func (a *area) records() int {
	const recordSize = 512
	return 1 + len(a.name())/recordSize
}

// hold keeps alive what an area shows.
func (a *area) hold() {
	if a.file != nil {
		a.file.Object.Hold()
		a.file.Object.everMapped = true
	}
	if a.role == systemV {
		system.segments[a.file].count(1)
	}
}

// release is the inverse of hold.
func (a *area) release() {
	if a.role == systemV {
		system.segments[a.file].count(-1)
	}
	if a.file != nil {
		a.file.Object.Release()
	}
}

// remove takes a mapping out. Its pages are the caller's concern.
func (s *Space) remove(m *mapping) {
	s.mappings.remove(&m.span)
	s.recent = nil
	m.forget()
}

// forget undoes all that insert did, other than placing m in the tree.
func (m *mapping) forget() {
	system.records -= m.records()
	m.delist()
	m.release()
}

// resize changes a mapping's bounds, which must stay clear of its neighbours.
func (s *Space) resize(m *mapping, start, end Address) {
	s.account(&m.area, pagesIn(end-start)-pagesIn(m.end-m.start))
	s.mappings.resize(&m.span, start, end)
}

// splitAt makes a the boundary of two mappings, if it is inside one.
func (s *Space) splitAt(a Address) {
	if m := s.find(a); m != nil && m.start < a {
		end := m.end
		s.resize(m, m.start, a)
		s.insert(m.area, a, end)
	}
}

// joinAt undoes splitAt, if the two mappings at a are alike.
func (s *Space) joinAt(a Address) {
	below := s.find(a - 1)
	if below == nil || below.end != a {
		return
	}
	if above := s.find(a); above != nil && below.continuesAs(&above.area) {
		end := above.end
		s.remove(above)
		s.resize(below, below.start, end)
	}
}

// continuesAs reports whether a and the area right after it can be one mapping.
func (a area) continuesAs(b *area) bool {
	if a.file == nil {
		a.base = b.base
	}
	return a == *b
}

// modify applies change to all that is mapped in [start, end).
func (s *Space) modify(start, end Address, change func(*mapping)) {
	s.splitAt(start)
	s.splitAt(end)
	for m := range s.mappingsIn(start, end) {
		m.delist()
		change(m)
		m.enlist()
	}
	for at := start; at <= end; {
		s.joinAt(at)
		m := s.mappings.after(at)
		if m == nil {
			break
		}
		at = m.end
	}
}

// add maps an area at [start, end), in place of whatever is there.
func (s *Space) add(a area, start, end Address) {
	a.hold() // what is replaced may have the last reference
	defer a.release()
	s.clear(start, end)
	s.insert(a, start, end)
	if a.file == nil {
		s.joinAt(start)
		s.joinAt(end)
	}
}

// clear unmaps [start, end).
func (s *Space) clear(start, end Address) {
	if s.isFree(start, end) {
		return
	}
	s.discardPages(start, end)
	s.splitAt(start)
	s.splitAt(end)
	for m := range s.mappingsIn(start, end) {
		s.remove(m)
	}
}
