package lua

import "iter"

// Status is the state of a thread, as coroutine.status names it.
//
//	             Resume            it resumes another
//	Suspended ----------> Running --------------------> Normal
//	    |     <----------    |    <--------------------
//	    |        Yield       |      that yields or ends
//	    | Close              | it returns or fails
//	    +------> Dead <------+
type Status string

// The states.
const (
	Suspended Status = "suspended"
	Running   Status = "running"
	Normal    Status = "normal"
	Dead      Status = "dead"
)

// coroutine is the part of a Thread that switches stacks. Each has a goroutine from
// its first Resume until it is dead.
type coroutine struct {
	status Status
	body   *Function // nil in the main thread
	resume func() (struct{}, bool)
	yield  func(struct{}) bool

	passed  []Value // to or from it
	failure *Error  // that ended it
	closing bool
}

// closeSignal unwinds a coroutine that is closed. It is not an *Error, so that no
// pcall stops it.
type closeSignal struct{}

// NewCoroutine returns a suspended thread that will run body.
func (s *State) NewCoroutine(body *Function) *Thread {
	return &Thread{State: s, coroutine: coroutine{status: Suspended, body: body}}
}

// Status returns the thread's state.
func (t *Thread) Status() Status { return t.status }

// IsMain reports whether t is the thread that no other resumed, and so cannot yield.
func (t *Thread) IsMain() bool { return t.body == nil }

// resumeDepth is what a Resume counts towards MaxDepth, for its goroutine's stack.
const resumeDepth = 25

// Resume runs co until it yields or ends, and returns what it passed or raised.
func (t *Thread) Resume(co *Thread, args []Value) ([]Value, *Error) {
	switch {
	case co.status == Dead:
		return nil, &Error{"cannot resume dead coroutine"}
	case co.status != Suspended:
		return nil, &Error{"cannot resume non-suspended coroutine"}
	case co.resume == nil:
		co.depth = t.depth + resumeDepth
		co.resume, _ = iter.Pull(co.runBody)
	}
	t.status, co.status, co.passed = Normal, Running, args
	_, yielded := co.resume()
	t.status, co.status = Running, Dead
	if yielded {
		co.status = Suspended
	}
	return co.passed, co.failure
}

func (t *Thread) runBody(yield func(struct{}) bool) {
	t.yield = yield
	defer func() {
		if raised := recover(); raised != nil && raised != (closeSignal{}) {
			panic(raised)
		}
	}()
	t.failure = t.Protect(nil, func() { t.passed = t.Call(t.body, t.passed...) })
}

// Yield suspends the running coroutine, and returns the arguments of the next Resume.
func (t *Thread) Yield(values []Value) []Value {
	if t.IsMain() {
		t.fail("attempt to yield from outside a coroutine")
	}
	if t.closing {
		t.fail("attempt to yield from a coroutine that is being closed")
	}
	t.passed = values
	if t.yield(struct{}{}); t.closing {
		panic(closeSignal{})
	}
	return t.passed
}

// Close ends a suspended or dead coroutine, and closes its pending variables. It
// returns the error that ended it, if one did.
func (t *Thread) Close(co *Thread) *Error {
	if co.status == Suspended && co.resume != nil {
		co.closing = true
		t.Resume(co, nil) //nolint:errcheck // It is in co.failure.
	}
	failure := co.failure
	co.status, co.failure = Dead, nil
	return failure
}
