package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// eagerCopyLimit is the most pages that a fork copies at once. Copying a page
// is far cheaper than the two faults that sharing it would cost, and the pages
// that a small process wrote lately are those it will write again.
const eagerCopyLimit = 96

// Fork returns a copy of the space. Private memory is shared until it is written.
func (s *Space) Fork() (*Space, error) {
	if s.killed || recordsAreScarce(s.mappings.count()+s.groups.count()) {
		return nil, unix.ENOMEM
	}
	child, err := newSpace()
	if err != nil {
		return nil, err
	}
	child.inherited, child.Barriers = s.inherited, s.Barriers

	hot := 0
	for g := range s.groups.all() {
		hot += (g.writable & g.private).count()
	}
	// Another thread could go on writing between one copy and the next. Shared pages
	// all show one moment: it stops at its first store to one that has lost Write.
	eager := hot <= eagerCopyLimit && s.refs == 1 && !s.thrifty
	for m := range s.mappings.all() {
		if m.has(notInherited) {
			continue
		}
		a := m.area
		a.traits &^= locked
		child.insert(a, m.start, m.end)
		if !m.has(shared|wipedOnFork) && !s.forkPages(child, m, eager) {
			s.withdraw(m.start, m.end, abi.Write)
		}
	}
	child.flush() // a failure only leaves the child more to fault in
	return child, nil
}

// forkPages gives child the private pages of m. If eager, it copies those that
// are mapped writable. It reports false if a writable page is now shared, so that
// the caller must take write away from s.
func (s *Space) forkPages(child *Space, m *mapping, eager bool) (undisturbed bool) {
	undisturbed = true
	for g, pages := range s.groupsIn(m.start, m.end) {
		if pages &= g.private; pages == 0 {
			continue
		}
		into := child.findGroup(g.start)
		if into == nil {
			into = child.addGroup(g.start)
		}
		for slot := range pages.slots() {
			f := g.frames[slot]
			if g.writable.has(slot) {
				if eager {
					if copied, err := allocateCopy(f); err == nil {
						child.setPrivate(into, slot, copied)
						child.queue(into, slot, copied, abi.ReadWrite, 0)
						continue
					}
				}
				undisturbed = false
			}
			f.hold()
			child.setPrivate(into, slot, f)
		}
	}
	return undisturbed
}
