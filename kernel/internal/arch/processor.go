package arch

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
)

// Processor is one CPU. It lies at a multiple of 64 bytes, just above its kernel stack.
// Assembly knows its layout.
//
//	      interrupt, call, fault          lock is free
//	user ------------------------> waiting ------------> in the kernel --> user
//	idle ------------------------>  |   ^                              --> idle
//	      interrupt, Kick           +---+ if recalled: leave the address space
//
// The holder of the lock never waits for anything but a recall, and a processor that
// waits for the lock answers those. So there is no deadlock.
type Processor struct {
	hardware
	root  uint64 // the Hardware word of the address space in use, or the idle root
	since uint64 // the tick up to which time has been charged
	alarm uint64 // the tick at which it wants an interrupt

	waiting, recalled atomic.Bool
	polling           atomic.Uint32 // 1 while it is idle and needs no interrupt to wake
	pollUntil         uint64
	pending           Entry // for which it is waiting
	abandoned         bool
	debugged          *Context // whose debug registers are loaded

	tagOwners [tagCount]uint64 // the address space whose translations each tag may have here
}

// Init takes this processor over from the boot program, and turns on every protection
// of the kernel from user memory that it has.
func (p *Processor) Init(emergencyStack abi.Address) {
	p.initHardware(emergencyStack)
	p.initInterrupts()
	p.root, p.since, p.alarm = shared.idleRoot, abi.Ticks(), Never
}

// Never is a tick that does not come.
const Never = 1<<64 - 1

// SetAlarm asks for one interrupt on this processor when abi.Ticks reaches deadline, in
// place of any asked for before. It may come early.
func (p *Processor) SetAlarm(deadline uint64) {
	p.alarm = deadline
	setAlarm(deadline)
}

// Leave is how the first processor leaves the kernel for the first time.
func (*Processor) Leave(exit Exit) { leave(exit.Next, exit.Words) }

// Join is how each other one starts to wait for work. It does not return.
func (p *Processor) Join() {
	p.Idle(0)
	rest()
}

// Idle leaves the kernel to wait for an interrupt or a Kick. Up to a tick, the
// processor polls for them; then it halts.
func (p *Processor) Idle(pollUntil uint64) Exit {
	p.pollUntil = pollUntil
	p.polling.Store(1)
	return Exit{}
}

// Kick makes another processor enter the kernel soon, by Interrupt.
func Kick(p *Processor) {
	if !p.polling.CompareAndSwap(1, 0) {
		p.interrupt()
	}
}

// Recall asks another processor to stop its thread and leave its address space.
func Recall(p *Processor) {
	waiting := p.waiting.Load()
	if p.root == shared.idleRoot { // no thread runs on that
		return
	}
	if p.recalled.Store(true); !waiting {
		p.interrupt()
	}
}

// AwaitRecall waits until a recalled processor has done so. It is then waiting for
// the lock, and can do nothing more until the caller has left the kernel.
func (p *Processor) AwaitRecall(other *Processor) {
	for round := 0; other.recalled.Load(); round++ {
		p.BackOff(round)
	}
}

// Pending returns why a processor that has been recalled is entering the kernel.
func (p *Processor) Pending() Entry { return p.pending }

// Abandon tells a processor that has been recalled that its thread is gone.
func (p *Processor) Abandon() {
	if p.abandoned = true; p.debugged != nil {
		p.debugged = &nobody
	}
}

var nobody Context

// enterContended is called in place of a handler when the lock is taken.
func enterContended(p *Processor, entry Entry) Exit {
	p.pending = entry
	p.waiting.Store(true)
	for round := 0; shared.lock.Load() != 0 || !shared.lock.CompareAndSwap(0, 1); round++ {
		if round == spinRounds { // so that no recall has to wait for the end of a nap
			p.LeaveSpace()
		}
		if p.recalled.Load() {
			p.LeaveSpace()
			p.recalled.Store(false)
		}
		p.BackOff(round)
	}
	p.waiting.Store(false)
	if p.abandoned { // the call or the fault is nobody's now
		p.abandoned, entry = false, Interrupt
	}
	return shared.handlers[entry](p)
}

// Waiting reports whether p is waiting for the lock.
func (p *Processor) Waiting() bool { return p.waiting.Load() }

// GiveWay lets a waiting processor have the lock, and then goes on as after an interrupt.
// The lock is not fair, and between the parts of a long call it is free only for a moment.
func (p *Processor) GiveWay(other *Processor) Exit {
	p.LeaveSpace()
	p.pending = Interrupt
	shared.lock.Store(0)
	for round := 0; shared.lock.Load() == 0 && other.Waiting(); round++ {
		p.BackOff(round)
	}
	return enterContended(p, Interrupt)
}

// LeaveSpace makes this processor stop walking the tables of its address space.
func (p *Processor) LeaveSpace() {
	if p.root != shared.idleRoot {
		loadRoot(shared.idleRoot)
		p.root = shared.idleRoot
	}
}

// StartDebugging loads the debug registers of the context that p is about to resume.
func (p *Processor) StartDebugging(c *Context) {
	p.debugged = c
	c.loadDebug()
}

// StopDebugging unloads them, if there are any, when p has entered the kernel.
func (p *Processor) StopDebugging(entry Entry) {
	if p.debugged != nil {
		p.stopDebugging(entry)
	}
}

//go:noinline
func (p *Processor) stopDebugging(entry Entry) {
	p.debugged.unloadDebug(entry)
	p.debugged = nil
}

const spinRounds, napsPerSecond = 128, 20_000

// BackOff is the body of a loop in which p waits for another processor. A long wait means
// that the host is not running the other, so p then halts for a moment to make room.
func (p *Processor) BackOff(round int) {
	if round < spinRounds {
		relax()
		return
	}
	nap(abi.Ticks() + traits.TicksPerSecond/napsPerSecond)
	setAlarm(p.alarm)
}

// relax passes up to a microsecond.
func relax()

func leave(next *Context, words *abi.Words)
func rest()
func loadRoot(root uint64)
