package stdlib

import (
	"math"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// The functions of Lua 5.1 that 5.4 has dropped or moved. Older scripts use them.
var (
	base51Functions = []function{
		{"getfenv", getEnvironment}, {"loadstring", loadString}, {"newproxy", newProxy},
		{"setfenv", setEnvironment}, {"unpack", unpackList},
	}
	string51Functions = []function{{"gfind", gmatch}}
	table51Functions  = []function{{"getn", listSize}, {"maxn", largestKey}}
	math51Functions   = []function{
		{"atan2", atan}, {"frexp", frexp}, {"ldexp", ldexp}, {"mod", fmod}, {"pow", pow},
		{"cosh", func(t *thread, a args) []value { return results(math.Cosh(t.FloatArg(a, 1))) }},
		{"sinh", func(t *thread, a args) []value { return results(math.Sinh(t.FloatArg(a, 1))) }},
		{"tanh", func(t *thread, a args) []value { return results(math.Tanh(t.FloatArg(a, 1))) }},
		{"log10", func(t *thread, a args) []value { return results(log10(t.FloatArg(a, 1))) }},
	}
)

func loadString(t *thread, a args) []value {
	return compile(t.OptionalString(a, 2, "<string>"), t.StringArg(a, 1), t.Globals)
}

// functionAt returns the first argument, or the function at the level that it gives.
func functionAt(t *thread, a args) *lua.Function {
	if f, ok := a.At(1).(*lua.Function); ok {
		return f
	}
	f, _ := t.Level(t.OptionalInteger(a, 1, 1))
	if f == nil {
		t.ArgError(1, "invalid level")
	}
	return f
}

func getEnvironment(t *thread, a args) []value {
	if environment := functionAt(t, a).Environment(); environment != nil {
		return results(environment)
	}
	return results(t.Globals)
}

func setEnvironment(t *thread, a args) []value {
	f := functionAt(t, a)
	f.SetEnvironment(t.TableArg(a, 2))
	return results(f)
}

func newProxy(t *thread, a args) []value {
	proxy := &lua.Userdata{Metatable: t.Metatable(a.At(1))}
	if a.At(1) == true {
		proxy.Metatable = &lua.Table{}
	}
	return results(proxy)
}

func listSize(t *thread, a args) []value { return results(t.TableArg(a, 1).Len()) }

func largestKey(t *thread, a args) []value {
	var largest value = int64(0)
	for key := range t.TableArg(a, 1).All {
		if lua.TypeName(key) == "number" && t.Less(largest, key) {
			largest = key
		}
	}
	return results(largest)
}

func pow(t *thread, a args) []value { return results(math.Pow(t.FloatArg(a, 1), t.FloatArg(a, 2))) }

func frexp(t *thread, a args) []value {
	fraction, exponent := math.Frexp(t.FloatArg(a, 1))
	return results(fraction, int64(exponent))
}

func ldexp(t *thread, a args) []value {
	return results(math.Ldexp(t.FloatArg(a, 1), int(t.IntegerArg(a, 2))))
}
