package process

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/sysinfo"
)

// A Clock is one of the times that a program can read, sleep on or set a timer by.
type Clock struct {
	kind    clockKind
	process *Process // whose processor time it is, unless
	thread  *Thread  // it is this thread's
}

type clockKind uint8

const (
	monotonicTime clockKind = iota
	wallTime
	processorTime
	userTime
)

// The clocks that are the same for all.
var (
	Monotonic = Clock{kind: monotonicTime}
	Wall      = Clock{kind: wallTime}
)

// A negative clock ID names the processor time of a process or thread:
//
//	 31                  3     2      1  0
//	| complement of its ID | thread | kind |
const (
	clockIDShift   = 3
	clockOfThread  = 4
	clockKindMask  = 3
	clockKindUser  = 1 // CPUCLOCK_VIRT
	clockKindOther = 3 // CLOCKFD
)

// Clock returns the clock that t means by an ID.
func (t *Thread) Clock(id int) (Clock, error) {
	switch id {
	case unix.CLOCK_REALTIME, unix.CLOCK_REALTIME_COARSE, unix.CLOCK_TAI:
		return Wall, nil
	case unix.CLOCK_MONOTONIC, unix.CLOCK_MONOTONIC_RAW, unix.CLOCK_MONOTONIC_COARSE, unix.CLOCK_BOOTTIME:
		return Monotonic, nil
	case unix.CLOCK_PROCESS_CPUTIME_ID:
		return Clock{kind: processorTime, process: t.Process}, nil
	case unix.CLOCK_THREAD_CPUTIME_ID:
		return Clock{kind: processorTime, thread: t}, nil
	}
	if id >= 0 || id&clockKindMask == clockKindOther {
		return Clock{}, unix.EINVAL
	}
	clock, owner := Clock{kind: processorTime}, ID(^(id >> clockIDShift))
	if id&clockKindMask == clockKindUser {
		clock.kind = userTime
	}
	if owner == 0 {
		owner = t.ID
	}
	switch other := threads[owner]; {
	case id&clockOfThread != 0 && other != nil && other.Process == t.Process:
		clock.thread = other
	case id&clockOfThread == 0 && other == t:
		clock.process = t.Process
	case id&clockOfThread == 0 && processes[owner] != nil:
		clock.process = processes[owner]
	default:
		return Clock{}, unix.EINVAL
	}
	return clock, nil
}

// IsOf reports whether c is the processor time of t.
func (c Clock) IsOf(t *Thread) bool { return c.thread == t }

// Now reads c.
func (c Clock) Now() time.Duration {
	var usage Usage
	switch {
	case c.kind == monotonicTime:
		return time.Duration(sched.Now())
	case c.kind == wallTime:
		return sched.Now().Wall()
	case c.thread != nil:
		usage = c.thread.Usage()
	default:
		usage = c.process.Usage()
	}
	if c.kind == userTime {
		return usage.User
	}
	return usage.Total()
}

// workClockStep is the least time between two looks at a processor-time clock.
const workClockStep = 2 * time.Millisecond

// Earliest returns when to look whether c has reached a reading. The clock of a
// process gains at most the monotonic one's time on each processor.
func (c Clock) Earliest(reading time.Duration) sched.Time {
	switch c.kind {
	case monotonicTime:
		return sched.Time(reading)
	case wallTime:
		return sched.AtWall(reading)
	}
	left := reading - c.Now()
	if c.process != nil {
		left /= time.Duration(sysinfo.Processors())
	}
	return sched.After(max(left, workClockStep))
}

// SleepUntil suspends the running fiber until c has reached a reading, or
// until it is interrupted.
func (c Clock) SleepUntil(reading time.Duration) error {
	for c.Now() < reading {
		if err := sched.Sleep(c.Earliest(reading)); errors.Is(err, sched.ErrInterrupted) {
			return err
		}
	}
	return nil
}

// WithSlack lengthens a sleep by t's timer slack, as Linux does. A sleep that
// is shorter than a call would otherwise let no other thread run.
func (t *Thread) WithSlack(length time.Duration) time.Duration {
	if length == 0 {
		return 0
	}
	return later(length, t.TimerSlack)
}

// later returns the sum of two times that are not negative, without overflow.
func later(a, b time.Duration) time.Duration { return time.Duration(sched.Time(a).Add(b)) }
