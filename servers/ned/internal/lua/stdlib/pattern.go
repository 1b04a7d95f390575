package stdlib

import "strings"

// matcher matches one of Lua's patterns (manual, 6.4.1) by backtracking. Its methods
// take an offset s in the subject and an offset p in the pattern.
type matcher struct {
	t                *thread
	subject, pattern string
	captures         []capture
	depth            int
}

// capture is a part of the subject. Its end may be one of the two marks below.
type capture struct{ start, end int }

const (
	noMatch       = -1
	stillOpen     = -1
	onlyPosition  = -2
	maxCaptures   = 32
	maxMatchDepth = 200
)

// matchAt returns where a match that starts at s ends, or noMatch.
func (m *matcher) matchAt(s int) int {
	m.captures, m.depth = m.captures[:0], 0
	return m.match(s, 0)
}

func (m *matcher) match(s, p int) int {
	if m.depth++; m.depth > maxMatchDepth {
		m.t.Errorf("pattern too complex")
	}
	for s != noMatch && p < len(m.pattern) {
		s, p = m.step(s, p)
	}
	m.depth--
	return s
}

// step matches the item at p, and returns where to go on. An item that may have to
// be undone matches the rest of the pattern too.
func (m *matcher) step(s, p int) (int, int) {
	rest, done := m.pattern[p:], len(m.pattern)
	switch {
	case strings.HasPrefix(rest, "()"):
		return m.open(capture{s, onlyPosition}, p+2), done
	case rest[0] == '(':
		return m.open(capture{s, stillOpen}, p+1), done
	case rest[0] == ')':
		return m.close(s, p+1), done
	case rest == "$":
		return onlyIf(s == len(m.subject), s), done
	case strings.HasPrefix(rest, "%b"):
		if len(rest) < len("%bxy") {
			m.t.Errorf("malformed pattern (missing arguments to '%%b')")
		}
		return m.balanced(s, rest[2], rest[3]), p + len("%bxy")
	case strings.HasPrefix(rest, "%f"):
		if !strings.HasPrefix(rest, "%f[") {
			m.t.Errorf("missing '[' after '%%f' in pattern")
		}
		set := m.class(p + 2)
		return onlyIf(!inClass(set, m.byteAt(s-1)) && inClass(set, m.byteAt(s)), s), p + 2 + len(set)
	case len(rest) > 1 && rest[0] == '%' && '0' <= rest[1] && rest[1] <= '9':
		return m.backReference(s, int(rest[1])-'1'), p + 2
	}
	return m.repetition(s, p)
}

func onlyIf(matches bool, end int) int {
	if matches {
		return end
	}
	return noMatch
}

// byteAt returns a byte of the subject, or 0 outside it.
func (m *matcher) byteAt(s int) byte {
	if s < 0 || s >= len(m.subject) {
		return 0
	}
	return m.subject[s]
}

// repetition is step for a class, and the ?, +, * or - that may follow it.
func (m *matcher) repetition(s, p int) (int, int) {
	class := m.class(p)
	p += len(class)
	fits := func(s int) bool { return s < len(m.subject) && inClass(class, m.subject[s]) }
	if p == len(m.pattern) || strings.IndexByte("?+*-", m.pattern[p]) < 0 {
		return onlyIf(fits(s), s+1), p
	}
	suffix, shortest, done := m.pattern[p], s, len(m.pattern)
	if suffix == '+' {
		shortest++
	} else if !fits(s) {
		return s, p + 1
	}
	if suffix == '-' {
		for ; ; s++ {
			if end := m.match(s, p+1); end != noMatch || !fits(s) {
				return end, done
			}
		}
	}
	for fits(s) && (suffix != '?' || s == shortest) {
		s++
	}
	for ; s >= shortest; s-- {
		if end := m.match(s, p+1); end != noMatch {
			return end, done
		}
	}
	return noMatch, done
}

