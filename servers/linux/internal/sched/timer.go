package sched

import (
	"container/heap"
	"math"
	"time"
)

// Time is a reading of the monotonic clock, in nanoseconds since boot.
type Time int64

// Never is the deadline that does not come.
const Never Time = math.MaxInt64

var (
	clock     = func() Time { return 0 }
	bootTime  time.Duration // since 1970
	timers    timerHeap
	restUntil Time // see timerFlood
)

// SetClock names the monotonic clock, and the time of day, in nanoseconds
// since 1970, at which it read zero.
func SetClock(now func() Time, boot time.Duration) { clock, bootTime = now, boot }

// Now reads the monotonic clock.
func Now() Time { return clock() }

// After returns the time d from now, or [Never] if that is out of range.
func After(d time.Duration) Time { return Now().Add(d) }

// Add returns t+d, or [Never] if that is out of range.
func (t Time) Add(d time.Duration) Time {
	if d > 0 && t > Never-Time(d) {
		return Never
	}
	return t + Time(d)
}

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Wall returns the time of day at t, counted from 1970.
func (t Time) Wall() time.Duration { return time.Duration(t.Add(bootTime)) }

// AtWall returns the monotonic time at a time of day counted from 1970. The
// time of day cannot be set, so the answer stays true.
func AtWall(since1970 time.Duration) Time {
	if Time(since1970) == Never {
		return Never
	}
	return Time(since1970 - bootTime)
}

// A Timer calls a function at a deadline. The zero value is stopped. A Timer
// that is set cannot be copied.
type Timer struct {
	// Fire is called from the event loop. It must not wait; it may set timers.
	Fire func()

	sleeper  *Fiber // in place of Fire: end its sleep
	deadline Time
	position int // in timers, counted from 1; 0 when stopped
}

// Set starts t, or moves its deadline. [Never] stops it.
func (t *Timer) Set(deadline Time) {
	t.Stop()
	if deadline != Never {
		t.deadline = deadline
		heap.Push(&timers, t)
	}
}

// Stop stops t, if it is set.
func (t *Timer) Stop() {
	if t.position != 0 {
		heap.Remove(&timers, t.position-1)
	}
}

// Deadline returns when t fires: [Never] if it is stopped.
func (t *Timer) Deadline() Time {
	if t.position == 0 {
		return Never
	}
	return t.deadline
}

// NextDeadline returns when the next timer fires, or [Never].
func NextDeadline() Time {
	if len(timers) == 0 {
		return Never
	}
	return max(timers[0].deadline, restUntil)
}

// When timerFlood timers or more fire in one turn, no timer fires for as long again
// as that took. The server has a higher priority than its programs, so timers that
// were always due would otherwise starve them.
const timerFlood = 32

// FireTimers fires the timers that are due. Only the event loop may call it.
func FireTimers() {
	if len(timers) == 0 {
		return
	}
	now, fired := Now(), 0
	for ; NextDeadline() <= now; fired++ {
		t := timers[0]
		t.Stop()
		if f := t.sleeper; f == nil {
			t.Fire()
		} else if f.state == sleeping {
			f.timedOut = true
			f.makeReady()
		}
	}
	if fired >= timerFlood {
		restUntil = After(Now().Sub(now))
	}
}

// timerHeap implements [heap.Interface], earliest deadline first.
type timerHeap []*Timer

func (h *timerHeap) Len() int           { return len(*h) }
func (h *timerHeap) Less(i, j int) bool { return (*h)[i].deadline < (*h)[j].deadline }

func (h *timerHeap) Swap(i, j int) {
	s := *h
	s[i], s[j] = s[j], s[i]
	s[i].position, s[j].position = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	*h = append(*h, t)
	t.position = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.position = nil, 0
	*h = (*h)[:last]
	return t
}
