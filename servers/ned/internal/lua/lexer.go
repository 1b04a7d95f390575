package lua

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// tokenKind is a keyword or a symbol as it is written, or one of these.
type tokenKind string

const (
	tokenName    tokenKind = "<name>"
	tokenNumber  tokenKind = "<number>"
	tokenString  tokenKind = "<string>"
	tokenTheEnd  tokenKind = "<eof>"
	longestToken           = 40 // that a message quotes whole
)

var keywords = [...]string{
	"and", "break", "do", "else", "elseif", "end", "false", "for", "function", "goto", "if", "in",
	"local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while",
}

// longSymbols are those of several characters. Any other character is a symbol by itself.
var longSymbols = [...]string{"...", "..", "==", "~=", "<=", ">=", "<<", ">>", "//", "::"}

type token struct {
	kind  tokenKind
	text  string // as it is written
	value Value  // of a number or a string
	line  int
}

// SyntaxError is a mistake in a chunk's source.
type SyntaxError struct {
	Position
	Cause string
}

func (e *SyntaxError) Error() string { return e.Prefix() + e.Cause }

// lexer cuts source into tokens. It and the parser panic with a *SyntaxError.
type lexer struct {
	chunk  string
	source string
	at     int
	line   int
}

func (l *lexer) fail(line int, format string, args ...any) {
	panic(&SyntaxError{Position{l.chunk, line}, fmt.Sprintf(format, args...)})
}

// peek returns a byte ahead, or 0 after the end.
func (l *lexer) peek(ahead int) byte {
	if l.at+ahead >= len(l.source) {
		return 0
	}
	return l.source[l.at+ahead]
}

func (l *lexer) atEnd() bool { return l.at >= len(l.source) }

func isDigit(c byte) bool    { return '0' <= c && c <= '9' }
func isNameByte(c byte) bool { return c == '_' || digitValue(c) < 36 }

// skipNewline passes a line ending of any kind, and reports whether there was one.
func (l *lexer) skipNewline() bool {
	c := l.peek(0)
	if c != '\n' && c != '\r' {
		return false
	}
	l.at++
	if next := l.peek(0); next != c && (next == '\n' || next == '\r') {
		l.at++
	}
	l.line++
	return true
}

func (l *lexer) skipSpace() {
	for {
		if strings.IndexByte(" \t\v\f", l.peek(0)) >= 0 {
			l.at++
		} else if !l.skipNewline() {
			return
		}
	}
}

func (l *lexer) skipSpaceAndComments() {
	for l.skipSpace(); l.peek(0) == '-' && l.peek(1) == '-'; l.skipSpace() {
		l.at += len("--")
		if _, long := l.longString("comment"); long {
			continue
		}
		for !l.atEnd() && !l.skipNewline() {
			l.at++
		}
	}
}

func (l *lexer) scan() token {
	before := l.line
	if l.skipSpaceAndComments(); l.atEnd() {
		return token{kind: tokenTheEnd, line: before}
	}
	start, t := l.at, token{line: l.line}
	switch c := l.peek(0); {
	case isDigit(c) || c == '.' && isDigit(l.peek(1)):
		t.kind, t.value = tokenNumber, l.number()
	case isNameByte(c):
		for isNameByte(l.peek(0)) {
			l.at++
		}
		if t.kind = tokenName; slices.Contains(keywords[:], l.source[start:l.at]) {
			t.kind = tokenKind(l.source[start:l.at])
		}
	case c == '"' || c == '\'':
		t.kind, t.value = tokenString, l.quotedString()
	case c >= utf8.RuneSelf:
		character, _ := utf8.DecodeRuneInString(l.source[l.at:])
		l.fail(l.line, "the character %#U can stand only in a string or a comment", character)
	default:
		if text, ok := l.longString("string"); ok {
			t.kind, t.value = tokenString, text
		} else {
			t.kind = l.symbol()
		}
	}
	t.text = l.source[start:l.at]
	return t
}

func (l *lexer) symbol() tokenKind {
	symbol := l.source[l.at : l.at+1]
	for _, long := range longSymbols {
		if strings.HasPrefix(l.source[l.at:], long) {
			symbol = long
			break
		}
	}
	l.at += len(symbol)
	return tokenKind(symbol)
}