// class returns the character, the escape or the set that starts at p.
func (m *matcher) class(p int) string {
	rest := m.pattern[p:]
	switch rest[0] {
	case '%':
		if len(rest) == 1 {
			m.t.Errorf("malformed pattern (ends with '%%')")
		}
		return rest[:2]
	case '[':
		firstMember := len(rest) - len(strings.TrimPrefix(rest[1:], "^"))
		for i := firstMember; i < len(rest); i++ {
			if rest[i] == '%' {
				i++
			} else if rest[i] == ']' && i > firstMember {
				return rest[:i+1]
			}
		}
		m.t.Errorf("malformed pattern (missing ']')")
	}
	return rest[:1]
}

func inClass(class string, c byte) bool {
	switch class[0] {
	case '.':
		return true
	case '%':
		return inEscape(class[1], c)
	case '[':
		members, negated := strings.CutPrefix(class[1:len(class)-1], "^")
		return inSet(members, c) != negated
	}
	return class[0] == c
}

func inSet(members string, c byte) (found bool) {
	for members != "" && !found {
		switch {
		case members[0] == '%' && len(members) > 1:
			found, members = inEscape(members[1], c), members[2:]
		case len(members) > 2 && members[1] == '-':
			found, members = members[0] <= c && c <= members[2], members[3:]
		default:
			found, members = members[0] == c, members[1:]
		}
	}
	return found
}

// escapeSets spell out the classes from %a to %z. A capital stands for the rest.
var escapeSets = [...]string{
	'a': "a-zA-Z", 'c': "\x00-\x1f\x7f", 'd': "0-9", 'g': "!-~", 'l': "a-z", 'p': "!-/:-@[-`{-~",
	's': "\t-\r ", 'u': "A-Z", 'w': "a-zA-Z0-9", 'x': "0-9a-fA-F", 'z': "\x00",
}

func inEscape(letter, c byte) bool {
	lower, capital := letter, 'A' <= letter && letter <= 'Z'
	if capital {
		lower += 'a' - 'A'
	}
	if int(lower) >= len(escapeSets) || escapeSets[lower] == "" {
		return letter == c
	}
	return inSet(escapeSets[lower], c) != capital
}

func (m *matcher) balanced(s int, opener, closer byte) int {
	if s >= len(m.subject) || m.subject[s] != opener {
		return noMatch
	}
	for depth := 1; s+1 < len(m.subject); {
		s++
		switch m.subject[s] {
		case closer:
			if depth--; depth == 0 {
				return s + 1
			}
		case opener:
			depth++
		}
	}
	return noMatch
}

func (m *matcher) open(c capture, p int) int {
	if len(m.captures) == maxCaptures {
		m.t.Errorf("too many captures")
	}
	m.captures = append(m.captures, c)
	end := m.match(c.start, p)
	if end == noMatch {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) close(s, p int) int {
	i := len(m.captures) - 1
	for i >= 0 && m.captures[i].end != stillOpen {
		i--
	}
	if i < 0 {
		m.t.Errorf("invalid pattern capture")
	}
	m.captures[i].end = s
	end := m.match(s, p)
	if end == noMatch {
		m.captures[i].end = stillOpen
	}
	return end
}

func (m *matcher) backReference(s, index int) int {
	if index < 0 || index >= len(m.captures) || m.captures[index].end == stillOpen {
		m.t.Errorf("invalid capture index %%%d", index+1)
	}
	text, ok := m.captured(m.captures[index]).(string)
	return onlyIf(ok && strings.HasPrefix(m.subject[s:], text), s+len(text))
}

func (m *matcher) captured(c capture) value {
	switch c.end {
	case stillOpen:
		m.t.Errorf("unfinished capture")
	case onlyPosition:
		return int64(c.start + 1)
	}
	return m.subject[c.start:c.end]
}

// value returns a capture of a match, or the whole match if it has none.
func (m *matcher) value(index, start, end int) value {
	if len(m.captures) == 0 {
		return m.subject[start:end]
	}
	return m.captured(m.captures[index])
}

// values returns every value of a match.
func (m *matcher) values(start, end int) (all []value) {
	for i := range max(len(m.captures), 1) {
		all = append(all, m.value(i, start, end))
	}
	return all
}
