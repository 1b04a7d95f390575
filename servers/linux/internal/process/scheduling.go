package process

import (
	"math"
	"math/bits"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

// Scheduling says how a thread competes for the processors. The kernel takes
// turns among the ready threads of the highest priority, so a real-time priority
// becomes a higher priority of the kernel's, and a nice value the length of a turn.
type Scheduling struct {
	Policy int // a SCHED_ value
	// RealTime is from 1 to MaxRealTime under SCHED_FIFO and SCHED_RR, and otherwise 0.
	RealTime    int
	Nice        int
	ResetOnFork bool
}

// The ranges of priorities.
const (
	MinNice     = -20
	MaxNice     = 19
	MaxRealTime = 99
)

const (
	// realTimeLevels is how many of the kernel's priorities are for real-time threads.
	realTimeLevels = 11

	// The turn of a thread with a nice value of 0, and the kernel's bounds on the others.
	ordinaryTurn = time.Duration(abi.DefaultTimeSlice)
	shortestTurn = time.Duration(abi.MinTimeSlice)
	longestTurn  = time.Duration(abi.MaxTimeSlice)
	// niceStep is what each step of the nice value divides a thread's share by, as in Linux.
	niceStep = 1.25
)

func (s Scheduling) forChild() Scheduling {
	if !s.ResetOnFork {
		return s
	}
	if s.RealTime != 0 {
		return Scheduling{}
	}
	return Scheduling{Policy: s.Policy, Nice: max(s.Nice, 0)}
}

// Turn returns how long a thread runs before its equals do. The kernel has no
// endless turn, so SCHED_FIFO is SCHED_RR.
func (s Scheduling) Turn() time.Duration {
	switch {
	case s.RealTime != 0:
		return longestTurn
	case s.Policy == unix.SCHED_IDLE:
		return shortestTurn
	case s.Nice == 0:
		return ordinaryTurn
	}
	return min(time.Duration(float64(ordinaryTurn)/math.Pow(niceStep, float64(s.Nice))), longestTurn)
}

// Schedule changes how t is scheduled. The caller has checked that it may.
func (t *Thread) Schedule(s Scheduling) {
	t.Scheduling = s
	if t.Memory != nil {
		t.updateScheduling()
	}
}

// urgent holds the threads that run at each real-time priority, their own or inherited.
var urgent [MaxRealTime + 1]map[*Thread]struct{}

// kernelPriority returns the kernel's priority for an urgency. The kernel has few,
// so they go to the real-time priorities that are in use, from the highest down.
func kernelPriority(urgency int) abi.Priority {
	ordinary := max(int(config.Priority)-realTimeLevels, 0)
	if urgency == 0 {
		return abi.Priority(ordinary)
	}
	level := int(config.Priority)
	for _, threads := range urgent[urgency+1:] {
		if len(threads) > 0 && level > ordinary+1 {
			level--
		}
	}
	return abi.Priority(level)
}

// updateScheduling tells the kernel how t is to run now, and passes a change of
// its urgency on to the owners of the locks that it waits for.
func (t *Thread) updateScheduling() {
	for t != nil {
		urgency := max(t.RealTime, t.inheritedUrgency())
		changed := urgency != t.urgency
		t.setUrgency(urgency)
		t.tellKernelScheduling()
		if !changed || t.awaitedLock == nil {
			return
		}
		t.awaitedLock.sortWaiters()
		t = t.awaitedLock.owner
	}
}

func (t *Thread) setUrgency(urgency int) {
	old := t.urgency
	if old == urgency {
		return
	}
	delete(urgent[old], t)
	if t.urgency = urgency; urgency != 0 {
		if urgent[urgency] == nil {
			urgent[urgency] = map[*Thread]struct{}{}
		}
		urgent[urgency][t] = struct{}{}
	}
	// A priority that comes into use, or goes out of it, moves those below it.
	if old != 0 && len(urgent[old]) == 0 || len(urgent[urgency]) == 1 {
		for _, threads := range urgent[:max(old, urgency)] {
			for other := range threads {
				other.tellKernelScheduling()
			}
		}
	}
}

func (t *Thread) tellKernelScheduling() {
	k := &t.kernel
	if k.cap == abi.NoCap {
		return
	}
	if priority := kernelPriority(t.urgency); priority != k.priority {
		k.priority = priority
		t.insist(Kernel.SetPriority(k.cap, priority))
	}
	if turn := t.Turn(); turn != k.turn {
		k.turn = turn
		t.insist(Kernel.SetTimeSlice(k.cap, abi.Timeout(turn)))
	}
	if t.Affinity != k.affinity {
		k.affinity = t.Affinity
		// A script may have confined the server to other processors, and then t stays on those.
		_ = Kernel.SetAffinity(k.cap, abi.ProcessorSet(t.Affinity))
	}
}

// SetAffinity changes the processors that t may run on.
func (t *Thread) SetAffinity(set uint64) {
	t.Affinity = set
	t.tellKernelScheduling()
}

// Processor returns where t runs, or last ran.
func (t *Thread) Processor() int {
	if t.kernel.cap == abi.NoCap || sysinfo.Processors() == 1 {
		return 0
	}
	_, last, _ := Kernel.Affinity(t.kernel.cap) // It fails only for a thread that has gone.
	if t.Affinity>>last&1 == 0 {                // It has yet to move.
		return bits.TrailingZeros64(t.Affinity)
	}
	return int(last)
}

// Barrier returns once every running thread that shares the memory of p has passed
// a full barrier. With one processor, every switch between threads is one.
func (p *Process) Barrier() {
	if t := p.Representative(); t.Memory != nil && sysinfo.Processors() > 1 {
		t.insist(Kernel.Barrier(t.Memory.Task()))
	}
}
