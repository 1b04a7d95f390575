package lua

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// whiteSpace is what C's isspace accepts.
const whiteSpace = " \t\n\v\f\r"

// floatDigits is how many digits of a float Lua prints.
const floatDigits = 14

func formatInteger(n int64) string { return strconv.FormatInt(n, 10) }

// formatFloat is C's "%.14g".
func formatFloat(f float64) string {
	sign := ""
	if math.Signbit(f) {
		sign = "-"
	}
	switch {
	case math.IsInf(f, 0):
		return sign + "inf"
	case math.IsNaN(f):
		return sign + "nan"
	}
	return strconv.FormatFloat(f, 'g', floatDigits, 64)
}

// ParseNumber reads a numeral, with a sign and white space around it. It returns an
// int64, a float64, or nil.
func ParseNumber(text string) Value {
	text = strings.ToLower(strings.Trim(text, whiteSpace))
	digits, negative := strings.CutPrefix(text, "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		if n, ok := ParseDigits(hex, 16); ok {
			if negative {
				return -n
			}
			return n
		}
		if !strings.Contains(hex, "p") {
			text += "p0" // Go wants an exponent.
		}
	} else if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n
	}
	if strings.ContainsAny(text, "_n") { // Go alone accepts 1_000, inf and nan.
		return nil
	}
	if f, err := strconv.ParseFloat(text, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return f
	}
	return nil
}

// ParseDigits reads digits in a base up to 36. Too large a number wraps around.
func ParseDigits(digits string, base int64) (n int64, ok bool) {
	for i := range len(digits) {
		digit := digitValue(digits[i])
		if digit >= base {
			return 0, false
		}
		n = n*base + digit
	}
	return n, digits != ""
}

// digitValue returns 0 to 35 for a digit or a letter, and more for anything else.
func digitValue(c byte) int64 {
	switch lower := c | 0x20; {
	case '0' <= c && c <= '9':
		return int64(c - '0')
	case 'a' <= lower && lower <= 'z':
		return int64(lower-'a') + 10
	}
	return math.MaxInt64
}

// ToNumber returns v if it is a number, the number that a string spells, or nil.
func ToNumber(v Value) Value {
	switch text := v.(type) {
	case int64, float64:
		return v
	case string:
		return ParseNumber(text)
	}
	return nil
}

// AsFloat converts a number, but not a string.
func AsFloat(v Value) (float64, bool) {
	if n, ok := v.(int64); ok {
		return float64(n), true
	}
	f, ok := v.(float64)
	return f, ok
}

// AsInteger converts a number that is whole, but not a string.
func AsInteger(v Value) (int64, bool) {
	if f, ok := v.(float64); ok {
		return exactInteger(f)
	}
	n, ok := v.(int64)
	return n, ok
}

func exactInteger(f float64) (int64, bool) {
	if f != math.Floor(f) || f < -(1<<63) || f >= 1<<63 {
		return 0, false
	}
	return int64(f), true
}

// order is the outcome of comparing two numbers.
type order int

const (
	below order = iota
	same
	above
	unordered // one is NaN
)

func compare[T int64 | float64 | string](a, b T) order {
	switch {
	case a < b:
		return below
	case a > b:
		return above
	case a == b:
		return same
	}
	return unordered
}

// compareMixed is exact where converting n to a float would round it.
func compareMixed(n int64, f float64) order {
	if whole, ok := exactInteger(f); ok {
		return compare(n, whole)
	}
	if f >= 1<<63 {
		return below
	}
	return compare(float64(n), f)
}

// compareRaw orders two numbers or two strings, and reports whether they were.
func compareRaw(a, b Value) (order, bool) {
	switch a := a.(type) {
	case string:
		b, ok := b.(string)
		return compare(a, b), ok
	case int64:
		if b, ok := b.(float64); ok {
			return compareMixed(a, b), true
		}
		b, ok := b.(int64)
		return compare(a, b), ok
	case float64:
		if b, ok := b.(int64); ok {
			return [...]order{below: above, same: same, above: below, unordered: unordered}[compareMixed(b, a)], true
		}
		b, ok := b.(float64)
		return compare(a, b), ok
	}
	return unordered, false
}
