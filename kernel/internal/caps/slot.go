// Package caps keeps capabilities: who holds which object with what rights, and
// who got it from whom. It knows neither hardware nor what the objects are.
package caps

import "github.com/manx-os/manx/abi"

// Object is the part of a kernel object that capabilities point to.
type Object struct {
	// holders lists the object's capabilities so that each is followed at once by
	// all that were derived from it, which are the ones deeper than it.
	holders *Slot
	Kind    abi.ObjectKind
}

// Held reports whether any capability to o is left.
func (o *Object) Held() bool { return o.holders != nil }

// HeldOnce reports whether just one is.
func (o *Object) HeldOnce() bool { return o.holders != nil && o.holders.next == nil }

// EndedGate is the kind of a slot whose gate has ended. It has no object, and can be
// passed on all the same, so that every client hears the same of a server that has gone.
const EndedGate = ^abi.ObjectKind(0)

// RevokeAll empties up to limit capabilities to o, and returns how many.
func (o *Object) RevokeAll(limit int) (count int) {
	for s := o.holders; s != nil && count < limit; s, count = o.holders, count+1 {
		if s.unlink(); o.Kind == abi.ObjectGate {
			s.kind = EndedGate
		}
	}
	return count
}

// MaxDepth is how many times over a capability can be passed on.
const MaxDepth = 255

// Slot holds one capability, or none. It never has a right that the slot it was
// derived from lacks.
type Slot struct {
	object     *Object
	next, prev *Slot
	kind       abi.ObjectKind // the object's, kept here for the IPC path
	rights     abi.Rights
	depth      uint8
	taken      bool    // its number in a table is in use, even if it is empty
	nextFree   abi.Cap // while not taken
}

// Object returns what s points to, or nil.
func (s *Slot) Object() *Object { return s.object }

// Kind returns the kind of s's object, or abi.ObjectNone.
func (s *Slot) Kind() abi.ObjectKind { return s.kind }

// Rights returns what s's holder may do.
func (s *Slot) Rights() abi.Rights { return s.rights }

// CanDerive reports whether s can be passed on once more.
func (s *Slot) CanDerive() bool { return s.depth < MaxDepth }

// Hold fills the empty slot s with an original capability to o.
func (s *Slot) Hold(o *Object, rights abi.Rights) { s.link(o, nil, rights, 0) }

// Derive fills the empty slot s from source, which is full and CanDerive.
func (s *Slot) Derive(source *Slot, rights abi.Rights) {
	s.link(source.object, source, source.rights&rights, source.depth+1)
}

// Absence says why s, which may be nil, cannot be called: its gate has ended, or it never had one.
func (s *Slot) Absence() abi.Status {
	if s != nil && s.kind == EndedGate {
		return abi.PeerGone
	}
	return abi.InvalidCap
}

// MarkEnded makes the empty slot s an EndedGate.
func (s *Slot) MarkEnded() { s.kind = EndedGate }

// Move puts the empty slot s in the place of source, which is full and is
// emptied. What was derived from source is now derived from s.
func (s *Slot) Move(source *Slot, rights abi.Rights) {
	s.link(source.object, source, source.rights, source.depth)
	source.unlink()
	s.Restrict(^rights, abi.OwnAndDerived)
}

// Release empties s. What was derived from it counts as derived from its source.
func (s *Slot) Release() {
	if s.object == nil {
		return
	}
	for d := s.next; d != nil && d.depth > s.depth; d = d.next {
		d.depth--
	}
	s.unlink()
}

// Abandon is Release for a full slot whose object is about to end. It saves the walk that
// keeps track of who got the other capabilities from whom.
func (s *Slot) Abandon() { s.unlink() }

// Restrict takes rights away from the full slot s, or what was derived from it.
func (s *Slot) Restrict(lost abi.Rights, scope abi.Scope) {
	for d := s.next; d != nil && d.depth > s.depth; d = d.next {
		d.rights &^= lost
	}
	if scope == abi.OwnAndDerived {
		s.rights &^= lost
	}
}

// Revoke empties the full slot s, or what was derived from it. It gives up after limit
// slots, and reports whether it has finished.
func (s *Slot) Revoke(scope abi.Scope, limit int) bool {
	for ; s.next != nil && s.next.depth > s.depth; limit-- {
		if limit == 0 {
			return false
		}
		s.next.unlink()
	}
	if scope == abi.OwnAndDerived {
		s.unlink()
	}
	return true
}

// link puts s after prev among o's holders, or first.
func (s *Slot) link(o *Object, prev *Slot, rights abi.Rights, depth uint8) {
	s.object, s.kind, s.rights, s.depth, s.prev = o, o.Kind, rights, depth, prev
	if prev == nil {
		s.next, o.holders = o.holders, s
	} else {
		s.next, prev.next = prev.next, s
	}
	if s.next != nil {
		s.next.prev = s
	}
}

func (s *Slot) unlink() {
	if s.prev == nil {
		s.object.holders = s.next
	} else {
		s.prev.next = s.next
	}
	if s.next != nil {
		s.next.prev = s.prev
	}
	*s = Slot{taken: s.taken}
}
