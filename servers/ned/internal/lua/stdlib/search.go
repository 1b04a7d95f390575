package stdlib

import (
	"math"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// This file has the functions of the string library that take a pattern.

func newMatcher(t *thread, a args) *matcher {
	return &matcher{t: t, subject: t.StringArg(a, 1), pattern: t.StringArg(a, 2)}
}

// startArg returns the offset at which the third argument says to start. It is after
// the end of the subject if there is nothing to search.
func (m *matcher) startArg(a args) int {
	return int(max(absolute(m.subject, m.t.OptionalInteger(a, 3, 1)), 1) - 1)
}

// takeAnchor removes a leading ^, and reports whether there was one.
func (m *matcher) takeAnchor() (anchored bool) {
	m.pattern, anchored = strings.CutPrefix(m.pattern, "^")
	return anchored
}

// search returns the first match from an offset on that does not end at previous.
func (m *matcher) search(from int, anchored bool, previous int) (start, end int) {
	for start = from; start <= len(m.subject) && (start == from || !anchored); start++ {
		if end = m.matchAt(start); end != noMatch && end != previous {
			return start, end
		}
	}
	return noMatch, noMatch
}

func find(t *thread, a args) []value {
	m := newMatcher(t, a)
	from := m.startArg(a)
	if from <= len(m.subject) && (lua.IsTrue(a.At(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-")) {
		if i := strings.Index(m.subject[from:], m.pattern); i >= 0 {
			return results(int64(from+i+1), int64(from+i+len(m.pattern)))
		}
		return results(nil)
	}
	start, end := m.search(from, m.takeAnchor(), noMatch)
	if end == noMatch {
		return results(nil)
	}
	return append(results(int64(start+1), int64(end)), m.values(start, end)[:len(m.captures)]...)
}

func match(t *thread, a args) []value {
	m := newMatcher(t, a)
	start, end := m.search(m.startArg(a), m.takeAnchor(), noMatch)
	if end == noMatch {
		return results(nil)
	}
	return m.values(start, end)
}

func gmatch(t *thread, a args) []value {
	m := newMatcher(t, a)
	from, previous := m.startArg(a), noMatch
	return results(lua.NewFunction("for iterator", func(t *thread, _ args) []value {
		m.t = t
		start, end := m.search(from, false, previous)
		if end == noMatch {
			return nil
		}
		from, previous = end, end
		return m.values(start, end)
	}))
}

func gsub(t *thread, a args) []value {
	m := newMatcher(t, a)
	anchored, with, limit := m.takeAnchor(), a.At(3), t.OptionalInteger(a, 4, math.MaxInt64)
	kind := lua.TypeName(with)
	t.Expect(kind == "string" || kind == "number" || kind == "table" || kind == "function", a, 3, "string/function/table")
	if anchored {
		limit = min(limit, 1)
	}
	var out strings.Builder
	from, previous, count := 0, noMatch, int64(0)
	for ; count < limit; count++ {
		start, end := m.search(from, anchored, previous)
		if end == noMatch {
			break
		}
		out.WriteString(m.subject[from:start])
		out.WriteString(m.replacement(with, start, end))
		t.CheckLength(out.Len())
		from, previous = end, end
	}
	return results(out.String()+m.subject[from:], count)
}

// replacement returns what gsub puts in the place of a match.
func (m *matcher) replacement(with value, start, end int) string {
	if template, ok := lua.ToText(with); ok {
		return m.expand(template, start, end)
	}
	var result value
	if table, ok := with.(*lua.Table); ok {
		result = m.t.Index(table, m.value(0, start, end))
	} else {
		result = args(m.t.Call(with, m.values(start, end)...)).At(1)
	}
	if !lua.IsTrue(result) {
		return m.subject[start:end]
	}
	text, ok := lua.ToText(result)
	if !ok {
		m.t.Errorf("invalid replacement value (a %s)", lua.TypeName(result))
	}
	return text
}

// expand fills in %0 to %9. As in Lua 5.1, % before any other character is dropped.
func (m *matcher) expand(template string, start, end int) string {
	var out strings.Builder
	for i := 0; i < len(template); i++ {
		c := template[i]
		escaped := c == '%' && i+1 < len(template)
		if escaped {
			i++
			c = template[i]
		}
		switch {
		case !escaped || c < '0' || c > '9':
			out.WriteByte(c)
		case c == '0':
			out.WriteString(m.subject[start:end])
		case int(c-'0') > max(len(m.captures), 1):
			m.t.Errorf("invalid capture index %%%c", c)
		default:
			out.WriteString(m.t.ToString(m.value(int(c-'1'), start, end)))
			m.t.CheckLength(out.Len())
		}
	}
	return out.String()
}
