package process

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Thread is a Linux thread. It holds a reference to each of Memory, Files and
// FS until it has ended; they are nil after that.
type Thread struct {
	ID      ID
	Process *Process
	Memory  *memory.Space
	Files   *vfs.Table
	FS      *vfs.Context
	Settings

	// ClearOnExit is zeroed and woken as a futex when the thread ends.
	ClearOnExit abi.Address
	// RobustList heads the list of the futexes that the thread holds.
	RobustList abi.Address
	// ParentDeathSignal is sent to the process when its parent ends.
	ParentDeathSignal signals.Signal
	// DefaultTimerSlack is the TimerSlack that the thread started with.
	DefaultTimerSlack time.Duration

	inProcess int      // its place among the threads of its process
	trace     *tracing // nil unless it has a tracer
	inheritance

	kernel kernelThread
	fiber  sched.Fiber
	job    func() // t.serve, made once

	event         abi.Message // the exception that is being served
	call          Call
	restarted     bool // the call has been interrupted before
	alwaysRestart bool
	// interrupted is set while the signals that have interrupted the call are acted on.
	interrupted bool
	deadline    sched.Time // of the call, if it has asked for one
	result      uint64
	next        nextStep

	mask, savedMask signals.Set
	maskSaved       bool        // savedMask comes back after the call
	awaited         signals.Set // blocked, but wanted by sigtimedwait
	pending         signals.Queue
	alternateStack  sigframe.Stack
	stacks          ownStacks
	lastFault       sigframe.Fault

	killed      bool            // it ends instead of going back to user mode
	exitStatus  unix.WaitStatus // from exit, for its tracer
	parked      bool            // see park
	vforkParent *Thread         // waits for this thread to exec or end
	usage       Usage
	serverTime
}

// Settings are what a new thread copies from the one that made it.
type Settings struct {
	Name        string // at most MaxName bytes
	Identity    *Identity
	Personality uint32
	Scheduling
	// IOPriority is only kept and reported.
	IOPriority int
	// Affinity has a bit for each processor that it may run on.
	Affinity uint64
	// TimerSlack is for WithSlack.
	TimerSlack time.Duration
	// NoNewPrivileges keeps an exec from giving root back the capabilities that it dropped.
	NoNewPrivileges bool
}

// MaxName is the longest name of a thread: TASK_COMM_LEN, less the terminator.
const MaxName = 15

// SetName renames t.
func (t *Thread) SetName(name string) { t.Name = name[:min(len(name), MaxName)] }

// PID returns the ID of t's process.
func (t *Thread) PID() int { return int(t.Process.ID) }

// State is what a thread is doing, as the letter that /proc shows.
type State byte

// The states.
const (
	Running  State = 'R'
	Sleeping State = 'S'
	Blocked  State = 'D'
	Stopped  State = 'T'
	Traced   State = 't'
	Zombie   State = 'Z'
)

// State says what t is doing.
func (t *Thread) State() State {
	switch {
	case t.Process == initProcess:
		return Sleeping
	case t.Memory == nil:
		return Zombie
	case t.trace != nil && t.trace.state != traceRunning:
		return Traced
	case t.trace == nil && t.Process.stopped:
		return Stopped
	case t.fiber.Sleeping():
		return Sleeping
	case t.fiber.Blocked():
		return Blocked
	}
	return Running
}

// park waits until done reports true, or t is killed. No other signal ends the
// wait. Whoever changes what done looks at calls unpark.
func (t *Thread) park(done func() bool) {
	t.parked = true
	for !t.killed && !done() {
		sched.Block()
	}
	t.parked = false
}

func (t *Thread) unpark() {
	if t.parked {
		t.fiber.Wake()
	}
}
