// Package lua is an interpreter of Lua 5.4. It makes no kernel call, so it is tested
// on the host, against the reference implementation. Package stdlib has the libraries.
//
// The parser turns source straight into a tree, whose nodes run themselves: there is
// no bytecode. Lua's values are Go's, and Go's collector frees them. An error is a
// Go panic, which [Thread.Protect] catches.
//
// Scripts that were written for Lua 5.1 keep working. So the interpreter accepts
// a few things that 5.4 does not, each marked "As in Lua 5.1" where it is done.
package lua

import "fmt"

// Value is nil, a bool, an int64, a float64, a string, a *Table, a *Function, a
// *Userdata or a *Thread.
type Value any

// Native is a function that is written in Go. It may keep or return args.
type Native func(t *Thread, args Args) []Value

// Function is a Native, or a closure of Lua code.
type Function struct {
	name   string // of a Native, for messages about its arguments
	native Native

	code     *prototype
	upvalues []*cell
}

// cell holds a local variable that closures share.
type cell struct{ value Value }

// NewFunction makes a Native into a value.
func NewFunction(name string, native Native) *Function { return &Function{name: name, native: native} }

// Userdata is a Go value that a script can hold.
type Userdata struct {
	Value     fmt.Stringer
	Metatable *Table
}

// Values lists the results of a Native.
func Values(values ...Value) []Value { return values }

// IsTrue reports whether v counts as true in a condition.
func IsTrue(v Value) bool {
	b, isBool := v.(bool)
	return b || !isBool && v != nil
}

// TypeName returns what Lua's type function does.
func TypeName(v Value) string {
	switch v.(type) {
	case nil:
		return "nil"
	case bool:
		return "boolean"
	case int64, float64:
		return "number"
	case string:
		return "string"
	case *Table:
		return "table"
	case *Function:
		return "function"
	case *Thread:
		return "thread"
	default:
		return "userdata"
	}
}

// RawEqual compares two values without their metatables.
func RawEqual(a, b Value) bool { return normalKey(a) == normalKey(b) }

// ToText converts a string or a number where a string is needed.
//
// As in Lua 5.1, a whole float has no ".0" here, though it has in tostring: scripts
// build command lines such as "rom/worker " .. 2^10.
func ToText(v Value) (text string, ok bool) {
	switch v := v.(type) {
	case string:
		return v, true
	case int64:
		return formatInteger(v), true
	case float64:
		return formatFloat(v), true
	}
	return "", false
}

// first returns the first of some results, or nil.
func first(values []Value) Value { return Args(values).At(1) }
