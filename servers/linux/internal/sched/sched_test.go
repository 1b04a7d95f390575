package sched

import (
	"errors"
	"math"
	"slices"
	"testing"
)

// useFakeClock returns a function that moves the clock and runs what is due.
func useFakeClock() (advanceTo func(Time)) {
	var now Time
	SetClock(func() Time { return now }, 0)
	return func(t Time) {
		now = t
		FireTimers()
		RunReady()
	}
}

func TestWaitEnds(t *testing.T) {
	tests := []struct {
		name string
		end  func(*Fiber, *Queue, func(Time))
		want error
	}{
		{"wake", func(_ *Fiber, q *Queue, _ func(Time)) { q.WakeAll() }, nil},
		{"deadline", func(_ *Fiber, _ *Queue, advanceTo func(Time)) { advanceTo(10) }, ErrTimedOut},
		{"interruption", func(f *Fiber, _ *Queue, _ func(Time)) { f.SetInterrupted(true) }, ErrInterrupted},
		{"wake wins", func(f *Fiber, q *Queue, _ func(Time)) { f.SetInterrupted(true); q.WakeAll() }, nil},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			advanceTo := useFakeClock()
			var f Fiber
			var q Queue
			var got error
			f.Run(func() { got = q.Wait(10) })
			advanceTo(9)
			if !f.Sleeping() {
				t.Fatal("the fiber did not wait")
			}
			test.end(&f, &q, advanceTo)
			RunReady()
			if f.Busy() || !errors.Is(got, test.want) {
				t.Errorf("busy %v, error %v; want %v", f.Busy(), got, test.want)
			}
			if q.head != nil || NextDeadline() != Never {
				t.Error("the wait left a watch or a timer behind")
			}
		})
	}
}

func TestBlockIgnoresInterruptions(t *testing.T) {
	var order []int
	fibers := make([]Fiber, 2*maxIdleWorkers)
	for i := range fibers {
		fibers[i].Run(func() { Block(); order = append(order, i) })
		fibers[i].SetInterrupted(true)
	}
	if RunReady(); len(order) != 0 {
		t.Fatal("an interruption ended a block")
	}
	for i := range fibers {
		fibers[i].Wake()
	}
	if RunReady(); len(order) != len(fibers) || !slices.IsSorted(order) || len(idleWorkers) != maxIdleWorkers {
		t.Errorf("order %v, and %d stacks kept", order, len(idleWorkers))
	}
}

func TestWatchStaysUntilRemoved(t *testing.T) {
	var q Queue
	count := 0
	w := Watch{Notify: func() { count++ }}
	q.Add(&w)
	q.WakeAll()
	q.WakeAll()
	w.Remove()
	q.WakeAll()
	if count != 2 {
		t.Errorf("notified %d times, want 2", count)
	}
}

func TestTimersFireInOrder(t *testing.T) {
	advanceTo := useFakeClock()
	var fired []Time
	all := make([]Timer, 5)
	for i, deadline := range []Time{5, 1, 4, 2, 3} {
		all[i].Fire = func() { fired = append(fired, deadline) }
		all[i].Set(deadline)
	}
	all[2].Stop()
	advanceTo(5)
	if want := []Time{1, 2, 3, 5}; !slices.Equal(fired, want) {
		t.Errorf("fired %v, want %v", fired, want)
	}
	if After(math.MaxInt64) != Never {
		t.Error("a far deadline overflowed")
	}
}

func TestLoopGoesOnWhileAJobWaits(t *testing.T) {
	var waiter, waker Fiber
	var q Queue
	var steps []string
	turns := []func(){
		func() { waiter.Run(func() { _ = q.Wait(Never); _ = q.Wait(Never); steps = append(steps, "woken") }) },
		func() { waker.Run(q.WakeAll) },
		func() { waker.Run(func() { steps = append(steps, "waking"); q.WakeAll() }) },
		func() { waiter.Run(func() { steps = append(steps, "again") }) },
	}
	Loop(func() bool {
		if RunReady(); len(turns) == 0 {
			return false
		}
		turn := turns[0]
		turns = turns[1:]
		turn()
		return true
	})
	if want := []string{"waking", "woken", "again"}; !slices.Equal(steps, want) || waiter.Busy() || Current() != nil {
		t.Errorf("steps %v, want %v; busy: %v", steps, want, waiter.Busy())
	}
}

func TestRunDoesNotAllocate(t *testing.T) {
	var f Fiber
	var q Queue
	job := func() { _ = q.Wait(Never) }
	if n := testing.AllocsPerRun(100, func() { f.Run(job); q.WakeAll(); RunReady() }); n != 0 {
		t.Errorf("%v allocations for each job", n)
	}
}
