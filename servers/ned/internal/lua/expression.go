package lua

import "slices"

// expression is a node that gives one value.
type expression interface {
	evaluate(f *frame) Value
}

// multiple is an expression that gives all its values at the end of a list.
type multiple interface {
	evaluateAll(f *frame) []Value
}

// evaluateList appends the values of a list of expressions to values.
func evaluateList(f *frame, list []expression, values []Value) []Value {
	values = slices.Grow(values, len(list))
	for i, e := range list {
		if last, ok := e.(multiple); ok && i == len(list)-1 {
			return append(values, last.evaluateAll(f)...)
		}
		values = append(values, e.evaluate(f))
	}
	return values
}

// describe returns " (global 'x')" or the like, or "" for an expression with no name.
func describe(e expression) string {
	kind, name := "", ""
	switch e := e.(type) {
	case *variable:
		kind, name = "local", e.name
	case *upvalue:
		kind, name = "upvalue", e.variable.name
	case *parenthesised:
		return describe(e.inner)
	case *constant:
		if text, ok := e.value.(string); ok {
			kind, name = "constant", text
		}
	case *field:
		kind, name = e.kind, "?"
		if key, ok := e.key.(*constant); ok && TypeName(key.value) == "string" {
			name = key.value.(string)
		}
	}
	if kind == "" {
		return ""
	}
	return " (" + kind + " '" + name + "')"
}

type constant struct{ value Value }

func (c *constant) evaluate(*frame) Value { return c.value }

// attribute is what stands in angle brackets after a local variable's name.
type attribute uint8

const (
	plain attribute = iota
	readOnly
	toBeClosed
)

// variable is a local variable. It is also the expression that reads it.
type variable struct {
	name      string
	slot      int
	attribute attribute
	captured  bool // by a closure, so its slot holds a *cell
}

// declare starts a new instance of v, which earlier closures do not share.
func (v *variable) declare(f *frame, value Value) {
	if v.captured {
		value = &cell{value}
	}
	f.slots[v.slot] = value
}

func (v *variable) evaluate(f *frame) Value {
	if v.captured {
		return f.slots[v.slot].(*cell).value
	}
	return f.slots[v.slot]
}

// upvalue is a local variable of an enclosing function.
type upvalue struct {
	variable *variable
	index    int
}

func (u *upvalue) evaluate(f *frame) Value { return f.function.upvalues[u.index].value }

// field is object[key]. A global is a field of _ENV.
type field struct {
	object, key expression
	kind        string // "global", "field" or "method", for messages
	line        int
}

func (e *field) evaluate(f *frame) Value {
	object, key := e.object.evaluate(f), e.key.evaluate(f)
	f.line = e.line
	return f.thread.index(object, key, e.object)
}

// parenthesised cuts an expression down to one value.
type parenthesised struct{ inner expression }

func (e *parenthesised) evaluate(f *frame) Value { return e.inner.evaluate(f) }

// varargs is "...".
type varargs struct{}

func (varargs) evaluate(f *frame) Value      { return first(f.varargs) }
func (varargs) evaluateAll(f *frame) []Value { return f.varargs }

// packedVarargs is table.pack(...).
type packedVarargs struct{}

func (packedVarargs) evaluate(f *frame) Value { return Pack(f.varargs) }

// Pack returns a list of values, with their count in the field n.
func Pack(values []Value) *Table {
	table := NewList(slices.Clone(values))
	table.Set("n", int64(len(values)))
	return table
}

// call is callee(args), or object:name(args) if callee is a field of the kind "method".
type call struct {
	callee expression
	method *field // callee again, for a method
	args   []expression
	line   int
}

// prepare evaluates all that the call needs.
func (c *call) prepare(f *frame) (callee Value, args []Value) {
	if m := c.method; m != nil {
		args = append(make([]Value, 0, 1+len(c.args)), m.object.evaluate(f))
		f.line = m.line
		callee = f.thread.index(args[0], m.key.evaluate(f), m.object)
	} else {
		callee = c.callee.evaluate(f)
	}
	args = evaluateList(f, c.args, args)
	f.line, f.asMethod = c.line, c.method != nil
	if _, ok := callee.(*Function); !ok && f.thread.Metafield(callee, "__call") == nil {
		f.thread.typeError("call", callee, c.callee)
	}
	return callee, args
}

