package process

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/signals"
)

// A Timer sends a signal when a clock reaches a reading, and then perhaps at
// intervals. While its signal is pending it does not run: the expiries that it
// misses are counted when the signal is taken.
//
//	      Set            fire
//	off -------> armed -------> signal pending
//	 ^             ^               |  |
//	 |             +-- periodic ---+  | Collected
//	 +--------------- one-shot -------+
type Timer struct {
	clock   Clock
	process *Process
	target  *Thread      // nil for any thread
	info    signals.Info // with no signal, it only counts down

	expiry, interval time.Duration // expiry is zero while it is off
	overruns         int
	alarm            sched.Timer
}

// TimerID names a POSIX timer within its process.
type TimerID int32

// timers are those of one process.
type timers struct {
	interval [unix.ITIMER_PROF + 1]*Timer
	posix    map[TimerID]*Timer
	nextID   TimerID
	cpuLimit sched.Timer
}

// posixTimers counts those of all processes, for RLIMIT_SIGPENDING.
var posixTimers int

// ignoredTimerStep keeps a timer whose signal is ignored from flooding the server.
const ignoredTimerStep = time.Millisecond

func (p *Process) ownTimers() *timers {
	if p.timers == nil {
		p.timers = &timers{posix: map[TimerID]*Timer{}}
		p.timers.cpuLimit.Fire = p.applyCPULimit
	}
	return p.timers
}

func (p *Process) newTimer(clock Clock, target *Thread, info *signals.Info) *Timer {
	timer := &Timer{clock: clock, process: p, target: target, info: *info}
	timer.alarm.Fire = timer.fire
	return timer
}

// IntervalTimer returns one of the three timers of setitimer.
func (p *Process) IntervalTimer(which int) (*Timer, error) {
	clock, signal := Monotonic, signals.Alarm
	switch which {
	case unix.ITIMER_REAL:
	case unix.ITIMER_VIRTUAL:
		clock, signal = Clock{kind: userTime, process: p}, signals.VirtualAlarm
	case unix.ITIMER_PROF:
		clock, signal = Clock{kind: processorTime, process: p}, signals.ProfileAlarm
	default:
		return nil, unix.EINVAL
	}
	timer := &p.ownTimers().interval[which]
	if *timer == nil {
		*timer = p.newTimer(clock, nil, KernelSignal(signal))
	}
	return *timer, nil
}

// TimerEvent says what a POSIX timer sends, and to whom.
type TimerEvent struct {
	Signal signals.Signal // zero for none
	Target *Thread        // nil for any thread
	Value  *uint64        // nil for the timer's ID
}

// CreateTimer makes a POSIX timer, which is off.
func (p *Process) CreateTimer(clock Clock, event TimerEvent) (TimerID, error) {
	if uint64(posixTimers) >= p.limits[unix.RLIMIT_SIGPENDING].Cur {
		return 0, unix.EAGAIN
	}
	own := p.ownTimers()
	id := own.nextID
	for own.posix[id] != nil {
		id = (id + 1) & math.MaxInt32
	}
	own.nextID = (id + 1) & math.MaxInt32
	value := uint64(id)
	if event.Value != nil {
		value = *event.Value
	}
	info := signals.TimerInfo(event.Signal, int32(id), value)
	own.posix[id] = p.newTimer(clock, event.Target, &info)
	posixTimers++
	return id, nil
}

// Timer returns a POSIX timer of p.
func (p *Process) Timer(id TimerID) (*Timer, error) {
	if p.timers == nil || p.timers.posix[id] == nil {
		return nil, unix.EINVAL
	}
	return p.timers.posix[id], nil
}

// DeleteTimer deletes a POSIX timer of p.
func (p *Process) DeleteTimer(id TimerID) error {
	timer, err := p.Timer(id)
	if err == nil {
		timer.Set(0, 0, false)
		delete(p.timers.posix, id)
		posixTimers--
	}
	return err
}

