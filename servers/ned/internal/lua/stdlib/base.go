package stdlib

import (
	"runtime"
	"slices"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

var baseFunctions = []function{
	{"assert", assert}, {"collectgarbage", collectGarbage}, {"error", raise},
	{"getmetatable", getMetatable}, {"ipairs", ipairs}, {"load", load}, {"next", next}, {"pairs", pairs},
	{"pcall", pcall}, {"rawequal", rawEqual}, {"rawget", rawGet}, {"rawlen", rawLen}, {"rawset", rawSet},
	{"select", selectArgs}, {"setmetatable", setMetatable}, {"tonumber", toNumber}, {"tostring", toString},
	{"type", typeOf}, {"warn", warn}, {"xpcall", xpcall},
}

func printer(output func(string) error) lua.Native {
	return func(t *thread, a args) []value {
		fields := make([]string, len(a))
		for i, v := range a {
			fields[i] = t.ToString(v)
		}
		if err := output(strings.Join(fields, "\t") + "\n"); err != nil {
			t.Errorf("%v", err)
		}
		return nil
	}
}

func assert(t *thread, a args) []value {
	if lua.IsTrue(t.AnyArg(a, 1)) {
		return a
	}
	if len(a) == 1 {
		t.Errorf("assertion failed!")
	}
	return raise(t, a[1:2])
}

func raise(t *thread, a args) []value {
	cause := a.At(1)
	if text, ok := cause.(string); ok {
		cause = t.Where(t.OptionalInteger(a, 2, 1)) + text
	}
	t.Throw(cause)
	return nil
}

// warn checks its arguments, and no more: Lua's warnings are off until a script turns
// them on, and that is refused.
func warn(t *thread, a args) []value {
	if t.StringArg(a, 1) == "@on" {
		t.Errorf("warnings cannot be turned on: use print")
	}
	return nil
}

// collectGarbage has no hold on how Go's collector is paced, and refuses to tune it.
func collectGarbage(t *thread, a args) []value {
	switch option := t.OptionalString(a, 1, "collect"); option {
	case "collect":
		runtime.GC()
		return results(int64(0))
	case "step":
		runtime.GC()
		return results(true)
	case "count":
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return results(float64(stats.HeapAlloc) / 1024)
	case "isrunning":
		return results(true)
	case "stop", "restart", "incremental", "generational", "setpause", "setstepmul":
		return results(nil, "the collector cannot be tuned")
	default:
		t.ArgError(1, "invalid option '"+option+"'")
		return nil
	}
}

func getMetatable(t *thread, a args) []value {
	metatable := t.Metatable(t.AnyArg(a, 1))
	if metatable == nil {
		return results(nil)
	}
	if stand := metatable.Get("__metatable"); stand != nil {
		return results(stand)
	}
	return results(metatable)
}

func setMetatable(t *thread, a args) []value {
	table := t.TableArg(a, 1)
	metatable, ok := a.At(2).(*lua.Table)
	t.Expect(ok || len(a) > 1 && a.At(2) == nil, a, 2, "nil or table")
	if table.Metatable.Get("__metatable") != nil {
		t.Errorf("cannot change a protected metatable")
	}
	table.Metatable = metatable
	return a[:1]
}

func next(t *thread, a args) []value {
	key, v, ok := t.TableArg(a, 1).Next(a.At(2))
	if !ok {
		t.Throw("invalid key to 'next'")
	}
	if key == nil {
		return results(nil)
	}
	return results(key, v)
}

func pairs(t *thread, a args) []value {
	if handler := t.Metafield(t.AnyArg(a, 1), "__pairs"); handler != nil {
		made := args(t.Call(handler, a.At(1)))
		return results(made.At(1), made.At(2), made.At(3))
	}
	return results(lua.NewFunction("for iterator", next), a.At(1), nil)
}

func ipairs(t *thread, a args) []value {
	return results(lua.NewFunction("for iterator", nextInList), t.AnyArg(a, 1), int64(0))
}

func nextInList(t *thread, a args) []value {
	index := t.IntegerArg(a, 2) + 1
	if v := t.Index(a.At(1), index); v != nil {
		return results(index, v)
	}
	return results(nil)
}

func load(t *thread, a args) []value {
	source, isText := lua.ToText(a.At(1))
	name := source
	if !isText {
		reader := t.FunctionArg(a, 1)
		if failure := t.Protect(nil, func() { source = readPieces(t, reader) }); failure != nil {
			return results(nil, failure.Value)
		}
		name = "=(load)"
	}
	if mode := t.OptionalString(a, 3, "t"); !strings.Contains(mode, "t") {
		return results(nil, "attempt to load a text chunk (mode is '"+mode+"')")
	}
	var environment value = t.Globals
	if len(a) >= 4 {
		environment = a.At(4)
	}
	return compile(chunkName(t.OptionalString(a, 2, name)), source, environment)
}

func compile(chunk, source string, environment value) []value {
	compiled, err := lua.Load(chunk, source, environment)
	if err != nil {
		return results(nil, err.Error())
	}
	return results(compiled)
}

// readPieces joins what reader returns, up to nil or an empty string.
func readPieces(t *thread, reader *lua.Function) string {
	var source strings.Builder
	for {
		returned := args(t.Call(reader)).At(1)
		if returned == nil || returned == "" {
			return source.String()
		}
		piece, ok := lua.ToText(returned)
		if !ok {
			t.Errorf("reader function must return a string")
		}
		t.CheckLength(source.Len() + len(piece))
		source.WriteString(piece)
	}
}

// chunkName returns how messages show the name that load was given.
func chunkName(name string) string {
	const longest = 45
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:]
	}
	if line, _, cut := strings.Cut(name, "\n"); cut || len(line) >= longest {
		name = line[:min(len(line), longest)] + "..."
	}
	return `[string "` + name + `"]`
}

