package lua

import "math"

// Args are the arguments of a Native. They count from 1, as in Lua's messages.
type Args []Value

// At returns an argument, or nil if there are fewer.
func (a Args) At(n int) Value {
	if n > len(a) {
		return nil
	}
	return a[n-1]
}

// From returns the arguments from the nth on.
func (a Args) From(n int) []Value { return a[min(n-1, len(a)):] }

// ArgError raises an error about an argument of the running Native.
func (t *Thread) ArgError(n int, cause string) {
	name := t.top.function.name
	if caller := t.top.caller; caller != nil && caller.asMethod {
		if n--; n == 0 {
			t.Errorf("calling '%s' on bad self", name)
		}
	}
	t.Errorf("bad argument #%d to '%s' (%s)", n, name, cause)
}

// Expect raises an error about the type of an argument, unless ok.
func (t *Thread) Expect(ok bool, args Args, n int, want string) {
	if ok {
		return
	}
	got := "no value"
	if n <= len(args) {
		got = t.typeNameOf(args.At(n))
	}
	t.ArgError(n, want+" expected, got "+got)
}

// AnyArg returns an argument that must be given, if only as nil.
func (t *Thread) AnyArg(args Args, n int) Value {
	if n > len(args) {
		t.ArgError(n, "value expected")
	}
	return args.At(n)
}

// TableArg returns an argument that must be a table.
func (t *Thread) TableArg(args Args, n int) *Table {
	table, ok := args.At(n).(*Table)
	t.Expect(ok, args, n, "table")
	return table
}

// FunctionArg returns an argument that must be a function.
func (t *Thread) FunctionArg(args Args, n int) *Function {
	function, ok := args.At(n).(*Function)
	t.Expect(ok, args, n, "function")
	return function
}

// StringArg returns an argument that must be a string or a number.
func (t *Thread) StringArg(args Args, n int) string {
	text, ok := ToText(args.At(n))
	t.Expect(ok, args, n, "string")
	return text
}

// NumberArg returns an argument that must be a number, or spell one.
func (t *Thread) NumberArg(args Args, n int) Value {
	number := ToNumber(args.At(n))
	t.Expect(number != nil, args, n, "number")
	return number
}

// FloatArg is NumberArg, as a float.
func (t *Thread) FloatArg(args Args, n int) float64 {
	f, _ := AsFloat(t.NumberArg(args, n))
	return f
}

// IntegerArg is NumberArg, as an integer. As in Lua 5.1, a fraction is cut off:
// scripts say s:sub(1, #s / 2).
func (t *Thread) IntegerArg(args Args, n int) int64 {
	number := t.NumberArg(args, n)
	if f, ok := number.(float64); ok {
		number = math.Trunc(f)
	}
	integer, ok := AsInteger(number)
	if !ok {
		t.ArgError(n, noInteger)
	}
	return integer
}

// OptionalInteger is IntegerArg, with a default for nil.
func (t *Thread) OptionalInteger(args Args, n int, otherwise int64) int64 {
	if args.At(n) == nil {
		return otherwise
	}
	return t.IntegerArg(args, n)
}

// OptionalString is StringArg, with a default for nil.
func (t *Thread) OptionalString(args Args, n int, otherwise string) string {
	if args.At(n) == nil {
		return otherwise
	}
	return t.StringArg(args, n)
}
