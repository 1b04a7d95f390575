package lua

import "math"

// flow says where control goes after a statement.
type flow uint8

const (
	flowNext     flow = iota
	flowBreak         // out of the innermost loop
	flowGoto          // to frame.label
	flowReturn        // with frame.results
	flowTailCall      // to frame.callee, with frame.results
)

// afterLoop returns the flow of a loop that its body has left.
func (outcome flow) afterLoop() flow {
	if outcome == flowBreak {
		return flowNext
	}
	return outcome
}

type statement interface {
	execute(f *frame) flow
}

// block is a scope.
type block struct {
	statements []statement
	firstSlot  int  // of its own variables
	closes     bool // one of them is to be closed
}

// label is where a goto leads.
type label struct {
	name  string
	line  int
	block *block
	index int // of the statement after it
	slots int // how many variables are in scope there
}

func (b *block) execute(f *frame) flow {
	if b.closes {
		return f.closing(b.firstSlot, func() flow { return b.run(f) })
	}
	return b.run(f)
}

func (b *block) run(f *frame) flow {
	for i := 0; i < len(b.statements); i++ {
		outcome := b.statements[i].execute(f)
		if outcome == flowGoto && f.label.block == b {
			i = f.label.index - 1
			f.closeFrom(f.label.slots, nil)
		} else if outcome != flowNext {
			return outcome
		}
	}
	return flowNext
}

// closable is the value of a variable that is to be closed.
type closable struct {
	value Value
	slot  int
}

func (f *frame) markToClose(value Value, slot int, name string) {
	if !IsTrue(value) {
		return
	}
	if f.thread.Metafield(value, "__close") == nil {
		f.thread.fail("variable '%s' got a non-closable value", name)
	}
	f.toClose = append(f.toClose, closable{value, slot})
}

// closing runs body, and closes the variables from a slot on, however it ends.
func (f *frame) closing(slot int, body func() flow) (outcome flow) {
	var failure *Error
	defer func() { f.closeFrom(slot, failure) }() // also when a coroutine is closed
	failure = f.thread.Protect(f.thread.handler, func() { outcome = body() })
	return outcome
}

// closeFrom closes the variables from a slot on, the newest first. It then raises the
// last error: that of a __close, or else failure.
func (f *frame) closeFrom(slot int, failure *Error) {
	t := f.thread
	for n := len(f.toClose); n > 0 && f.toClose[n-1].slot >= slot; n-- {
		var value, cause Value = f.toClose[n-1].value, nil
		f.toClose = f.toClose[:n-1]
		if failure != nil {
			cause = failure.Value
		}
		if newer := t.Protect(t.handler, func() { t.Call(t.Metafield(value, "__close"), value, cause) }); newer != nil {
			failure = newer
		}
	}
	if failure != nil {
		panic(failure)
	}
}

func (c *call) execute(f *frame) flow {
	c.evaluateAll(f)
	return flowNext
}

// declaration is local names = values.
type declaration struct {
	variables []*variable
	values    []expression
	line      int
}

func (d *declaration) execute(f *frame) flow {
	var room [4]Value
	values := Args(evaluateList(f, d.values, room[:0]))
	for i, v := range d.variables {
		v.declare(f, values.At(i+1))
		if v.attribute == toBeClosed {
			f.line = d.line
			f.markToClose(values.At(i+1), v.slot, v.name)
		}
	}
	return flowNext
}

// assignment is targets = values. A target is a *variable, an *upvalue or a *field.
type assignment struct{ targets, values []expression }

func (a *assignment) execute(f *frame) flow {
	// Every table, key and value is evaluated before anything is assigned.
	var placeRoom, valueRoom [4]Value
	places := placeRoom[:0]
	for _, target := range a.targets {
		if e, ok := target.(*field); ok {
			places = append(places, e.object.evaluate(f), e.key.evaluate(f))
		}
	}
	values := Args(evaluateList(f, a.values, valueRoom[:0]))
	for i := len(a.targets); i > 0; i-- {
		switch target := a.targets[i-1].(type) {
		case *variable:
			if target.captured {
				f.slots[target.slot].(*cell).value = values.At(i)
			} else {
				f.slots[target.slot] = values.At(i)
			}
		case *upvalue:
			f.function.upvalues[target.index].value = values.At(i)
		case *field:
			object, key := places[len(places)-2], places[len(places)-1]
			places, f.line = places[:len(places)-2], target.line
			f.thread.setIndex(object, key, values.At(i), target.object)
		}
	}
	return flowNext
}