func pcall(t *thread, a args) []value { return protectedCall(t, nil, t.AnyArg(a, 1), a.From(2)) }

func xpcall(t *thread, a args) []value {
	return protectedCall(t, t.FunctionArg(a, 2), a.At(1), a.From(3))
}

func protectedCall(t *thread, handler *lua.Function, callee value, a []value) []value {
	var returned []value
	failure := t.Protect(handler, func() { returned = t.Call(callee, a...) })
	return outcome(returned, failure)
}

// outcome returns true and some results, or false and an error.
func outcome(returned []value, failure *lua.Error) []value {
	if failure != nil {
		return results(false, failure.Value)
	}
	return slices.Concat(results(true), returned)
}

func rawEqual(t *thread, a args) []value {
	return results(lua.RawEqual(t.AnyArg(a, 1), t.AnyArg(a, 2)))
}
func rawGet(t *thread, a args) []value { return results(t.TableArg(a, 1).Get(t.AnyArg(a, 2))) }

func rawSet(t *thread, a args) []value {
	t.RawSet(t.TableArg(a, 1), t.AnyArg(a, 2), t.AnyArg(a, 3))
	return a[:1]
}

func rawLen(t *thread, a args) []value {
	if text, ok := a.At(1).(string); ok {
		return results(int64(len(text)))
	}
	table, ok := a.At(1).(*lua.Table)
	t.Expect(ok, a, 1, "table or string")
	return results(table.Len())
}

func selectArgs(t *thread, a args) []value {
	if a.At(1) == "#" {
		return results(int64(len(a) - 1))
	}
	n := t.IntegerArg(a, 1)
	if n < 0 {
		n += int64(len(a))
	}
	if n < 1 {
		t.ArgError(1, "index out of range")
	}
	return a[min(n, int64(len(a))):]
}

func toNumber(t *thread, a args) []value {
	if a.At(2) == nil {
		return results(lua.ToNumber(t.AnyArg(a, 1)))
	}
	base := t.IntegerArg(a, 2)
	digits, negative := strings.CutPrefix(strings.Trim(t.StringArg(a, 1), " \t\n\v\f\r"), "-")
	if base < 2 || base > 36 {
		t.ArgError(2, "base out of range")
	}
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	n, ok := lua.ParseDigits(digits, base)
	if !ok {
		return results(nil)
	} else if negative {
		n = -n
	}
	return results(n)
}

func toString(t *thread, a args) []value { return results(t.ToString(t.AnyArg(a, 1))) }
func typeOf(t *thread, a args) []value   { return results(lua.TypeName(t.AnyArg(a, 1))) }
