package main

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
)

const turn = abi.DefaultTimeSlice + abi.Microsecond // a time-out is rounded up

// checkQueue returns the threads that wait for p, once it has seen that they should.
func (f *fixture) checkQueue(p *processor) (queued []*Thread) {
	f.Helper()
	for priority := range p.ready {
		for t := p.ready[priority].First(); t != nil; t = t.queue.Next() {
			if queued = append(queued, t); p.current == nil || t.priority > p.current.priority {
				f.Fatalf("processor %d keeps a thread of priority %d waiting for nothing better", p.number, t.priority)
			}
		}
	}
	if _, alarm := f.alarms[p]; len(queued) != p.length || len(queued) > 0 && !alarm {
		f.Fatalf("processor %d queues %d threads, counts %d, and has an alarm: %v", p.number, len(queued), p.length, alarm)
	}
	return queued
}

// checkScheduler checks what must hold whenever no interrupt is pending.
func (f *fixture) checkScheduler(all []*Thread) {
	f.Helper()
	places, anyIdle, anyQueued := map[*Thread]int{}, false, false
	for _, p := range processors {
		here := f.checkQueue(p)
		anyIdle, anyQueued = anyIdle || p.current == nil, anyQueued || len(here) > 0
		if p.current != nil {
			here = append(here, p.current)
		}
		for _, t := range here {
			if places[t]++; !t.affinity.Has(p.number) || t.state != runnable {
				f.Fatalf("processor %d has a thread with affinity %b in state %d", p.number, t.affinity, t.state)
			}
		}
	}
	for i, t := range all {
		if t.state == runnable && places[t] != 1 {
			f.Fatalf("thread %d is in %d places", i, places[t])
		}
	}
	if anyIdle && anyQueued && !slices.ContainsFunc(all, func(t *Thread) bool { return t.notes&confined != 0 }) {
		f.Fatalf("a processor idles while a thread waits")
	}
}

// roundRobin is the model of one processor: a list in which the first of the highest runs.
type roundRobin []*Thread

func (r roundRobin) running() (best *Thread) {
	for _, t := range r {
		if best == nil || t.priority > best.priority {
			best = t
		}
	}
	return best
}

func (r roundRobin) without(t *Thread) roundRobin {
	return slices.DeleteFunc(r, func(u *Thread) bool { return u == t })
}

// With the clock stopped, the order is exact: a preempted thread keeps its place, and one
// that yields or wakes goes last.
func TestOneProcessorAgreesWithItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newFixture(t, 1)
		task, model := f.task(), roundRobin{}
		inbox, irq := f.gate(abi.ObjectGate, 0), f.gate(abi.ObjectIRQ, 0)
		irq.bindTo(inbox)
		inboxCap, irqCap := endow(task, &inbox.object, abi.AllRights), endow(task, &irq.object, abi.AllRights)
		var all, waiting []*Thread
		t.Repeat(map[string]func(*rapid.T){
			"start": func(t *rapid.T) {
				thread, _ := f.start(task, abi.Priority(rapid.SampledFrom([]int{0, 1, 63}).Draw(t, "priority")))
				all, model = append(all, thread), append(model, thread)
			},
			"yield": func(t *rapid.T) {
				self := f.drawBusy(t).current
				model = append(model.without(self), self)
				f.call(cpu, abi.CallYield, abi.NoCap, callRegisters{})
			},
			"wait": func(t *rapid.T) {
				self := f.drawBusy(t).current
				model, waiting = model.without(self), append(waiting, self)
				f.call(cpu, abi.CallReplyWait, inboxCap, callRegisters{})
			},
			"wake": func(t *rapid.T) {
				if f.drawBusy(t); len(waiting) == 0 {
					t.Skip("nobody waits")
				}
				model, waiting = append(model, waiting[len(waiting)-1]), waiting[:len(waiting)-1]
				f.call(cpu, abi.CallTrigger, irqCap, callRegisters{})
			},
			"": func(t *rapid.T) {
				if got, want := slices.Index(all, cpu.current), slices.Index(all, model.running()); got != want {
					t.Fatalf("thread %d runs, want %d", got, want)
				}
				f.checkScheduler(all)
			},
		})
	})
}

func TestSeveralProcessorsLoseNoThread(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := newFixture(t, rapid.IntRange(2, 4).Draw(t, "processors"))
		task, confine := f.task(), rapid.Bool().Draw(t, "confine")
		var all []*Thread
		caps := map[*Thread]abi.Cap{}
		onAny := func(t *rapid.T, number abi.CallNumber, word uint64) *Thread {
			p := f.drawBusy(t)
			target := all[rapid.IntRange(0, len(all)-1).Draw(t, "target")]
			f.call(p, number, caps[target], callRegisters{word: word})
			return target
		}
		start := func(t *rapid.T) {
			thread, c := f.start(task, abi.Priority(rapid.IntRange(1, 3).Draw(t, "priority")))
			all, caps[thread] = append(all, thread), c
		}
		t.Repeat(map[string]func(*rapid.T){
			"start": start, "start another": start,
			"sleep": func(t *rapid.T) {
				f.call(f.drawBusy(t), abi.CallSleep, abi.NoCap, callRegisters{timeout: anyTimeout.Draw(t, "time-out")})
			},
			"yield":    func(t *rapid.T) { f.call(f.drawBusy(t), abi.CallYield, abi.NoCap, callRegisters{}) },
			"pass":     func(t *rapid.T) { f.pass(abi.Timeout(rapid.IntRange(1, 25).Draw(t, "milliseconds")) * abi.Millisecond) },
			"priority": func(t *rapid.T) { onAny(t, abi.CallSetPriority, rapid.Uint64Range(1, 3).Draw(t, "priority")) },
			"affinity": func(t *rapid.T) {
				if confine {
					onAny(t, abi.CallSetAffinity, rapid.Uint64Range(0, 15).Draw(t, "set"))
				}
			},
			"destroy": func(t *rapid.T) { all = roundRobin(all).without(onAny(t, abi.CallDestroy, 0)) },
			"": func(*rapid.T) {
				if !confine {
					f.checkScheduler(all)
				} else { // a processor may then idle until the end of a turn
					f.checkScheduler(append(slices.Clone(all), &Thread{notes: confined}))
				}
			},
		})
	})
}

