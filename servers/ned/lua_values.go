package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// raise raises an error at the script's current line, also from under a pcall.
func raise(state *lua.Thread, format string, args ...any) {
	state.Throw(currentLine(state).Prefix() + fmt.Sprintf(format, args...))
}

// currentLine returns the position of the innermost call that is not Go's.
func currentLine(state *lua.Thread) lua.Position {
	for _, position := range state.Calls {
		if position.Line != 0 {
			return position
		}
	}
	return lua.Position{}
}

// check raises err, if there is one.
func check(state *lua.Thread, err error) {
	if err != nil {
		raise(state, "%v", err)
	}
}

func newMetatable(index lua.Native) *lua.Table {
	metatable := &lua.Table{}
	metatable.Set("__index", lua.NewFunction("__index", index))
	return metatable
}

// members are the fields of a table of the L4 module, or the methods of a class.
type members map[string]lua.Value

// finder returns an __index function for m, which names a missing member.
func (m members) finder(what string) lua.Native {
	return func(state *lua.Thread, args lua.Args) []lua.Value {
		name := state.ToString(args.At(2))
		if m[name] == nil {
			raise(state, "%s has no %q%s", what, name, script.Suggest(name, slices.Collect(maps.Keys(m))))
		}
		return lua.Values(m[name])
	}
}

// plainTable returns m as a table, with its names in order.
func (m members) plainTable() *lua.Table {
	table := &lua.Table{}
	for _, name := range slices.Sorted(maps.Keys(m)) {
		table.Set(name, m[name])
	}
	return table
}

// table returns m as a table in which a misspelt name is an error, and not nil.
func (m members) table(what string) *lua.Table {
	table := m.plainTable()
	table.Metatable = newMetatable(m.finder(what))
	return table
}

// object is a Go value that scripts hold.
type object = fmt.Stringer

// method is a method of the objects of type T. The object is also the first of args.
type method[T object] func(state *lua.Thread, self T, args lua.Args) []lua.Value

// newClass returns the metatable of the objects of type T.
func newClass[T object](what string, methods map[string]method[T]) *lua.Table {
	bound := members{}
	for name, body := range methods {
		bound[name] = lua.NewFunction(name, func(state *lua.Thread, args lua.Args) []lua.Value {
			self, ok := objectOf[T](args.At(1))
			if !ok {
				raise(state, "%s is a method of %s: call it with a colon, as in x:%s(...)", name, what, name)
			}
			return body(state, self, args)
		})
	}
	class := newMetatable(bound.finder(what))
	class.Set("__metatable", what)
	class.Set("__tostring", lua.NewFunction("__tostring", func(_ *lua.Thread, args lua.Args) []lua.Value {
		return lua.Values(show(args.At(1)))
	}))
	return class
}

func newObject(class *lua.Table, value object) lua.Value {
	return &lua.Userdata{Value: value, Metatable: class}
}

func objectOf[T object](value lua.Value) (result T, ok bool) {
	if data, isData := value.(*lua.Userdata); isData {
		result, ok = data.Value.(T)
	}
	return result, ok
}

// show describes a value for a message.
func show(value lua.Value) string {
	if o, ok := objectOf[object](value); ok {
		return o.String()
	}
	switch value := value.(type) {
	case nil:
		return "nil"
	case string:
		return strconv.Quote(value)
	case bool:
		return strconv.FormatBool(value)
	}
	if text, ok := lua.ToText(value); ok {
		return text
	}
	return "a " + lua.TypeName(value)
}

// mismatch raises the error for a value of the wrong kind.
func mismatch(state *lua.Thread, what, want string, got lua.Value) {
	raise(state, "%s must be %s, not %s", what, want, show(got))
}

// maxInteger is the largest of Lua's integers.
const maxInteger = math.MaxInt64

func toInteger(state *lua.Thread, what string, value lua.Value, low, high uint64) uint64 {
	n, ok := lua.AsInteger(value)
	if !ok || n < 0 || uint64(n) < low || uint64(n) > high {
		want := "a whole number from " + strconv.FormatUint(low, 10)
		if high != maxInteger {
			want += " to " + strconv.FormatUint(high, 10)
		}
		mismatch(state, what, want, value)
	}
	return uint64(n)
}

// longestWait, in seconds, keeps a deadline from overflowing.
const longestWait = 1 << 32

// toDeadline accepts a number of seconds from now.
func toDeadline(state *lua.Thread, what string, value lua.Value) abi.Nanoseconds {
	seconds, ok := lua.AsFloat(value)
	if !ok || seconds < 0 || math.IsNaN(seconds) {
		mismatch(state, what, "a number of seconds", value)
	}
	return abi.Info().Clock.Now() + abi.Nanoseconds(min(seconds, longestWait)*float64(abi.Second))
}

// toText accepts what can be an argument of a program: a string or a number.
func toText(state *lua.Thread, what string, value lua.Value) string {
	if whole, ok := lua.AsInteger(value); ok {
		value = whole // so that 2^50 keeps all its digits
	}
	text, ok := lua.ToText(value)
	if !ok {
		mismatch(state, what, "a string", value)
	}
	if strings.IndexByte(text, 0) >= 0 {
		raise(state, "%s holds a zero byte", what)
	}
	return text
}

func toBool(state *lua.Thread, what string, value lua.Value) bool {
	truth, ok := value.(bool)
	if !ok {
		mismatch(state, what, "true or false", value)
	}
	return truth
}

// eachField visits a table whose keys are names, in their order. nil is an empty table.
func eachField(state *lua.Thread, what string, value lua.Value, visit func(name string, value lua.Value)) {
	if value == nil {
		return
	}
	table, ok := value.(*lua.Table)
	if !ok {
		mismatch(state, what, "a table", value)
	}
	var names []string
	for key, value := range table.All {
		name, ok := key.(string)
		if !ok {
			raise(state, "each entry of %s needs a name, as in { name = value }; %s has none", what, show(value))
		}
		names = append(names, name)
	}
	slices.Sort(names)
	for _, name := range names {
		visit(name, table.Get(name))
	}
}

// choose returns the entry that a script names, or raises an error with the near match.
func choose[T any](state *lua.Thread, what, name string, known map[string]T) T {
	entry, ok := known[name]
	if !ok {
		raise(state, "unknown %s %q%s", what, name, script.Suggest(name, slices.Collect(maps.Keys(known))))
	}
	return entry
}
