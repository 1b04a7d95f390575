package events

import (
	"encoding/binary"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// countSize is the size of what an eventfd or a timerfd is read as.
const countSize = 8

func putCount(io *vfs.IO, count uint64) (int, error) {
	var encoded [countSize]byte
	binary.NativeEndian.PutUint64(encoded[:], count)
	return io.Put(encoded[:])
}

// Counter is the FileOps of an eventfd.
type Counter struct {
	vfs.Inert
	count              uint64
	semaphore          bool
	readable, writable sched.Queue
}

const maxCount = math.MaxUint64 - 1

// NewCounter returns an eventfd. A semaphore is read one at a time.
func NewCounter(initial uint32, semaphore bool) *Counter {
	return &Counter{count: uint64(initial), semaphore: semaphore}
}

// Read takes the count.
func (c *Counter) Read(io *vfs.IO) (int, error) {
	if io.Len() < countSize {
		return 0, unix.EINVAL
	}
	if c.count == 0 {
		return 0, unix.EAGAIN
	}
	taken := c.count
	if c.semaphore {
		taken = 1
	}
	c.count -= taken
	c.writable.WakeAll()
	return putCount(io, taken)
}

// Write adds to the count, waiting until that cannot overflow it.
func (c *Counter) Write(io *vfs.IO) (int, error) {
	var encoded [countSize]byte
	if io.Len() != countSize {
		return 0, unix.EINVAL
	}
	if n, _ := io.Get(encoded[:]); n < countSize {
		return 0, unix.EFAULT
	}
	added := binary.NativeEndian.Uint64(encoded[:])
	if added > maxCount {
		return 0, unix.EINVAL
	}
	for added > maxCount-c.count {
		if io.NoWait {
			return 0, unix.EAGAIN
		}
		if err := c.writable.Wait(sched.Never); err != nil {
			return 0, err
		}
	}
	c.count += added
	c.readable.WakeAll()
	return countSize, nil
}

// Increment adds one for the server itself, unless the count is at its highest.
func (c *Counter) Increment() {
	c.count = min(c.count, maxCount-1) + 1
	c.readable.WakeAll()
}

// Poll implements vfs.FileOps.
func (c *Counter) Poll(vfs.Caller) (events vfs.Events) {
	if c.count > 0 {
		events |= unix.EPOLLIN
	}
	if c.count < maxCount {
		events |= unix.EPOLLOUT
	}
	return events
}

// Queues implements vfs.FileOps.
func (c *Counter) Queues() (in, out *sched.Queue) { return &c.readable, &c.writable }

// Alarm is the FileOps of a timerfd. It counts expiries only when it is looked
// at, so a short interval cannot keep the server busy.
type Alarm struct {
	vfs.Inert
	wall     bool
	next     sched.Time // the first expiry not yet read; Never if there is none
	interval time.Duration
	timer    sched.Timer
	readable sched.Queue
}

// NewAlarm returns a timerfd, on the time of day if wall is set.
func NewAlarm(wall bool) *Alarm {
	a := &Alarm{wall: wall, next: sched.Never}
	a.timer.Fire = a.readable.WakeAll
	return a
}

// Set starts the alarm with a time from now, or a reading of its clock. Zero stops it.
func (a *Alarm) Set(value, interval time.Duration, absolute bool) {
	switch a.interval = interval; {
	case value == 0:
		a.next = sched.Never
	case !absolute:
		a.next = sched.After(value)
	case a.wall:
		a.next = sched.AtWall(value)
	default:
		a.next = sched.Time(value)
	}
	a.timer.Set(a.next)
}

// Get returns the time until the next expiry, zero if there is none, and the interval.
func (a *Alarm) Get() (left, interval time.Duration) {
	now := sched.Now()
	if _, next := a.expiries(now); next != sched.Never {
		left = next.Sub(now)
	}
	return left, a.interval
}

// expiries returns how many are unread at a time, and when the next comes.
func (a *Alarm) expiries(now sched.Time) (count uint64, next sched.Time) {
	switch late := now.Sub(a.next); {
	case now < a.next:
		return 0, a.next
	case a.interval == 0:
		return 1, sched.Never
	default:
		return uint64(late/a.interval) + 1, now.Add(a.interval - late%a.interval)
	}
}

// Read takes the count of expiries.
func (a *Alarm) Read(io *vfs.IO) (int, error) {
	if io.Len() < countSize {
		return 0, unix.EINVAL
	}
	count, next := a.expiries(sched.Now())
	if count == 0 {
		return 0, unix.EAGAIN
	}
	a.next = next
	a.timer.Set(next)
	return putCount(io, count)
}

// Poll implements vfs.FileOps.
func (a *Alarm) Poll(vfs.Caller) vfs.Events {
	if a.next <= sched.Now() {
		return unix.EPOLLIN
	}
	return 0
}

// Queues implements vfs.FileOps.
func (a *Alarm) Queues() (in, out *sched.Queue) { return &a.readable, nil }

// Close stops the alarm.
func (a *Alarm) Close(*vfs.File) { a.timer.Stop() }
