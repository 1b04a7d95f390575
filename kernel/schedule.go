package main

import (
	"math/bits"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/list"
)

// priorities is a set of them, one bit each.
type priorities uint64

func only(p abi.Priority) priorities { return 1 << (p & abi.MaxPriority) }

func (set priorities) has(p abi.Priority) bool { return set&only(p) != 0 }

// runQueue holds the threads that wait for one processor.
type runQueue struct {
	// Threads of a priority in outranked may not run ahead of the queue: it is those
	// below the highest that is waiting, and those that are overdue.
	outranked priorities
	waiting   priorities // whose list has threads
	// overdue is those of waiting whose first thread has waited out a turn. Marking
	// the priority, and not a thread, keeps two threads that hand the processor back
	// and forth by IPC from starving a third.
	overdue priorities
	length  int
	ready   [abi.MaxPriority + 1]list.List[Thread]
}

func (q *runQueue) add(t *Thread, first bool) {
	if ready := &q.ready[t.priority]; first {
		ready.Prepend(&t.queue)
	} else {
		ready.Append(&t.queue)
	}
	q.length++
	q.waiting |= only(t.priority)
	q.rank()
}

func (q *runQueue) remove(t *Thread) {
	t.queue.Unlink()
	if q.length--; q.ready[t.priority].First() == nil {
		q.waiting &^= only(t.priority)
		q.overdue &= q.waiting
	}
	q.rank()
}

// first returns the thread that is to run next, or nil.
func (q *runQueue) first() *Thread { return q.ready[q.highest()].First() }

func (q *runQueue) highest() abi.Priority { return abi.Priority(bits.Len64(uint64(q.waiting|1)) - 1) }

func (q *runQueue) rank() { q.outranked = q.overdue | (only(q.highest()) - 1) }

// endTurn makes whoever runs next at a priority come from the head of its list.
func (q *runQueue) endTurn(priority abi.Priority) {
	q.overdue |= q.waiting & only(priority)
	q.rank()
}

// runNext chooses what this processor runs when it leaves the kernel. The candidate
// is a runnable thread in no queue, or nil. It runs at once unless another has a better
// claim. So IPC touches no queue, and an idle server runs where its caller is.
//
//go:nosplit
func runNext(candidate *Thread) arch.Exit {
	p := cpu
	if candidate == nil || p.outranked.has(candidate.priority) || candidate.notes != 0 {
		return p.schedule(candidate)
	}
	p.current, candidate.home = candidate, p
	return arch.Resume(&candidate.context)
}

func (p *processor) schedule(t *Thread) arch.Exit {
	for {
		preempted := t == p.current
		p.current = nil
		if t != nil && (p.outranked.has(t.priority) || !t.affinity.Has(p.number)) {
			// A thread that a higher one preempts keeps what is left of its turn.
			t.leastBusy().admit(t, preempted && !p.overdue.has(t.priority))
			t = nil
		}
		if t == nil {
			if t = p.takeNext(); t == nil {
				return p.idle()
			}
		}
		if p.current, t.home = t, p; t.notes&interrupted == 0 {
			break
		}
		t.mark(interrupted, false)
		t.report = abi.Words{}
		t = t.raise(abi.TagInterrupted)
	}
	if t.notes&debugged != 0 {
		p.StartDebugging(&t.context)
	}
	return arch.Resume(&t.context)
}

// takeNext takes the first thread from p's queue, or from another processor's if that
// has a higher priority or p has none. It returns nil if there is nothing to run.
func (p *processor) takeNext() *Thread {
	t := p.first()
	for _, other := range processors {
		if theirs := other.first(); theirs != nil && theirs.affinity.Has(p.number) && (t == nil || theirs.priority > t.priority) {
			t = theirs
		}
	}
	if t == nil {
		return nil
	}
	if t.home == p && p.overdue.has(t.priority) {
		p.overdue &^= only(t.priority)
		if t.timeSlice != abi.DefaultTimeSlice { // which is how long the turn is so far
			p.startTurn(t.timeSlice)
		}
	}
	t.home.remove(t)
	return t
}

// wake queues a thread that has become runnable, if there is one.
func wake(t *Thread) {
	if t != nil {
		t.leastBusy().admit(t, false)
	}
}

// leastBusy returns the best of the processors on which t may run: one where it would
// not have to wait, then one with few threads, then this one, then the one it had last.
func (t *Thread) leastBusy() *processor {
	if len(processors) == 1 {
		return cpu
	}
	const waitCost, threadCost = 8 * maxThreads, 4
	best, least := cpu, 2*waitCost
	for _, p := range processors {
		cost := p.length * threadCost
		if p.current != nil {
			cost += threadCost
		}
		if p.current != nil && p.current.priority >= t.priority || p.waiting >= only(t.priority) {
			cost += waitCost
		}
		if p != cpu {
			if cost++; p != t.home {
				cost++
			}
		}
		if cost < least && t.affinity.Has(p.number) {
			best, least = p, cost
		}
	}
	return best
}

// admit queues t on p, and sees to it that p notices.
func (p *processor) admit(t *Thread, first bool) {
	t.home = p
	p.add(t, first)
	switch {
	case p == cpu:
		p.timeTurn()
	case !p.kicked && (p.current == nil || p.outranked.has(p.current.priority) || p.turnEnd == never):
		p.kicked = true
		hardware.kick(&p.Processor)
	}
}

// shed moves the first waiting thread to a less busy processor, if there is one.
func (p *processor) shed() {
	if t := p.first(); t != nil && len(processors) > 1 {
		p.remove(t)
		t.leastBusy().admit(t, true)
	}
}

// reschedule changes the priority and the affinity of t, which is halted.
func (t *Thread) reschedule(priority abi.Priority, affinity abi.ProcessorSet) {
	queued := t.isQueued()
	if queued {
		t.home.remove(t)
	}
	t.priority, t.affinity = priority, affinity
	t.mark(confined, affinity != allProcessors)
	if queued {
		wake(t)
	}
}

func (t *Thread) isQueued() bool { return t.state == runnable && t.queue.Linked() }
