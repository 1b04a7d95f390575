// Package sched lets the linux server be written in blocking style without
// locks. Work runs in fibers, of which one runs at a time; a fiber gives way
// only where it waits. State that is read before a wait may therefore have
// changed after it, and nowhere else.
//
// A program has one event loop, so the package keeps one scheduler. The loop
// calls [Fiber.Run] for each event and then [RunReady]. Nothing here touches
// hardware, and nothing here may be called from a goroutine outside that loop.
package sched

import "iter"

// A Fiber runs one job at a time and can be interrupted. It holds a coroutine
// only while it has a job, so an idle fiber costs no stack. The zero value is
// an idle fiber.
type Fiber struct {
	// Owner is whom it works for. The package does not look at it.
	Owner interface{ PID() int }

	job    func()
	worker *worker
	next   *Fiber // in the ready list

	state       fiberState
	interrupted bool
	timedOut    bool
	watch       Watch // its place in the queue that it waits on
	timer       Timer // the deadline of that wait
}

// A fiber goes through these states:
//
//	     Start         RunReady          Sleep
//	idle -----> ready ----------> running -----> sleeping --.
//	 ^            ^                |   |  Block             |
//	 |            |                |   '-------> blocked ---+
//	 '------------|-- job ends ----'                        |
//	              '------------------ Wake -----------------'
type fiberState uint8

const (
	idle fiberState = iota
	ready
	running
	sleeping // until woken, interrupted or timed out
	blocked  // until woken
)

// A worker is a coroutine that runs the job of one fiber after another.
type worker struct {
	job     func()
	resume  func() (struct{}, bool)
	stop    func()
	suspend func(struct{}) bool
}

// maxIdleWorkers bounds the stacks that are kept after a burst of waits.
const maxIdleWorkers = 64

var (
	current              *Fiber
	readyHead, readyTail *Fiber
	idleWorkers          []*worker
	// loopWorker runs the event loop, and lends its stack to one job at a time.
	loopWorker *worker
)

// Loop is the event loop: it calls turn until that reports false.
//
// Most jobs never wait, so [Fiber.Run] runs them on the loop's own coroutine.
// One that does wait keeps that coroutine, and the loop moves to another. Run
// then returns much later, so it has to be the last thing that a turn does.
func Loop(turn func() bool) {
	more := true
	turns := func() {
		for w := loopWorker; more && w == loopWorker; {
			more = turn()
		}
	}
	for more {
		loopWorker = takeWorker()
		loopWorker.job = turns
		loopWorker.resume()
	}
	loopWorker = nil
}

// A Lease is the event loop's hold on a coroutine. With it, one call of Loop's function can make many turns.
type Lease struct{ worker *worker }

// LoopLease returns the lease of the caller, which is the event loop.
func LoopLease() Lease { return Lease{loopWorker} }

// Held reports false once a job has waited, and so the loop has moved on.
func (l Lease) Held() bool { return l.worker == loopWorker }

// Current returns the running fiber, or nil in the event loop and in timers.
func Current() *Fiber { return current }

// Start gives the idle fiber f a job, which begins at the next [RunReady].
func (f *Fiber) Start(job func()) {
	f.assign(job)
	f.makeReady()
}

// Run gives the idle fiber f a job and runs it until it ends or waits. Only
// the event loop may call it.
func (f *Fiber) Run(job func()) {
	if loopWorker == nil {
		f.assign(job)
		f.resume()
		return
	}
	lease := f.Enter()
	job()
	f.Leave(lease)
}

// Enter and Leave are Run, within Loop, for a caller that does the job between them.
func (f *Fiber) Enter() Lease {
	if f.state != idle {
		panic("sched: the fiber already has a job")
	}
	current, f.state = f, running
	return Lease{loopWorker}
}

// Leave is described at Enter.
func (f *Fiber) Leave(lease Lease) {
	if lease.Held() { // Otherwise it has waited, and resume tidies up.
		current, f.state = nil, idle
	}
}

// Lent reports whether the loop has a coroutine to lend, as it has within Loop.
func Lent() bool { return loopWorker != nil }

// Busy reports whether f has a job that has not ended.
func (f *Fiber) Busy() bool { return f.state != idle }

// Sleeping reports whether f is in a wait that an interruption would end.
func (f *Fiber) Sleeping() bool { return f.state == sleeping }

// Blocked reports whether f is in a wait that cannot be interrupted.
func (f *Fiber) Blocked() bool { return f.state == blocked }

// Wake ends the wait that f is in, if any.
func (f *Fiber) Wake() {
	if f.state == sleeping || f.state == blocked {
		f.makeReady()
	}
}

// SetInterrupted sets or clears the mark that makes every interruptible wait
// of f, the present one included, end with [ErrInterrupted].
func (f *Fiber) SetInterrupted(on bool) {
	f.interrupted = on
	if on && f.state == sleeping {
		f.makeReady()
	}
}

// Interrupted reports whether f is marked as interrupted.
func (f *Fiber) Interrupted() bool { return f.interrupted }

// RunReady runs fibers until none is ready. Only the event loop may call it.
func RunReady() {
	if readyHead != nil { // Most turns end here, without a call.
		runReady()
	}
}

//go:noinline
func runReady() {
	for readyHead != nil {
		f := readyHead
		readyHead, f.next = f.next, nil
		f.resume()
	}
}

func (f *Fiber) assign(job func()) {
	if f.state != idle {
		panic("sched: the fiber already has a job")
	}
	f.job = job
}

func (f *Fiber) makeReady() {
	f.state = ready
	if readyHead == nil {
		readyHead = f
	} else {
		readyTail.next = f
	}
	readyTail = f
}

func (f *Fiber) resume() {
	if f.worker == nil {
		f.worker = takeWorker()
		f.worker.job = f.job
	}
	current, f.state = f, running
	f.worker.resume()
	current = nil
	if f.state == running { // It did not wait, so its job has ended.
		releaseWorker(f.worker)
		f.state, f.worker, f.job = idle, nil, nil
	}
}

// suspend returns to the event loop until f is made ready.
func (f *Fiber) suspend(state fiberState) {
	f.state = state
	if f.worker == nil {
		f.worker, loopWorker, current = loopWorker, nil, nil
	}
	f.worker.suspend(struct{}{})
}

func takeWorker() *worker {
	if n := len(idleWorkers); n > 0 {
		w := idleWorkers[n-1]
		idleWorkers = idleWorkers[:n-1]
		return w
	}
	w := new(worker)
	w.resume, w.stop = iter.Pull(func(suspend func(struct{}) bool) {
		w.suspend = suspend
		for {
			w.job()
			if !suspend(struct{}{}) {
				return
			}
		}
	})
	return w
}

func releaseWorker(w *worker) {
	w.job = nil
	if len(idleWorkers) == maxIdleWorkers {
		w.stop()
		return
	}
	idleWorkers = append(idleWorkers, w)
}