// shares returns for how many milliseconds of a second each thread runs.
func (f *fixture) shares(all ...*Thread) []int {
	ran := make([]int, len(all))
	for range 1000 {
		f.pass(abi.Millisecond)
		for _, p := range processors {
			if i := slices.Index(all, p.current); i >= 0 {
				ran[i]++
			}
		}
	}
	return ran
}

func near(got, want []int) bool {
	return slices.EqualFunc(got, want, func(a, b int) bool { return max(a-b, b-a) <= 30 })
}

func TestShares(t *testing.T) {
	const ms = abi.Millisecond
	type thread struct {
		priority abi.Priority
		slice    abi.Timeout
	}
	for name, c := range map[string]struct {
		processors int
		threads    []thread
		want       []int
	}{
		"equals take turns":       {1, []thread{{1, 10 * ms}, {1, 10 * ms}, {1, 10 * ms}, {0, 10 * ms}}, []int{333, 333, 333, 0}},
		"turns have their length": {1, []thread{{1, 2 * ms}, {1, 10 * ms}, {1, 28 * ms}}, []int{50, 250, 700}},
		"four share two":          {2, []thread{{1, 10 * ms}, {1, 10 * ms}, {1, 10 * ms}, {1, 10 * ms}}, []int{500, 500, 500, 500}},
		"the two highest run":     {2, []thread{{1, 10 * ms}, {3, 10 * ms}, {2, 10 * ms}}, []int{0, 1000, 1000}},
	} {
		f := newFixture(t, c.processors)
		var all []*Thread
		for _, wanted := range c.threads {
			thread, _ := f.start(f.task(), wanted.priority)
			f.ok(thread.setTimeSlice(wanted.slice))
			all = append(all, thread)
		}
		if got := f.shares(all...); !near(got, c.want) {
			t.Errorf("%s: %v, want about %v", name, got, c.want)
		}
	}
}

func TestAnUnevenLoadEvensOut(t *testing.T) {
	f := newFixture(t, 2)
	rootFactory.affinity = 1
	var all []*Thread
	for range 3 {
		thread, _ := f.start(f.task(), 1)
		all = append(all, thread)
	}
	rootFactory.affinity = 2
	fourth, _ := f.start(f.task(), 1)
	all = append(all, fourth)
	for _, thread := range all {
		thread.affinity, thread.notes = allProcessors, 0
	}
	if got := f.shares(all...); !near(got, []int{500, 500, 500, 500}) {
		t.Fatal(got)
	}
}

func TestCallsBackAndForthStarveNobody(t *testing.T) {
	s := newServed(t, 1)
	third, _ := s.start(s.task(), s.client.priority)
	s.meet()
	for s.pass(turn); cpu.current == s.server; {
		s.call(cpu, abi.CallReplyWait, s.inbox, callRegisters{token: s.server.context.Token()})
	}
	if cpu.current != third {
		t.Fatal("the client runs on after the end of its turn")
	}
}

func TestAThreadThatRunsElsewhereIsStoppedFirst(t *testing.T) {
	for _, number := range []abi.CallNumber{abi.CallDestroy, abi.CallInterruptThread, abi.CallThreadTime, abi.CallSetPriority} {
		f := newFixture(t, 2)
		task := f.task()
		caller, _ := f.start(task, 1)
		target, c := f.start(task, 1)
		here, there := caller.halt(), target.halt()
		clear(f.recalls)
		if f.call(here, number, c, callRegisters{}); f.recalls[there] != 1 || f.recalls[here] != 0 {
			t.Errorf("call %x recalled the other processor %d times, and its own %d", number, f.recalls[there], f.recalls[here])
		}
	}
}

func TestAffinityStaysWithinTheFactorys(t *testing.T) {
	f := newFixture(t, 3)
	f.ok(rootFactory.narrow(0b011))
	thread, c := f.start(f.task(), 1)
	for _, step := range []struct {
		set, want abi.ProcessorSet
		status    abi.Status
	}{{0b100, 0b011, abi.InvalidArgument}, {0b110, 0b010, abi.OK}, {0, 0b010, abi.InvalidArgument}, {0b111, 0b011, abi.OK}} {
		f.call(thread.halt(), abi.CallSetAffinity, c, callRegisters{word: uint64(step.set)})
		if got := outcomeOf(thread).status; got != step.status || thread.affinity != step.want {
			t.Errorf("asking for %03b: %v and %03b", step.set, got, thread.affinity)
		}
		f.checkScheduler([]*Thread{thread})
	}
	if status := rootFactory.narrow(0b100); status != abi.InvalidArgument {
		t.Errorf("widening a factory: %v", status)
	}
}
