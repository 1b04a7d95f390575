package process

import (
	"time"

	"github.com/manx-os/manx/abi"
)

// Usage is what some threads have used.
type Usage struct {
	// User is the time that they ran, and System the server's time for them.
	User, System time.Duration
	Faults       int64
	// PeakResident, in bytes, is sampled at exec, at exit and when it is asked for.
	PeakResident int64
}

// Total returns the processor time.
func (u Usage) Total() time.Duration { return u.User + u.System }

func (u *Usage) add(more Usage) {
	u.User += more.User
	u.System += more.System
	u.Faults += more.Faults
	u.PeakResident = max(u.PeakResident, more.PeakResident)
}

// Jiffy is the unit of clock_t: 1/USER_HZ.
const Jiffy = 10 * time.Millisecond

// Jiffies returns a time as a clock_t.
func Jiffies(d time.Duration) uint64 { return uint64(d / Jiffy) }

// serverTime is a thread's system time: that of the turns of the loop which its exceptions began.
// Faults and its first calls are timed. Of later calls one in callsPerSample is, and counts for
// them all, since reading the clock is a large part of a short call.
type serverTime struct {
	serverTicks              uint64
	timedCalls, untimedTurns int
}

const (
	firstTimedCalls = 256
	callsPerSample  = 17 // a prime, so that a program's loop does not always show the same call
)

// timed is the turn that is being timed, if any.
var timed struct {
	thread        *Thread
	since, weight uint64
}

func (t *Thread) timeTurn(event abi.Tag) {
	timed.thread, timed.since, timed.weight = t, abi.Ticks(), 1
	if event != abi.TagSyscall {
		t.untimedTurns++
	} else if t.timedCalls, t.untimedTurns = t.timedCalls+1, 0; t.timedCalls > firstTimedCalls {
		timed.weight, t.untimedTurns = callsPerSample, callsPerSample-1
	}
}

func endTimedTurn() {
	timed.thread.serverTicks += (abi.Ticks() - timed.since) * timed.weight
	timed.thread = nil
}

// Usage returns what t has used.
func (t *Thread) Usage() Usage {
	usage := t.usage
	usage.System = time.Duration(config.Clock.Duration(t.serverTicks))
	if t.kernel.cap != abi.NoCap {
		usage.User += t.kernel.time()
	}
	return usage
}

// Usage returns what all threads of p have used.
func (p *Process) Usage() Usage {
	usage := p.usage
	for _, t := range p.Threads() {
		usage.add(t.Usage())
	}
	return usage
}

// ChildUsage returns what the reaped descendants of p have used.
func (p *Process) ChildUsage() Usage { return p.childUsage }

// PeakResident samples the memory of t's process, and returns its peak in bytes.
func (t *Thread) PeakResident() int64 {
	t.noteResident()
	return t.Process.usage.PeakResident
}

func (t *Thread) noteResident() {
	if t.Memory != nil {
		peak := &t.Process.usage.PeakResident
		*peak = max(*peak, int64(t.Memory.Usage().Resident)*abi.PageSize)
	}
}

// endedUsage is what all threads that have ended have used.
var endedUsage Usage

// TotalUsage returns what all threads have used since the start.
func TotalUsage() Usage {
	total := endedUsage
	for _, t := range threads {
		total.add(t.Usage())
	}
	return total
}
