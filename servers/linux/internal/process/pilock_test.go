package process_test

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory/memorytest"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// contest is a model of threads that take locks which inherit priority.
type contest struct {
	*testing.T
	*processtest.System
	threads []*process.Thread
	locks   []process.Futex
	owner   map[process.Futex]*process.Thread
	waits   map[*process.Thread]wait
}

type wait struct {
	lock process.Futex
	call *processtest.Call
}

func (c *contest) urgency(t *process.Thread) int {
	urgency := t.RealTime
	for waiter, w := range c.waits {
		if c.owner[w.lock] == t {
			urgency = max(urgency, c.urgency(waiter))
		}
	}
	return urgency
}

func (c *contest) lock(t *process.Thread, f process.Futex) {
	last := c.owner[f]
	for last != t && c.waits[last].call != nil {
		last = c.owner[c.waits[last].lock]
	}
	switch call := c.Begin(t, func() error { return t.LockFutex(f, true, sched.Never) }); {
	case last == t && errors.Is(call.Err, unix.EDEADLK):
	case last == nil && call.Done && call.Err == nil:
		c.owner[f] = t
	case last != t && last != nil && !call.Done:
		c.waits[t] = wait{f, call}
	default:
		c.Fatalf("locking gave %+v", call)
	}
}

func (c *contest) unlock(t *process.Thread, f process.Futex) {
	most := -1
	for waiter, w := range c.waits {
		if w.lock == f {
			most = max(most, c.urgency(waiter))
		}
	}
	c.Must(t, func() error { return t.UnlockFutex(f) })
	c.owner[f] = nil
	heir := -1
	for waiter, w := range c.waits {
		if w.call.Done {
			heir, c.owner[f] = c.urgency(waiter), waiter
			delete(c.waits, waiter)
			break
		}
	}
	if heir != most {
		c.Fatalf("the lock went to urgency %d, and the highest was %d", heir, most)
	}
}

func (c *contest) check() {
	const ownerMask = 1<<30 - 1
	for _, f := range c.locks {
		if word, _ := c.First.Memory.Load32(f.Address); process.FindThread(process.ID(word&ownerMask)) != c.owner[f] {
			c.Fatalf("a lock's word is %#x", word)
		}
	}
	for _, a := range c.threads {
		for _, b := range c.threads {
			if cmp.Compare(c.Kernel(a).Priority, c.Kernel(b).Priority) != cmp.Compare(c.urgency(a), c.urgency(b)) {
				c.Fatalf("urgencies %d and %d run at %d and %d", c.urgency(a), c.urgency(b), c.Kernel(a).Priority, c.Kernel(b).Priority)
			}
		}
	}
}

func TestPriorityIsInheritedAsTheModelSays(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		c := &contest{T: t, System: processtest.Start(t, 0), owner: map[process.Futex]*process.Thread{}, waits: map[*process.Thread]wait{}}
		words := memorytest.Scratch(t, c.First.Memory, abi.PageSize)
		for i := range abi.Address(4) {
			key, _ := c.First.FutexKey(words+4*i, true)
			c.locks = append(c.locks, process.Futex{Address: words + 4*i, Key: key})
			c.threads = append(c.threads, c.Spawn(c.First), c.Spawn(c.First))
		}
		for range 500 {
			th, f := c.threads[random.IntN(len(c.threads))], c.locks[random.IntN(len(c.locks))]
			switch {
			case c.waits[th].call != nil || random.IntN(5) == 0:
				th.Schedule(process.Scheduling{Policy: unix.SCHED_FIFO, RealTime: 1 + random.IntN(process.MaxRealTime)})
			case c.owner[f] == th:
				c.unlock(th, f)
			default:
				c.lock(th, f)
			}
			c.check()
		}
	})
}

func TestNiceSetsTheTurn(t *testing.T) {
	s := processtest.Start(t, 0)
	for nice, want := range map[int]time.Duration{0: 10 * time.Millisecond, 1: 8 * time.Millisecond, -20: 100 * time.Millisecond} {
		s.First.Schedule(process.Scheduling{Nice: nice})
		if got := time.Duration(s.Kernel(s.Fork(s.First)).Turn); got != want {
			t.Errorf("with nice %d a child's turn is %v, want %v", nice, got, want)
		}
	}
}
