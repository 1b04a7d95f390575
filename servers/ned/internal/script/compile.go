package script

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

// Compile turns the contents of a file into a Lua function. An error reads
// "NAME:LINE: cause".
func Compile(name string, data []byte) (*lua.FunctionProto, error) {
	text, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return compileText(name, text)
}

func compileText(name string, text []byte) (*lua.FunctionProto, error) {
	chunk, err := parse.Parse(bytes.NewReader(text), name)
	if err != nil {
		return nil, syntaxError(name, text, err)
	}
	if bytes.IndexByte(text, ',') >= 0 { // or there can be none, and `manx run` is spared the reflection
		mendAssignments(reflect.ValueOf(chunk))
	}
	function, err := lua.Compile(chunk, name)
	if cause, ok := errors.AsType[*lua.CompileError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", name, cause.Line, cause.Message)
	}
	return function, err
}

func syntaxError(name string, text []byte, err error) error {
	cause, ok := errors.AsType[*parse.Error](err)
	if !ok {
		return fmt.Errorf("%s: %w", name, err)
	}
	lines := strings.Split(strings.TrimRight(string(text), "\n"), "\n")
	if cause.Pos.Line == parse.EOF || cause.Pos.Line > len(lines) {
		return fmt.Errorf("%s:%d: %s at the end of the file: an end, a bracket or a quote is missing",
			name, len(lines), cause.Message)
	}
	number := max(cause.Pos.Line, 1)
	if cause.Message == "unterminated string" && cause.Pos.Column == 0 {
		number = max(number-1, 1) // the scanner has counted the line feed
	}
	line := lines[number-1]
	if at := cause.Pos.Column - 1; at >= 0 && at < len(line) && line[at] >= utf8.RuneSelf {
		character, _ := utf8.DecodeRuneInString(line[at:])
		return fmt.Errorf("%s:%d: the character %#U can stand only in a string or a comment", name, number, character)
	}
	return fmt.Errorf("%s:%d: %s near %q%s", name, number, cause.Message, cause.Token, syntaxHint(cause.Token, line))
}

// syntaxHint explains the mistakes that come from knowing another language.
func syntaxHint(token, line string) string {
	doubled := token != "" && strings.Contains(line, token+token)
	switch {
	case token == "|" || token == "&" || doubled && (token == "<" || token == ">"):
		return "; this is Lua 5.1, which has no bitwise operators: add flags with +, and multiply sizes"
	case doubled && token == "/":
		return "; this is Lua 5.1: comments start with --, and math.floor(a / b) divides integers"
	case token == "!":
		return "; Lua writes ~= and not"
	}
	return ""
}
