package memory

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
)

// Locking says whether memory is locked, and when its pages are brought in.
// There is no swap, so anonymous memory stays whether it is locked or not. The
// pages of the host's files may be evicted even if it is.
type Locking uint8

// The ways to lock.
const (
	Unlocked Locking = iota
	LockedOnFault
	LockedAtOnce
)

// mayLock reports whether RLIMIT_MEMLOCK leaves room for so many more pages.
func (s *Space) mayLock(pages int) bool {
	return uint64(s.lockedPages+pages) <= s.limits.Locked/PageSize
}

// Lock is mlock, mlock2 or munlock.
func (s *Space) Lock(a Address, length uint64, how Locking) error {
	start := a.PageDown()
	size := (Address(length) + a - start).PageUp()
	switch {
	case how != Unlocked && s.limits.Locked == 0:
		return unix.EPERM
	case start+size < start:
		return unix.EINVAL
	}
	end, err := s.mappedRange(start, uint64(size))
	if err != nil || start == end {
		return err
	}
	if how == Unlocked {
		return s.setTrait(start, end, locked, false)
	}
	added, accessible := 0, true
	for m := range s.mappingsIn(start, end) {
		if !m.has(locked) {
			added += pagesIn(min(m.end, end) - max(m.start, start))
		}
		accessible = accessible && m.rights != 0
	}
	if !s.mayLock(added) || how == LockedAtOnce && (!accessible || !s.bringIn(start, end)) {
		return unix.ENOMEM
	}
	return s.setTrait(start, end, locked, true)
}

// LockAll is mlockall, for the mappings that there are and for those to come.
func (s *Space) LockAll(current, future Locking) error {
	switch {
	case s.limits.Locked == 0:
		return unix.EPERM
	case current != Unlocked && !s.mayLock(s.totalPages-s.lockedPages):
		return unix.ENOMEM
	}
	if s.future = future; current == Unlocked {
		return nil
	}
	if current == LockedAtOnce {
		for m := range s.mappingsIn(0, abi.UserEnd) {
			s.bringIn(m.start, m.end) // Like Linux, go on past what cannot be had.
		}
	}
	return s.setTrait(0, abi.UserEnd, locked, true)
}

// UnlockAll is munlockall.
func (s *Space) UnlockAll() error {
	s.future = Unlocked
	return s.setTrait(0, abi.UserEnd, locked, false)
}

// bringIn makes the pages of a mapped range resident, and reports whether it could.
// It refuses a range that would leave the other programs too little.
func (s *Space) bringIn(start, end Address) bool {
	if pagesIn(end-start) > system.pool.total()/2 {
		return false
	}
	// A private copy of a hole needs no page of the file, so read the file's first.
	return s.populate(start, end, false) == Resolved && s.populate(start, end, true) == Resolved
}
