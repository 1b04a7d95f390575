package main

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// processor is one CPU. It lies at the top of that CPU's kernel stack. The kernel
// lock guards all but its arch.Processor.
type processor struct {
	arch.Processor
	current *Thread // in no queue; nil while idle
	number  abi.Processor
	kicked  bool // it has been sent an interrupt that makes it look at its queue

	alarm, turnEnd uint64           // in ticks, or never
	timers         list.List[timer] // by deadline
	runQueue
}

var (
	cpu            *processor // the one that holds the kernel lock
	processors     []*processor
	processorTable [abi.MaxProcessors]*processor
	allProcessors  abi.ProcessorSet
)

// hardware is all that IPC and scheduling ask of the processors. Tests replace it.
var hardware = struct {
	ticks        func() uint64
	setAlarm     func(p *arch.Processor, deadline uint64)
	acknowledge  func(*arch.Processor) (arch.Source, abi.Line)
	kick, recall func(*arch.Processor)
}{abi.Ticks, (*arch.Processor).SetAlarm, arch.Acknowledge, arch.Kick, arch.Recall}

func (p *processor) init(number abi.Processor) {
	p.number, p.alarm, p.turnEnd = number, never, never
	p.timers.Init()
	for i := range p.ready {
		p.ready[i].Init()
	}
	processorTable[number] = p
}

// arrivals holds the tick at which each processor had set itself up, or 0.
var arrivals [abi.MaxProcessors]atomic.Uint64

// awaitProcessors waits for the processors that were started at a tick, and puts them
// to use. One whose counter disagrees with ours would make time run backwards.
func awaitProcessors(started uint64) {
	count := boot.ProcessorCount
	for number := 1; number < count; number++ {
		for round := 0; arrivals[number].Load() == 0 && abi.Ticks() < after(started, 60*abi.Second); round++ {
			cpu.BackOff(round)
		}
		if arrival := arrivals[number].Load(); arrival < started || arrival > abi.Ticks() {
			out.Text("refusing to boot: processor ").Decimal(uint64(number)).
				Text(" does not start, or its counter is out of step").Fail()
		}
	}
	processors = processorTable[:count]
}

// idle makes p wait for an interrupt.
func (p *processor) idle() arch.Exit {
	othersRun := false
	if len(processors) > 1 {
		p.LeaveSpace() // so that no shoot-down has to wake it
		for _, other := range processors {
			othersRun = othersRun || other.current != nil
		}
	}
	// Waking a halted processor takes longer than most Linux calls. So while another
	// could send it work, it polls for a while first.
	const pollTime = 200 * abi.Microsecond
	if othersRun {
		return p.Idle(after(hardware.ticks(), pollTime))
	}
	return p.Idle(0)
}

// halt makes sure that t runs no instruction until the kernel lock is released, and
// that its registers are in its context. It returns the processor that t has, or nil.
func (t *Thread) halt() *processor {
	if t.state != runnable || t.queue.Linked() {
		return nil
	}
	for _, p := range processors {
		if p.current == t {
			if t.home = p; p != cpu {
				hardware.recall(&p.Processor)
				cpu.AwaitRecall(&p.Processor)
			}
			return p
		}
	}
	return nil
}

// invalidate is vm.Config.Invalidate.
func invalidate(s *vm.Space) {
	if cpu.Forget(s.Hardware) {
		cpu.LeaveSpace()
	}
	if len(processors) > 1 {
		shootDown(s)
	}
}

// shootDown brings every other processor that uses s into the kernel and off s. They
// stay there until the lock is released. test/kernel takes it out for a control.
//
//go:noinline
func shootDown(s *vm.Space) {
	for _, p := range processors {
		if p != cpu && p.Forget(s.Hardware) {
			hardware.recall(&p.Processor)
		}
	}
	for _, p := range processors {
		cpu.AwaitRecall(&p.Processor)
	}
}
