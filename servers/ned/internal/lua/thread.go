package lua

import (
	"fmt"
	"slices"
)

// MaxDepth is how deeply calls may nest, those of resumed coroutines included.
const MaxDepth = 5000

// handlerDepth is the room beyond that for the handler of a stack overflow.
const handlerDepth = 50

// State is what all the threads of one script share.
type State struct {
	Globals *Table
	// StringMetatable is the metatable of every string.
	StringMetatable *Table

	identities map[Value]int // see Identity
}

// Thread is a stack of calls: the main one, or a coroutine.
type Thread struct {
	*State
	top     *frame
	depth   int
	handler *Function // of the innermost protected call; it may be nil
	// handling counts the calls of handlers that are under way.
	handling int

	coroutine
}

// frame is one call of a function.
type frame struct {
	thread   *Thread
	caller   *frame
	function *Function
	line     int  // that is being run
	asMethod bool // the call that it makes now was written with a colon

	slots   []Value // of local variables; one that closures share holds a *cell
	varargs []Value
	toClose []closable

	// These tell the loops above a statement where it wants to go; see flow.
	results []Value // or the arguments of a tail call
	callee  Value
	label   *label
}

// Error is a Lua error on its way to a protected call.
type Error struct{ Value Value }

// New returns the main thread of a new script, which has no globals yet.
func New() *Thread {
	return &Thread{State: &State{Globals: &Table{}}, coroutine: coroutine{status: Running}}
}

// Call calls a function, or a value that has __call. It takes over args.
func (t *Thread) Call(callee Value, args ...Value) []Value {
	f := &frame{thread: t, caller: t.top}
	if t.depth >= MaxDepth+min(t.handling, 1)*handlerDepth {
		t.fail("stack overflow")
	}
	for { // once for each tail call
		f.function, args = t.callable(callee, args)
		t.top = f
		t.depth++
		outcome := flowReturn
		if native := f.function.native; native != nil {
			f.results = native(t, args)
		} else {
			outcome = f.function.code.run(f, args)
		}
		t.top = f.caller
		t.depth--
		if outcome != flowTailCall {
			return f.results
		}
		callee, args = f.callee, f.results
	}
}

// callable follows __call to a function.
func (t *Thread) callable(callee Value, args []Value) (*Function, []Value) {
	for range maxChain {
		if function, ok := callee.(*Function); ok {
			return function, args
		}
		handler := t.Metafield(callee, "__call")
		if handler == nil {
			t.typeError("call", callee, nil)
		}
		callee, args = handler, slices.Concat([]Value{callee}, args)
	}
	t.fail("'__call' chain too long; possible loop")
	return nil, nil
}

// Protect runs body, and returns the error that it raises, or nil. A handler, if
// there is one, is called where the error is raised, and gives the value to return.
func (t *Thread) Protect(handler *Function, body func()) (failure *Error) {
	top, depth, outer, handling := t.top, t.depth, t.handler, t.handling
	t.handler = handler
	defer func() {
		t.top, t.depth, t.handler, t.handling = top, depth, outer, handling
		if raised := recover(); raised != nil {
			var ok bool
			if failure, ok = raised.(*Error); !ok {
				panic(raised)
			}
		}
	}()
	body()
	return nil
}

// Throw raises any value as an error.
func (t *Thread) Throw(value Value) {
	if t.handler != nil && t.handling >= handlerDepth/2 {
		value = "error in error handling"
	} else if t.handler != nil {
		t.handling++ // Protect restores it.
		value = first(t.Call(t.handler, value))
	}
	panic(&Error{value})
}

// Errorf raises an error of a Native, at the line that called it.
func (t *Thread) Errorf(format string, args ...any) {
	t.Throw(t.Where(1) + fmt.Sprintf(format, args...))
}

// fail raises an error of the running function, at its own line.
func (t *Thread) fail(format string, args ...any) {
	t.Throw(t.Where(0) + fmt.Sprintf(format, args...))
}

// Position is a line of a chunk. It is zero for a Native.
type Position struct {
	Chunk string
	Line  int
}

// Prefix returns "chunk:line: ", or "" for a Native.
func (p Position) Prefix() string {
	if p.Line == 0 {
		return ""
	}
	return fmt.Sprintf("%s:%d: ", p.Chunk, p.Line)
}

// Calls visits the calls that are under way, from the innermost out.
func (t *Thread) Calls(yield func(*Function, Position) bool) {
	for f := t.top; f != nil; f = f.caller {
		var position Position
		if code := f.function.code; code != nil {
			position = Position{code.chunk, f.line}
		}
		if !yield(f.function, position) {
			return
		}
	}
}

// Level returns a call that is under way: 0 is the running function, and 1 its caller.
func (t *Thread) Level(level int64) (*Function, Position) {
	for function, position := range t.Calls {
		if level--; level < 0 {
			return function, position
		}
	}
	return nil, Position{}
}

// Where returns the prefix for an error that is blamed on a level.
func (t *Thread) Where(level int64) string {
	_, position := t.Level(level)
	return position.Prefix()
}

// Identity returns a number that tells an object from all others, for printing in
// place of its address, which would give away the layout. It keeps the object alive.
func (s *State) Identity(object Value) int {
	if s.identities == nil {
		s.identities = map[Value]int{}
	}
	if s.identities[object] == 0 {
		s.identities[object] = len(s.identities) + 1
	}
	return s.identities[object]
}

// Environment returns the table in which f finds its globals, or nil if it uses none.
func (f *Function) Environment() Value {
	if i := f.environmentIndex(); i >= 0 {
		return f.upvalues[i].value
	}
	return nil
}

// SetEnvironment gives f, and the closures that it makes later, other globals.
func (f *Function) SetEnvironment(environment Value) {
	if i := f.environmentIndex(); i >= 0 {
		f.upvalues[i] = &cell{environment}
	}
}

func (f *Function) environmentIndex() int {
	if f.code == nil {
		return -1
	}
	return slices.IndexFunc(f.code.captures, func(c capture) bool { return c.variable.name == environmentName })
}