func (c *call) evaluateAll(f *frame) []Value {
	callee, args := c.prepare(f)
	return f.thread.Call(callee, args...)
}

func (c *call) evaluate(f *frame) Value { return first(c.evaluateAll(f)) }

type unary struct {
	op      operator
	operand expression
	line    int
}

func (e *unary) evaluate(f *frame) Value {
	v := e.operand.evaluate(f)
	f.line = e.line
	switch e.op {
	case opNot:
		return !IsTrue(v)
	case opLength:
		return f.thread.length(v, e.operand)
	case opNegate:
		return f.thread.arithmetic(e.op, v, v, e.operand, e.operand)
	default:
		return f.thread.bitwise(e.op, v, v, e.operand, e.operand)
	}
}

type binary struct {
	op          operator
	left, right expression
	line        int
}

func (e *binary) evaluate(f *frame) Value {
	a := e.left.evaluate(f)
	if e.op == opAnd && !IsTrue(a) || e.op == opOr && IsTrue(a) {
		return a
	}
	b, t := e.right.evaluate(f), f.thread
	f.line = e.line
	switch e.op {
	case opAnd, opOr:
		return b
	case opConcatenate:
		return t.concatenate(a, b, e.left, e.right)
	case opEqual:
		return t.equal(a, b)
	case opNotEqual:
		return !t.equal(a, b)
	case opLess:
		return t.Less(a, b)
	case opGreater:
		return t.Less(b, a)
	case opLessOrEqual:
		return t.lessOrEqual(a, b)
	case opGreaterOrEqual:
		return t.lessOrEqual(b, a)
	}
	if e.op >= opBitAnd {
		return t.bitwise(e.op, a, b, e.left, e.right)
	}
	return t.arithmetic(e.op, a, b, e.left, e.right)
}

// constructor is { ... }.
type constructor struct {
	items []item
	line  int
}

// item is an entry of a constructor. One in the list has no key.
type item struct{ key, value expression }

func (c *constructor) evaluate(f *frame) Value {
	var list []Value
	var keyed []entry
	for i, it := range c.items {
		if it.key != nil {
			keyed = append(keyed, entry{it.key.evaluate(f), it.value.evaluate(f)})
		} else if last, ok := it.value.(multiple); ok && i == len(c.items)-1 {
			list = append(list, last.evaluateAll(f)...)
		} else {
			list = append(list, it.value.evaluate(f))
		}
	}
	table := NewList(list)
	f.line = c.line
	for _, e := range keyed {
		if i, ok := table.arrayIndex(normalKey(e.key)); !ok || i >= len(list) { // The list wins.
			f.thread.RawSet(table, e.key, e.value)
		}
	}
	return table
}

// prototype is the code of a function. It is also the expression that makes a closure.
type prototype struct {
	chunk      string
	line       int
	parameters []*variable
	variadic   bool
	slots      int
	captures   []capture
	body       *block
}

// capture says where a closure finds one of its upvalues when it is made.
type capture struct {
	variable *variable
	// outer is its index among the upvalues of the enclosing function, or ownVariable.
	outer int
}

const ownVariable = -1

func (p *prototype) evaluate(f *frame) Value {
	closure := &Function{code: p, upvalues: make([]*cell, len(p.captures))}
	for i, c := range p.captures {
		if c.outer == ownVariable {
			closure.upvalues[i] = f.slots[c.variable.slot].(*cell)
		} else {
			closure.upvalues[i] = f.function.upvalues[c.outer]
		}
	}
	return closure
}

// run runs the function in a frame. It ends in flowTailCall, or with f.results set.
func (p *prototype) run(f *frame, args Args) flow {
	f.slots, f.results, f.line = make([]Value, p.slots), nil, p.line
	for i, parameter := range p.parameters {
		parameter.declare(f, args.At(i+1))
	}
	f.varargs = args.From(len(p.parameters) + 1)
	return p.body.execute(f)
}