// deleteTimers deletes the POSIX timers of p, as an exec does, or all of them.
func (p *Process) deleteTimers(all bool) {
	if p.timers == nil {
		return
	}
	for id := range p.timers.posix {
		_ = p.DeleteTimer(id) // It exists.
	}
	if all {
		p.timers.cpuLimit.Stop()
		for _, timer := range p.timers.interval {
			if timer != nil {
				timer.Set(0, 0, false)
			}
		}
	}
}

// Set starts t with a time from now, or with a reading of its clock. Zero stops it.
func (t *Timer) Set(value, interval time.Duration, absolute bool) {
	queue := &t.process.pending
	if t.target != nil {
		queue = &t.target.pending
	}
	if t.info.Code == sigframe.FromTimer {
		queue.Withdraw(t)
	}
	t.expiry, t.interval, t.overruns = value, interval, 0
	if value == 0 {
		t.interval = 0
	} else if !absolute {
		t.expiry = later(t.clock.Now(), value)
	}
	t.arm(0)
}

// Get returns the time until t expires, which is zero if it is off, and its interval.
func (t *Timer) Get() (remaining, interval time.Duration) {
	if t.expiry == 0 {
		return 0, 0
	}
	switch late := t.clock.Now() - t.expiry; {
	case late < 0:
		return -late, t.interval
	case t.interval != 0:
		return t.interval - late%t.interval, t.interval
	case t.info.Signal != 0:
		return time.Nanosecond, 0 // It is about to fire.
	}
	return 0, 0
}

// Overruns returns how many more expiries its latest signal stood for.
func (t *Timer) Overruns() int { return t.overruns }

func (t *Timer) arm(notBefore sched.Time) {
	if t.expiry == 0 || t.info.Signal == 0 {
		t.alarm.Stop()
		return
	}
	t.alarm.Set(max(t.clock.Earliest(t.expiry), notBefore))
}

func (t *Timer) fire() {
	if t.clock.Now() < t.expiry {
		t.arm(0)
		return
	}
	if t.interval == 0 {
		t.expiry = 0
	}
	var source signals.Source = t
	if t.info.Code != sigframe.FromTimer && (t.interval == 0 || t.process.pending.Set().Has(t.info.Signal)) {
		source = nil // The signals of setitimer merge, like any other.
	}
	if !t.process.post(t.target, &t.info, source) || source == nil {
		t.advance()
		t.arm(sched.After(ignoredTimerStep))
	}
}

// advance moves the expiry of a periodic timer into the future, and returns
// how many expiries it passed over.
func (t *Timer) advance() int {
	late := t.clock.Now() - t.expiry
	if t.interval == 0 || late < 0 {
		return 0
	}
	t.expiry = later(t.expiry+late-late%t.interval, t.interval)
	return int(min(late/t.interval, math.MaxInt32))
}

// Collected is called when t's signal is taken. It counts the expiries that were
// missed meanwhile, and arms a periodic timer again.
func (t *Timer) Collected(info *signals.Info) {
	t.overruns = t.advance()
	if info.Code == sigframe.FromTimer {
		signals.SetOverruns(info, t.overruns)
	}
	t.arm(0)
}

// applyCPULimit enforces RLIMIT_CPU: SIGXCPU each second from the soft limit
// on, and SIGKILL at the hard one.
func (p *Process) applyCPULimit() {
	const longest = uint64(math.MaxInt64 / time.Second)
	limit := &p.limits[unix.RLIMIT_CPU]
	if limit.Cur > longest {
		return
	}
	clock := Clock{kind: processorTime, process: p}
	switch used := uint64(clock.Now() / time.Second); {
	case used >= max(limit.Max, 1):
		p.Signal(KernelSignal(signals.Kill))
		return
	case used >= max(limit.Cur, 1):
		limit.Cur = used + 1
		p.Signal(KernelSignal(signals.CPULimit))
	}
	p.ownTimers().cpuLimit.Set(clock.Earliest(time.Duration(max(limit.Cur, 1)) * time.Second))
}