func (l *lexer) number() Value {
	start, exponent := l.at, byte('e')
	if l.peek(0) == '0' && l.peek(1)|0x20 == 'x' {
		exponent = 'p'
	}
	for c := l.peek(0); isNameByte(c) || c == '.'; c = l.peek(0) {
		l.at++
		if sign := l.peek(0); c|0x20 == exponent && (sign == '+' || sign == '-') {
			l.at++
		}
	}
	number := ParseNumber(l.source[start:l.at])
	if number == nil {
		l.fail(l.line, "malformed number near %.*q", longestToken, l.source[start:l.at])
	}
	return number
}

// longString reads [==[ text ]==], and reports whether one starts here.
func (l *lexer) longString(what string) (string, bool) {
	level := 0
	for l.peek(1+level) == '=' {
		level++
	}
	if l.peek(0) != '[' || l.peek(1+level) != '[' {
		return "", false
	}
	l.at += level + len("[[")
	length := strings.Index(l.source[l.at:], "]"+strings.Repeat("=", level)+"]")
	if length < 0 {
		l.fail(l.line, "unterminated long %s", what)
	}
	end := l.at + length
	var text []byte
	for l.skipNewline(); l.at < end; {
		if l.skipNewline() {
			text = append(text, '\n')
		} else {
			text = append(text, l.peek(0))
			l.at++
		}
	}
	l.at += level + len("]]")
	return string(text), true
}

func (l *lexer) quotedString() string {
	quote := l.peek(0)
	l.at++
	var text []byte
	for {
		c := l.peek(0)
		if l.atEnd() || c == '\n' || c == '\r' {
			l.fail(l.line, "unterminated string")
		}
		l.at++
		switch c {
		case quote:
			return string(text)
		case '\\':
			text = l.escape(text)
		default:
			text = append(text, c)
		}
	}
}

// escape appends what the sequence after a backslash stands for.
func (l *lexer) escape(text []byte) []byte {
	if l.skipNewline() {
		return append(text, '\n')
	}
	c := l.peek(0)
	if isDigit(c) {
		code, _ := l.digits(10, 3)
		if code > 0xff {
			l.fail(l.line, "decimal escape too large")
		}
		return append(text, byte(code))
	}
	l.at++
	switch i := strings.IndexByte("abfnrtv", c); {
	case i >= 0:
		return append(text, "\a\b\f\n\r\t\v"[i])
	case c == 'z':
		l.skipSpace()
		return text
	case c == 'x' && digitValue(l.peek(0)) < 16 && digitValue(l.peek(1)) < 16:
		code, _ := l.digits(16, 2)
		return append(text, byte(code))
	case c == 'u' && l.peek(0) == '{':
		l.at++
		code, count := l.digits(16, 15)
		if count == 0 || code > MaxCodePoint || l.peek(0) != '}' {
			l.fail(l.line, `malformed \u{...} escape`)
		}
		l.at++
		return AppendUTF8(text, code)
	}
	// As in Lua 5.1, any other character stands for itself.
	return append(text, c)
}

// digits reads at most limit digits.
func (l *lexer) digits(base int64, limit int) (value int64, count int) {
	for ; count < limit && digitValue(l.peek(0)) < base; count++ {
		value = value*base + digitValue(l.peek(0))
		l.at++
	}
	return value, count
}

// MaxCodePoint is the largest that Lua's UTF-8, of up to six bytes, can hold.
const MaxCodePoint = 1<<31 - 1

// AppendUTF8 encodes any code point up to MaxCodePoint, which package utf8 does not.
func AppendUTF8(text []byte, code int64) []byte {
	if code < utf8.RuneSelf {
		return append(text, byte(code))
	}
	following := 1 // bytes of six bits each; each takes one from the first byte
	for code >= 1<<(6+5*following) {
		following++
	}
	text = append(text, ^byte(0xff>>(following+1))|byte(code>>(6*following)))
	for i := following - 1; i >= 0; i-- {
		text = append(text, 0x80|byte(code>>(6*i))&0x3f)
	}
	return text
}