// conditional is if, with its elseifs. The condition of an else is the constant true.
type conditional []branch

type branch struct {
	condition expression
	body      statement
}

func (c conditional) execute(f *frame) flow {
	for _, b := range c {
		if IsTrue(b.condition.evaluate(f)) {
			return b.body.execute(f)
		}
	}
	return flowNext
}

// loop is while. It is repeat too, whose body ends in a conditional break.
type loop branch

func (l *loop) execute(f *frame) flow {
	for IsTrue(l.condition.evaluate(f)) {
		if outcome := l.body.execute(f); outcome != flowNext {
			return outcome.afterLoop()
		}
	}
	return flowNext
}

// countingLoop is for variable = start, limit, step.
type countingLoop struct {
	variable           *variable
	start, limit, step expression
	body               *block
	line               int
}

func (l *countingLoop) execute(f *frame) flow {
	start, limit, step := l.start.evaluate(f), l.limit.evaluate(f), l.step.evaluate(f)
	f.line = l.line
	last, stride, next := l.number(f, "limit", limit), l.number(f, "step", step), l.number(f, "initial value", start)
	if stride == 0 {
		f.thread.fail("'for' step is zero")
	}
	if start, ok := start.(int64); ok {
		if step, ok := step.(int64); ok {
			return l.countIntegers(f, start, ToNumber(limit), step)
		}
	}
	for ; stride > 0 && next <= last || stride < 0 && next >= last; next += stride {
		l.variable.declare(f, next)
		if outcome := l.body.execute(f); outcome != flowNext {
			return outcome.afterLoop()
		}
	}
	return flowNext
}

func (*countingLoop) number(f *frame, role string, v Value) float64 {
	number, ok := AsFloat(ToNumber(v))
	if !ok {
		f.thread.fail("bad 'for' %s (number expected, got %s)", role, f.thread.typeNameOf(v))
	}
	return number
}

// countIntegers stops at the limit, or where the next value would wrap around.
func (l *countingLoop) countIntegers(f *frame, n int64, limit Value, step int64) flow {
	towards := below
	if step < 0 {
		towards = above
	}
	for {
		var counter Value = n
		if position, _ := compareRaw(counter, limit); position != towards && position != same {
			return flowNext
		}
		l.variable.declare(f, counter)
		if outcome := l.body.execute(f); outcome != flowNext {
			return outcome.afterLoop()
		}
		if step > 0 && n > math.MaxInt64-step || step < 0 && n < math.MinInt64-step {
			return flowNext
		}
		n += step
	}
}

// iteratingLoop is for variables in values.
type iteratingLoop struct {
	variables []*variable
	values    []expression
	body      *block
	line      int
}

func (l *iteratingLoop) execute(f *frame) flow {
	values := Args(evaluateList(f, l.values, nil))
	iterator, state, control, resource := values.At(1), values.At(2), values.At(3), values.At(4)
	iterate := func() flow {
		for {
			f.line, f.asMethod = l.line, false
			results := Args(f.thread.Call(iterator, state, control))
			if control = results.At(1); control == nil {
				return flowNext
			}
			for i, v := range l.variables {
				v.declare(f, results.At(i+1))
			}
			if outcome := l.body.execute(f); outcome != flowNext {
				return outcome.afterLoop()
			}
		}
	}
	if resource == nil {
		return iterate()
	}
	slot := l.variables[0].slot
	f.line = l.line
	f.markToClose(resource, slot, "(for state)")
	return f.closing(slot, iterate)
}

// returning is return values.
type returning struct{ values []expression }

func (r *returning) execute(f *frame) flow {
	if len(r.values) == 1 {
		if c, ok := r.values[0].(*call); ok {
			return returnCall(f, c)
		}
	}
	f.results = evaluateList(f, r.values, nil)
	return flowReturn
}

// returnCall leaves the frame before the call if it can. A Native needs the frame for
// the line in its errors, and variables must be closed after the call.
func returnCall(f *frame, c *call) flow {
	callee, args := c.prepare(f)
	if function, ok := callee.(*Function); ok && function.native != nil || len(f.toClose) > 0 {
		f.results = f.thread.Call(callee, args...)
		return flowReturn
	}
	f.callee, f.results = callee, args
	return flowTailCall
}

type breaking struct{}

func (breaking) execute(*frame) flow { return flowBreak }

// jump is goto name.
type jump struct {
	name   string
	line   int
	slots  int // how many variables are in scope, in the block that is being parsed
	target *label
}

func (j *jump) execute(f *frame) flow {
	f.label = j.target
	return flowGoto
}
