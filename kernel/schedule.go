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

// processor is what the scheduler knows of one CPU.
type processor struct {
	current *Thread // in no queue; nil while idle

	waiting priorities // whose queue has threads
	// overdue is those of waiting whose first thread has waited out a turn. Marking
	// the priority, and not a thread, keeps two threads that hand the processor back
	// and forth by IPC from starving a third.
	overdue priorities
	// Threads of a priority in outranked cannot run ahead of the queues.
	outranked priorities

	tokens abi.Token // the upper part of the last one issued

	alarm, turnEnd uint64            // in ticks, or never
	timers         list.List[Thread] // by deadline
	ready          [abi.MaxPriority + 1]list.List[Thread]
}

var cpu processor

func (p *processor) init() {
	p.alarm, p.turnEnd = never, never
	p.timers.Init()
	for i := range p.ready {
		p.ready[i].Init()
	}
}

// runNext chooses the thread that runs when the kernel is left. The candidate is a
// runnable thread in no queue, or nil. It runs at once unless another has a better
// claim, which is how IPC switches to its receiver without touching a queue.
func runNext(candidate *Thread) {
	if candidate == nil || cpu.outranked.has(candidate.priority) || candidate.interrupted {
		cpu.schedule(candidate)
		return
	}
	cpu.current = candidate
	arch.SetNext(&candidate.context)
}

func (p *processor) schedule(t *Thread) {
	for {
		if t != nil && p.outranked.has(t.priority) {
			// A thread that is preempted keeps what is left of its turn.
			p.enqueue(t, t == p.current && !p.overdue.has(t.priority))
			t = nil
		}
		if t == nil && p.waiting != 0 {
			t = p.ready[p.highest()].First()
			p.overdue &^= only(t.priority)
			p.dequeue(t)
		}
		if p.current = t; t == nil {
			arch.SetIdle()
			return
		}
		if !t.interrupted {
			arch.SetNext(&t.context)
			return
		}
		t.interrupted, t.report = false, abi.Words{}
		t = t.raise(abi.TagInterrupted)
	}
}

// wake queues a thread that has become runnable, if there is one.
func wake(t *Thread) {
	if t != nil {
		cpu.enqueue(t, false)
	}
}

func (p *processor) enqueue(t *Thread, first bool) {
	if queue := &p.ready[t.priority]; first {
		queue.Prepend(&t.queue)
	} else {
		queue.Append(&t.queue)
	}
	p.waiting |= only(t.priority)
	p.rank()
	if p.turnEnd == never {
		p.startTurn(abi.Ticks())
	}
}

func (p *processor) dequeue(t *Thread) {
	t.queue.Remove()
	if p.ready[t.priority].First() == nil {
		p.waiting &^= only(t.priority)
		p.overdue &= p.waiting
	}
	p.rank()
}

// endTurn makes whoever runs next at a priority come from the head of its queue.
func (p *processor) endTurn(priority abi.Priority) {
	p.overdue |= p.waiting & only(priority)
	p.rank()
}

func (p *processor) highest() abi.Priority { return abi.Priority(bits.Len64(uint64(p.waiting)) - 1) }

func (p *processor) rank() {
	if p.outranked = p.overdue; p.waiting != 0 {
		p.outranked |= only(p.highest()) - 1
	}
}
