package sched

import "syscall"

// The ways in which a wait ends without a wake-up. They are Linux's errors so
// that a system call can return them as they are.
const (
	ErrInterrupted = syscall.EINTR
	ErrTimedOut    = syscall.ETIMEDOUT
)

// Sleep suspends the running fiber until [Fiber.Wake] (nil), an interruption
// ([ErrInterrupted]) or the deadline ([ErrTimedOut]), which may be [Never].
func Sleep(deadline Time) error {
	f := mustBeInFiber()
	if deadline != Never && deadline <= Now() {
		return ErrTimedOut
	}
	if f.interrupted {
		return ErrInterrupted
	}
	f.timedOut = false
	if deadline != Never {
		f.timer.sleeper = f
		f.timer.Set(deadline)
	}
	f.suspend(sleeping)
	f.timer.Stop()
	switch {
	case f.timedOut:
		return ErrTimedOut
	case f.interrupted:
		return ErrInterrupted
	}
	return nil
}

// Block suspends the running fiber until [Fiber.Wake], whatever else happens.
// It is for waits that no signal ends, such as that of a stopped process.
func Block() { mustBeInFiber().suspend(blocked) }

func mustBeInFiber() *Fiber {
	if current == nil {
		panic("sched: only a fiber can wait")
	}
	return current
}

// A Queue holds those who wait for a change in some object, oldest first. A
// wake-up says only that something may have changed, so wait in a loop that
// tests the condition. The zero value is empty. A Queue in use cannot be copied.
type Queue struct{ head, tail *Watch }

// A Watch is a place in a queue. With it, one fiber can wait on many queues
// (poll), and an object can follow another without a fiber (epoll).
type Watch struct {
	// Notify is called at each wake-up of the queue. It must not wait, and it
	// may remove no watch of that queue but its own.
	Notify func()

	waiter     *Fiber // in place of Notify: wake it and leave the queue
	queue      *Queue
	prev, next *Watch
}

// Wait is [Sleep] until q is woken. A wake-up wins over an interruption or a
// deadline that comes with it.
func (q *Queue) Wait(deadline Time) error {
	f := mustBeInFiber()
	w := &f.watch
	w.waiter = f
	q.Add(w)
	err := Sleep(deadline)
	if w.queue == nil {
		return nil
	}
	w.Remove()
	return err
}

// WakeAll wakes every waiting fiber and notifies every watch.
func (q *Queue) WakeAll() {
	for w := q.head; w != nil; {
		next := w.next
		if w.waiter == nil {
			w.Notify()
		} else {
			w.Remove()
			w.waiter.Wake()
		}
		w = next
	}
}

// Add puts w at the end of q, where it stays until it is removed.
func (q *Queue) Add(w *Watch) {
	w.Remove()
	w.queue, w.prev = q, q.tail
	if q.tail == nil {
		q.head = w
	} else {
		q.tail.next = w
	}
	q.tail = w
}

// Remove takes w out of its queue, if it is in one.
func (w *Watch) Remove() {
	q := w.queue
	if q == nil {
		return
	}
	if w.prev == nil {
		q.head = w.next
	} else {
		w.prev.next = w.next
	}
	if w.next == nil {
		q.tail = w.prev
	} else {
		w.next.prev = w.prev
	}
	w.queue, w.prev, w.next = nil, nil, nil
}
