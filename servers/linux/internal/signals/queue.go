package signals

import (
	"math/bits"
	"slices"
)

// A Source wants to know when its signal leaves a queue. A timer has one
// signal pending at most, and counts the expiries that it covers.
type Source interface {
	// Collected may complete the signal's information. It must not send a signal.
	Collected(info *Info)
}

type entry struct {
	info   Info
	source Source
}

// A Queue holds the pending signals of a thread or a process. The zero value is
// empty. Its set holds exactly the signals of its entries.
type Queue struct {
	set     Set
	entries []entry // oldest first
}

// queued counts the entries of all queues, for RLIMIT_SIGPENDING.
var queued int

// Queued returns how many signals are pending in the whole system.
func Queued() int { return queued }

// Set returns the signals that are pending.
func (q *Queue) Set() Set { return q.set }

// All returns the pending signals, oldest first.
func (q *Queue) All() []Info {
	all := make([]Info, len(q.entries))
	for i := range all {
		all[i] = q.entries[i].info
	}
	return all
}

// Add makes a signal pending. One below [FirstRealTime] merges with its like,
// unless it has a source.
func (q *Queue) Add(info *Info, source Source) {
	if source == nil && info.Signal < FirstRealTime && q.set.Has(info.Signal) {
		return
	}
	q.set |= info.Signal.Set()
	q.entries = append(q.entries, entry{*info, source})
	queued++
}

// Take removes the most urgent pending signal among wanted, if there is one.
func (q *Queue) Take(wanted Set, info *Info) bool {
	wanted &= q.set
	if wanted == 0 {
		return false
	}
	if wanted&Synchronous != 0 {
		wanted &= Synchronous
	}
	e := q.remove(q.find(Signal(bits.TrailingZeros64(uint64(wanted)) + 1)))
	*info = e.info
	if e.source != nil {
		e.source.Collected(info)
	}
	return true
}

// Discard drops every pending signal among unwanted.
func (q *Queue) Discard(unwanted Set) {
	for q.set&unwanted != 0 {
		q.Take(unwanted, new(Info))
	}
}

// Withdraw drops the signal of a source, without telling it.
func (q *Queue) Withdraw(source Source) {
	for i := range q.entries {
		if q.entries[i].source == source {
			q.remove(i)
			return
		}
	}
}

// find returns the index of the oldest entry for s, or -1.
func (q *Queue) find(s Signal) int {
	for i := range q.entries {
		if q.entries[i].info.Signal == s {
			return i
		}
	}
	return -1
}

func (q *Queue) remove(i int) entry {
	e := q.entries[i]
	if i == 0 && len(q.entries) > 1 {
		q.entries = q.entries[1:] // A long queue drains in linear time.
	} else {
		q.entries = slices.Delete(q.entries, i, i+1)
	}
	queued--
	if q.find(e.info.Signal) < 0 {
		q.set &^= e.info.Signal.Set()
	}
	return e
}
