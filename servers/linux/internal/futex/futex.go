// Package futex keeps the fibers that wait on words of user memory. It knows a
// word only by a key; the caller looks at the word before it waits.
package futex

import "github.com/manx-os/manx/servers/linux/internal/sched"

// Bitset selects waiters: a wake-up reaches those with which it shares a bit.
type Bitset uint32

// MatchAny is FUTEX_BITSET_MATCH_ANY.
const MatchAny = ^Bitset(0)

// A Table holds the waiters of every word. The zero value is empty.
type Table[Key comparable] struct {
	oldest map[Key]*waiter[Key] // each in a ring of those with its key
	free   *waiter[Key]
}

type waiter[Key comparable] struct {
	key        Key
	bits       Bitset
	fiber      *sched.Fiber
	prev, next *waiter[Key] // prev is nil once it has been woken
}

// Wait is [sched.Sleep] until a wake-up on key, which wins over other causes.
func (t *Table[Key]) Wait(key Key, bits Bitset, deadline sched.Time) error {
	w := t.enter(key, bits)
	err := sched.Sleep(deadline)
	if t.leave(w) {
		return nil
	}
	return err
}

// WaitAny is Wait for several keys. It returns the index of one that was woken.
func (t *Table[Key]) WaitAny(keys []Key, deadline sched.Time) (index int, err error) {
	waiters := make([]*waiter[Key], len(keys))
	for i, key := range keys {
		waiters[i] = t.enter(key, MatchAny)
	}
	err = sched.Sleep(deadline)
	for i, w := range waiters {
		if t.leave(w) {
			index, err = i, nil
		}
	}
	return index, err
}

// enter makes the running fiber a waiter.
func (t *Table[Key]) enter(key Key, bits Bitset) *waiter[Key] {
	w := t.free
	if w == nil {
		w = new(waiter[Key])
	}
	t.free = w.next
	w.bits, w.fiber = bits, sched.Current()
	t.add(w, key)
	return w
}

// leave ends the use of w, and reports whether it was woken.
func (t *Table[Key]) leave(w *waiter[Key]) (woken bool) {
	if woken = w.prev == nil; !woken {
		t.remove(w)
	}
	*w = waiter[Key]{next: t.free}
	t.free = w
	return woken
}

// Wake wakes up to limit waiters, oldest first, and returns their number.
func (t *Table[Key]) Wake(key Key, bits Bitset, limit int) int {
	return t.take(key, bits, limit, func(w *waiter[Key]) { w.fiber.Wake() })
}

// Requeue moves up to limit waiters to another key, and returns their number.
func (t *Table[Key]) Requeue(from, to Key, limit int) int {
	return t.take(from, MatchAny, limit, func(w *waiter[Key]) { t.add(w, to) })
}

// take removes matching waiters and hands each to a function, once.
func (t *Table[Key]) take(key Key, bits Bitset, limit int, to func(*waiter[Key])) (count int) {
	w := t.oldest[key]
	if w == nil {
		return 0
	}
	for last, done := w.prev, false; !done && count < limit; {
		next := w.next
		done = w == last
		if w.bits&bits != 0 {
			t.remove(w)
			to(w)
			count++
		}
		w = next
	}
	return count
}

func (t *Table[Key]) add(w *waiter[Key], key Key) {
	w.key = key
	if oldest := t.oldest[key]; oldest != nil {
		w.prev, w.next = oldest.prev, oldest
		w.prev.next, oldest.prev = w, w
		return
	}
	if t.oldest == nil {
		t.oldest = make(map[Key]*waiter[Key])
	}
	w.prev, w.next, t.oldest[key] = w, w, w
}

func (t *Table[Key]) remove(w *waiter[Key]) {
	if w.next == w {
		delete(t.oldest, w.key)
	} else {
		w.prev.next, w.next.prev = w.next, w.prev
		if t.oldest[w.key] == w {
			t.oldest[w.key] = w.next
		}
	}
	w.prev, w.next = nil, nil
}
