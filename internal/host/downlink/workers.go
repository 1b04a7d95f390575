package downlink

import (
	"runtime"
	"sync"
	"time"
)

const (
	// slowJob is how long a job may keep the next frame waiting. Most take
	// microseconds, far less than it costs to hand them to another thread.
	slowJob = 5 * time.Millisecond
	// maxWorkers bounds the jobs that can be slow at once, each on its own thread.
	maxWorkers = 256
)

// A Lane keeps jobs in order: each starts when the one before has ended. The zero
// value is empty.
type Lane struct {
	mu      sync.Mutex
	busy    bool
	waiting []func()
}

// Do has work done, which may wait, after the earlier work of a lane. With a nil
// lane it starts at once. Only the call's handler may use it, and only once.
func (c *Call) Do(lane *Lane, work func()) { c.link.job = c.link.workers.admit(lane, work) }

// DoAside is Do for work that is sure to be slow, such as fsync.
func (c *Call) DoAside(lane *Lane, work func()) {
	if job := c.link.workers.admit(lane, work); job != nil {
		c.link.workers.start(job)
	}
}

// Confine has each thread that will read the guest's frames or do their work call
// confine first. Goroutines that handlers start run on other threads. Call it before Serve.
func (l *Link) Confine(confine func() error) { l.workers.confine = confine }

// Close waits for the work that has been given to Do, for at most patience, and
// reports whether all of it has ended.
func (l *Link) Close(patience time.Duration) bool {
	defer close(l.workers.closed)
	for deadline := time.Now().Add(patience); l.workers.unfinished() > 0; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// workers are goroutines that each keep a thread to themselves, since Linux
// confines threads one by one. The thread ends with its goroutine.
type workers struct {
	confine func() error
	failed  func(error)
	idle    chan func()   // an idle worker receives from it
	places  chan struct{} // holds one for each worker
	closed  chan struct{}

	mu       sync.Mutex
	admitted int // jobs that have not ended
}

func (w *workers) init(failed func(error)) {
	w.failed, w.idle, w.places, w.closed = failed, make(chan func()), make(chan struct{}, maxWorkers), make(chan struct{})
}

// start gives a job to an idle worker or to a new one, and waits if there is neither.
func (w *workers) start(job func()) {
	select {
	case w.idle <- job:
		return
	default:
	}
	select {
	case w.idle <- job:
	case w.places <- struct{}{}:
		go w.work(job)
	}
}

func (w *workers) work(job func()) {
	defer func() { <-w.places }()
	runtime.LockOSThread()
	if w.confine != nil {
		if err := w.confine(); err != nil {
			w.failed(err)
			return
		}
	}
	for {
		job()
		select {
		case job = <-w.idle:
		case <-w.closed:
			return
		}
	}
}

func (w *workers) count(jobs int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.admitted += jobs
	return w.admitted
}

func (w *workers) unfinished() int { return w.count(0) }

// admit returns a job that does work, and then whatever has joined the lane
// meanwhile. If the lane is busy, work joins it, and there is no job.
func (w *workers) admit(lane *Lane, work func()) func() {
	w.count(1)
	if lane != nil && lane.join(work) {
		return nil
	}
	return func() {
		for ; work != nil; work = lane.next() {
			work()
			w.count(-1)
		}
	}
}

// join reports whether work has to wait in the lane. If not, the lane is now busy with it.
func (l *Lane) join(work func()) (waits bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if waits, l.busy = l.busy, true; waits {
		l.waiting = append(l.waiting, work)
	}
	return waits
}

// next takes the work that has waited longest, or leaves the lane idle.
func (l *Lane) next() (work func()) {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.busy = len(l.waiting) > 0; l.busy {
		work, l.waiting[0], l.waiting = l.waiting[0], nil, l.waiting[1:]
	}
	return work
}
