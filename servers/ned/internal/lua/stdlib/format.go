package stdlib

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// conversion is one of C's: %[flags][width][.precision]verb.
type conversion struct {
	flags     string
	width     int
	precision int // noPrecision if none is given
	verb      byte
}

const (
	noPrecision      = -1
	defaultPrecision = 6
)

func (c conversion) has(flag byte) bool { return strings.IndexByte(c.flags, flag) >= 0 }

func format(t *thread, a args) []value {
	var out strings.Builder
	rest := t.StringArg(a, 1)
	for n := 1; ; {
		literal, after, found := strings.Cut(rest, "%")
		if out.WriteString(literal); !found {
			return results(out.String())
		}
		if rest, found = strings.CutPrefix(after, "%"); found {
			out.WriteByte('%')
			continue
		}
		if n++; n > len(a) {
			t.ArgError(n, "no value")
		}
		var c conversion
		c, rest = parseConversion(t, after)
		out.WriteString(c.convert(t, a, n))
		t.CheckLength(out.Len())
	}
}

// parseConversion reads what follows a %, and returns the rest.
func parseConversion(t *thread, text string) (c conversion, rest string) {
	rest = strings.TrimLeft(text, "-+ #0")
	c.flags, c.precision = text[:len(text)-len(rest)], noPrecision
	c.width, rest = twoDigits(rest)
	if after, ok := strings.CutPrefix(rest, "."); ok {
		c.precision, rest = twoDigits(after)
	}
	if rest == "" || strings.IndexByte("diuoxXcaAeEfFgGspq", rest[0]) < 0 {
		t.Errorf("invalid conversion '%%%s' to 'format'", text[:min(len(text)-len(rest)+1, len(text))])
	}
	c.verb = rest[0]
	return c, rest[1:]
}

func twoDigits(text string) (n int, rest string) {
	for range 2 {
		if text != "" && '0' <= text[0] && text[0] <= '9' {
			n, text = 10*n+int(text[0]-'0'), text[1:]
		}
	}
	return n, text
}

func (c conversion) convert(t *thread, a args, n int) string {
	switch c.verb {
	case 'd', 'i', 'u', 'o', 'x', 'X':
		return c.integer(t.IntegerArg(a, n))
	case 'c':
		return c.pad("", string([]byte{byte(t.IntegerArg(a, n))}), false)
	case 'q':
		return literal(t, a, n)
	case 'p':
		if kind := lua.TypeName(a.At(n)); kind == "nil" || kind == "boolean" || kind == "number" {
			return c.pad("", "(null)", false)
		}
		return c.pad("", fmt.Sprintf("0x%08x", t.Identity(a.At(n))), false)
	case 's':
		text := t.ToString(a.At(n))
		if c.precision != noPrecision {
			text = text[:min(len(text), c.precision)]
		}
		return c.pad("", text, false)
	}
	return c.float(t.FloatArg(a, n))
}

// pad brings a prefix, such as a sign, and a body to the width.
func (c conversion) pad(prefix, body string, mayUseZeroes bool) string {
	if 'A' <= c.verb && c.verb <= 'Z' {
		prefix, body = strings.ToUpper(prefix), strings.ToUpper(body)
	}
	missing := max(c.width-len(prefix)-len(body), 0)
	switch {
	case c.has('-'):
		return prefix + body + strings.Repeat(" ", missing)
	case c.has('0') && mayUseZeroes:
		return prefix + strings.Repeat("0", missing) + body
	}
	return strings.Repeat(" ", missing) + prefix + body
}

func (c conversion) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case c.has('+'):
		return "+"
	case c.has(' '):
		return " "
	}
	return ""
}

func (c conversion) integer(n int64) string {
	prefix, magnitude, base := "", uint64(n), 10
	switch c.verb {
	case 'd', 'i':
		prefix, magnitude = c.sign(n < 0), uint64(max(n, -n))
	case 'o':
		base = 8
	case 'x', 'X':
		if base = 16; c.has('#') && n != 0 {
			prefix = "0x"
		}
	}
	digits := strconv.FormatUint(magnitude, base)
	if n == 0 && c.precision == 0 {
		digits = ""
	}
	digits = strings.Repeat("0", max(c.precision-len(digits), 0)) + digits
	if c.verb == 'o' && c.has('#') && !strings.HasPrefix(digits, "0") {
		prefix = "0"
	}
	return c.pad(prefix, digits, c.precision == noPrecision)
}

func (c conversion) float(f float64) string {
	sign, verb := c.sign(math.Signbit(f)), c.verb|0x20
	switch f = math.Abs(f); {
	case math.IsInf(f, 0):
		return c.pad(sign, "inf", false)
	case math.IsNaN(f):
		return c.pad(sign, "nan", false)
	case verb == 'a':
		// Go gives the exponent two digits at least, and C one.
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(f, 'x', c.precision, 64), "p")
		power, _ := strconv.Atoi(exponent)
		return c.pad(sign+"0x", fmt.Sprintf("%sp%+d", mantissa[len("0x"):], power), true)
	}
	precision, alternate := c.precision, ""
	if precision == noPrecision {
		precision = defaultPrecision
	} else if verb == 'g' {
		precision = max(precision, 1)
	}
	if c.has('#') {
		alternate = "#"
	}
	return c.pad(sign, fmt.Sprintf("%"+alternate+".*"+string(verb), precision, f), true)
}

// literal is %q: it returns source that reads back as the value.
func literal(t *thread, a args, n int) string {
	switch v := a.At(n).(type) {
	case nil, bool:
		return t.ToString(v)
	case string:
		return quote(v)
	case int64:
		if v == math.MinInt64 { // Its digits alone would read as a float.
			return "0x8000000000000000"
		}
		return t.ToString(v)
	case float64:
		if math.IsNaN(v) {
			return "(0/0)"
		}
		return strings.Replace(conversion{precision: noPrecision, verb: 'a'}.float(v), "inf", "1e9999", 1)
	}
	t.ArgError(n, "value has no literal form")
	return ""
}

func quote(text string) string {
	quoted := []byte{'"'}
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"' || c == '\\' || c == '\n':
			quoted = append(quoted, '\\', c)
		case !inEscape('c', c):
			quoted = append(quoted, c)
		case i+1 < len(text) && inEscape('d', text[i+1]):
			quoted = fmt.Appendf(quoted, `\%03d`, c)
		default:
			quoted = fmt.Appendf(quoted, `\%d`, c)
		}
	}
	return string(append(quoted, '"'))
}
