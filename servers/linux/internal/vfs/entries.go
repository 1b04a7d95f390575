package vfs

import (
	"cmp"
	"slices"
	"strings"
)

// Entries holds the names of a folder in the order in which they were added.
// Adding and removing take constant time on average and move no position, so a
// reader sees each name that stays exactly once. The zero value is empty.
type Entries[T any] struct {
	byName map[string]*slot[T]
	order  []*slot[T]
	last   int64
}

type slot[T any] struct {
	name  string // empty once removed
	next  int64
	value T
}

// Len returns the number of names.
func (e *Entries[T]) Len() int { return len(e.byName) }

// Get returns the value of a name.
func (e *Entries[T]) Get(name string) (value T, ok bool) {
	if s := e.byName[name]; s != nil {
		return s.value, true
	}
	return value, false
}

// Set gives a name a value, adding the name if it is new.
func (e *Entries[T]) Set(name string, value T) {
	if s := e.byName[name]; s != nil {
		s.value = value
		return
	}
	if e.byName == nil {
		e.byName = make(map[string]*slot[T])
	}
	e.last++
	s := &slot[T]{name: strings.Clone(name), next: e.last, value: value}
	e.byName[s.name], e.order = s, append(e.order, s)
}

// Delete removes a name, if it is there.
func (e *Entries[T]) Delete(name string) {
	s := e.byName[name]
	if s == nil {
		return
	}
	delete(e.byName, name)
	*s = slot[T]{next: s.next}
	switch {
	case len(e.byName) == 0: // A map never shrinks.
		e.byName, e.order = nil, nil
	case len(e.order) > 2*len(e.byName):
		e.order = slices.DeleteFunc(e.order, func(s *slot[T]) bool { return s.name == "" })
	}
}

// From calls visit for each name from a position on, with the position after
// it, until visit returns false.
func (e *Entries[T]) From(position int64, visit func(name string, value T, next int64) bool) {
	start, found := slices.BinarySearchFunc(e.order, position, func(s *slot[T], position int64) int {
		return cmp.Compare(s.next, position)
	})
	if found {
		start++
	}
	for _, s := range e.order[start:] {
		if s.name != "" && !visit(s.name, s.value, s.next) {
			return
		}
	}
}
