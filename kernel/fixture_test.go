package main

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// These tests run the kernel's own entries on the host. A fixture stands in for the
// hardware: RAM is a mapping, a tick is a nanosecond, and interrupts are delivered by
// settle. The kernel's state is global, so no two tests run at once.

type tester interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

type fixture struct {
	tester
	now      uint64
	alarms   map[*processor]uint64
	kicks    map[*processor]bool
	recalls  map[*processor]int
	fastPath bool // whether calls try it
	fastHits int
}

func newFixture(t tester, processorCount int) *fixture {
	f := &fixture{tester: t, now: 1, alarms: map[*processor]uint64{}, kicks: map[*processor]bool{}, recalls: map[*processor]int{}}
	hardware.ticks = func() uint64 { return f.now }
	hardware.setAlarm = func(p *arch.Processor, deadline uint64) {
		if f.alarms[cpu] = deadline; p != &cpu.Processor {
			t.Fatalf("one processor sets another's timer")
		}
	}
	hardware.kick = func(p *arch.Processor) { f.kicks[processorOf(p)] = true }
	hardware.recall = func(p *arch.Processor) {
		f.recalls[processorOf(p)]++
		f.kicks[processorOf(p)] = true // it enters the kernel next
	}
	hardware.acknowledge = f.acknowledge
	boot = &handover.Info{TicksPerNanosecond: 1 << 32}

	for number := range abi.Processor(processorCount) {
		new(processor).init(number)
	}
	processors, cpu, allProcessors = processorTable[:processorCount], processorTable[0], 1<<processorCount-1
	clear(threads.byID[:threads.issued])
	threads.issued, threads.freedCount = 0, 0
	rootFactory = Factory{quota: vm.Quota{Limit: math.MaxUint64}}
	initObjects()

	const base, size, reserved = 0x10_0000, 1 << 20, 4 * abi.PageSize
	ram, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { _ = unix.Munmap(ram) })
	memory = vm.Memory{}
	memory.Init(vm.Config{
		Span: abi.Extent{Base: base, Size: size}, Direct: unsafe.Pointer(&ram[0]), Template: base, FrameTable: base + abi.PageSize,
		Reserve: abi.Extent{Base: base + reserved, Size: size - reserved}, Invalidate: invalidate,
	})
	return f
}

func (f *fixture) alarmIsDue(p *processor) bool {
	deadline, set := f.alarms[p]
	return set && deadline <= f.now
}

func (f *fixture) acknowledge(*arch.Processor) (arch.Source, abi.Line) {
	if f.alarmIsDue(cpu) {
		delete(f.alarms, cpu)
		return arch.Alarm, 0
	}
	delete(f.kicks, cpu)
	return arch.Other, 0
}

// settle delivers every interrupt that is pending.
func (f *fixture) settle() {
	for again := true; again; {
		again = false
		for _, p := range processors {
			if f.kicks[p] || f.alarmIsDue(p) {
				f.leave(p, onInterrupt(&p.Processor))
				again = true
			}
		}
	}
}

// pass lets time go by, with each alarm at its moment.
func (f *fixture) pass(length abi.Timeout) {
	for end := f.now + uint64(length); f.now < end; f.settle() {
		next := end
		for _, deadline := range f.alarms {
			next = min(next, deadline)
		}
		f.now = next
	}
}

// leave does what assembly does with an Exit.
func (f *fixture) leave(p *processor, exit arch.Exit) {
	f.Helper()
	switch {
	case p.current == nil && exit.Next == nil:
	case p.current == nil || exit.Next != &p.current.context:
		f.Fatalf("processor %d resumes a thread that is not its current one", p.number)
	default:
		exit.Next.Words = *exit.Words
	}
}

func (f *fixture) ok(status abi.Status) {
	f.Helper()
	if status != abi.OK {
		f.Fatalf("%v", status)
	}
}

func (f *fixture) task() *Task {
	task, status := newTask(&rootFactory, 0)
	f.ok(status)
	return task
}

func (f *fixture) gate(kind abi.ObjectKind, label abi.Label) *Gate {
	g, status := newGate(&rootFactory, kind, label)
	f.ok(status)
	return g
}

// start makes a runnable thread, and gives its task a capability to it.
func (f *fixture) start(task *Task, priority abi.Priority) (*Thread, abi.Cap) {
	t, status := newThread(&rootFactory, task, priority)
	f.ok(status)
	t.state = runnable
	wake(t)
	f.kicks[cpu] = true // in place of the exit from the call that started it
	f.settle()
	return t, endow(task, &t.object, abi.AllRights)
}

// callRegisters are those of a kernel call.
type callRegisters struct {
	selector uint64
	token    abi.Token
	tag      abi.Tag
	timeout  abi.Timeout
	word     uint64
}

// call has the thread that runs on p make a kernel call.
func (f *fixture) call(p *processor, number abi.CallNumber, c abi.Cap, r callRegisters) {
	f.Helper()
	r.selector = uint64(number) | uint64(c)<<32
	p.current.context.SetRegisters(r.general())
	var exit arch.Exit
	if f.fastPath {
		exit = tryFastPath(&p.Processor)
	}
	if exit == arch.Decline() {
		exit = onKernelCall(&p.Processor)
	} else {
		f.fastHits++
	}
	f.leave(p, exit)
	f.settle()
}

// outcome is what a thread finds when its call has ended.
type outcome struct {
	status abi.Status
	rights abi.Rights
	tag    abi.Tag
	label  abi.Label
	word   uint64
}

func outcomeOf(t *Thread) outcome {
	c := &t.context
	if status := abi.Status(c.Selector()); status != abi.OK {
		return outcome{status: status}
	}
	return outcome{abi.OK, abi.Rights(c.Selector() >> 16), c.Tag(), abi.Label(c.Buffer()), c.Words[0]}
}
