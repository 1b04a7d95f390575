package stdlib

import (
	"math"
	"math/rand/v2"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

var mathFunctions = []function{
	{"abs", abs}, {"atan", atan}, {"fmod", fmod}, {"log", logarithm}, {"max", maximum}, {"min", minimum},
	{"modf", modf}, {"tointeger", toInteger}, {"type", numberType},
	{"acos", func(t *thread, a args) []value { return results(math.Acos(t.FloatArg(a, 1))) }},
	{"asin", func(t *thread, a args) []value { return results(math.Asin(t.FloatArg(a, 1))) }},
	{"ceil", func(t *thread, a args) []value { return results(rounded(t.NumberArg(a, 1), math.Ceil)) }},
	{"cos", func(t *thread, a args) []value { return results(math.Cos(t.FloatArg(a, 1))) }},
	{"deg", func(t *thread, a args) []value { return results(t.FloatArg(a, 1) * (180 / math.Pi)) }},
	{"exp", func(t *thread, a args) []value { return results(math.Exp(t.FloatArg(a, 1))) }},
	{"floor", func(t *thread, a args) []value { return results(rounded(t.NumberArg(a, 1), math.Floor)) }},
	{"rad", func(t *thread, a args) []value { return results(t.FloatArg(a, 1) * (math.Pi / 180)) }},
	{"sin", func(t *thread, a args) []value { return results(math.Sin(t.FloatArg(a, 1))) }},
	{"sqrt", func(t *thread, a args) []value { return results(math.Sqrt(t.FloatArg(a, 1))) }},
	{"tan", func(t *thread, a args) []value { return results(math.Tan(t.FloatArg(a, 1))) }},
	{"ult", func(t *thread, a args) []value {
		return results(uint64(t.IntegerArg(a, 1)) < uint64(t.IntegerArg(a, 2)))
	}},
}

func newMathLibrary() *lua.Table {
	g := new(generator)
	library := fill(&lua.Table{}, mathFunctions, math51Functions, []function{{"random", g.random}, {"randomseed", g.seed}})
	library.Set("pi", math.Pi)
	library.Set("huge", math.Inf(1))
	library.Set("maxinteger", int64(math.MaxInt64))
	library.Set("mininteger", int64(math.MinInt64))
	return library
}

// rounded returns a whole number, as an integer if it fits one.
func rounded(number value, round func(float64) float64) value {
	f, ok := number.(float64)
	if !ok {
		return number
	}
	if n, ok := lua.AsInteger(round(f)); ok {
		return n
	}
	return round(f)
}

func abs(t *thread, a args) []value {
	if n, ok := a.At(1).(int64); ok {
		return results(max(n, -n))
	}
	return results(math.Abs(t.FloatArg(a, 1)))
}

func atan(t *thread, a args) []value {
	y, x := t.FloatArg(a, 1), 1.0
	if a.At(2) != nil {
		x = t.FloatArg(a, 2)
	}
	return results(math.Atan2(y, x))
}

func fmod(t *thread, a args) []value {
	m, mIsInteger := a.At(1).(int64)
	n, nIsInteger := a.At(2).(int64)
	if !mIsInteger || !nIsInteger {
		return results(math.Mod(t.FloatArg(a, 1), t.FloatArg(a, 2)))
	}
	if n == 0 {
		t.ArgError(2, "zero")
	}
	return results(m % n)
}

func modf(t *thread, a args) []value {
	f, fraction := t.FloatArg(a, 1), 0.0
	if f != math.Trunc(f) {
		fraction = f - math.Trunc(f)
	}
	return results(rounded(t.NumberArg(a, 1), math.Trunc), fraction)
}

func logarithm(t *thread, a args) []value {
	x := t.FloatArg(a, 1)
	if a.At(2) == nil {
		return results(math.Log(x))
	}
	switch base := t.FloatArg(a, 2); base {
	case 2:
		return results(math.Log2(x))
	case 10:
		return results(log10(x))
	default:
		return results(math.Log(x) / math.Log(base))
	}
}

// log10 is exact for the powers of ten. Go's gives a little less than 3 for 1000.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); math.Pow(10, whole) == x {
		return whole
	}
	return result
}

func maximum(t *thread, a args) []value { return extreme(t, a, t.Less) }

func minimum(t *thread, a args) []value {
	return extreme(t, a, func(best, other value) bool { return t.Less(other, best) })
}

func extreme(t *thread, a args, losesTo func(best, other value) bool) []value {
	t.AnyArg(a, 1)
	best := t.NumberArg(a, 1)
	for n := 2; n <= len(a); n++ {
		if other := t.NumberArg(a, n); losesTo(best, other) {
			best = other
		}
	}
	return results(best)
}

func toInteger(t *thread, a args) []value {
	if n, ok := lua.AsInteger(lua.ToNumber(t.AnyArg(a, 1))); ok {
		return results(n)
	}
	return results(nil)
}

func numberType(t *thread, a args) []value {
	switch t.AnyArg(a, 1).(type) {
	case int64:
		return results("integer")
	case float64:
		return results("float")
	}
	return results(nil)
}

// generator gives a script's random numbers. It is seeded at its first use.
type generator struct{ source *rand.Rand }

func (g *generator) seed(t *thread, a args) []value {
	high, low := t.OptionalInteger(a, 1, rand.Int64()), t.OptionalInteger(a, 2, 0)
	g.source = rand.New(rand.NewPCG(uint64(high), uint64(low)))
	return results(high, low)
}

func (g *generator) random(t *thread, a args) []value {
	if g.source == nil {
		g.seed(t, nil)
	}
	if len(a) == 0 {
		return results(g.source.Float64())
	} else if len(a) > 2 {
		t.Errorf("wrong number of arguments")
	}
	low, high := int64(1), t.IntegerArg(a, len(a))
	if len(a) == 2 {
		low = t.IntegerArg(a, 1)
	} else if high == 0 {
		low, high = math.MinInt64, math.MaxInt64
	}
	if low > high {
		t.ArgError(len(a), "interval is empty")
	}
	if count := uint64(high-low) + 1; count != 0 {
		return results(low + int64(g.source.Uint64N(count)))
	}
	return results(int64(g.source.Uint64()))
}
