package script

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	lua "github.com/yuin/gopher-lua"
)

func wide(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestDecode(t *testing.T) {
	const want = "print('é𝄞')\nx = 1\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	var utf32 []byte
	for _, r := range byteOrderMark + want {
		utf32 = binary.LittleEndian.AppendUint32(utf32, uint32(r))
	}
	for name, saved := range map[string]string{
		"plain":           want,
		"mark":            byteOrderMark + want,
		"CRLF":            crlf,
		"CR":              strings.ReplaceAll(want, "\n", "\r"),
		"DOS":             crlf + dosEndOfFile,
		"UTF-16LE":        wide(byteOrderMark+crlf, binary.LittleEndian),
		"UTF-16BE":        wide(byteOrderMark+want, binary.BigEndian),
		"UTF-16LE, plain": wide(want, binary.LittleEndian),
		"UTF-16BE, plain": wide(want, binary.BigEndian),
		"UTF-32":          string(utf32),
	} {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestCompileErrors(t *testing.T) {
	for source, want := range map[string]string{
		"x = 1\r\ny = = 2\r\n":     `s.lua:2: syntax error near "="`,
		"#!/bin/manx\nx = )":       `s.lua:2: syntax error near ")"`,
		"if x then\n  y()\n":       "s.lua:2: syntax error at the end of the file",
		"x = 1\ny = 'abc\nz = 2\n": "s.lua:2: unterminated string",
		"\nx = 1 | 2":              "no bitwise operators",
		"x = 1 << 20":              "no bitwise operators",
		"// comment":               "comments start with --",
		"if a != b then end":       "Lua writes ~=",
		"\nprint(“a”)":             "s.lua:2: the character U+201C",
		"x =\u00a01":               "s.lua:1: the character U+00A0",
		"\nbreak":                  "s.lua:2: no loop to break",
		"\x7fELF\x02\x01\x01\x00":  "s.lua: not a text file",
		"\xff\xfex\x00y":           "s.lua: the UTF-16 text ends in the middle",
	} {
		if _, err := Compile("s.lua", []byte(source)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add([]byte("local x = {1, 'a'}\r\nreturn x"))
	f.Add([]byte("\xff\xfex\x00=\x00"))
	f.Add([]byte("x = [[\n\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Compile("s.lua", data); err != nil && !strings.HasPrefix(err.Error(), "s.lua:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func TestSuggest(t *testing.T) {
	known := []string{"scheduler", "caps", "log", "mem"}
	for name, want := range map[string]string{
		"cpas":     `; did you mean "caps"?`,
		"LOG":      `; did you mean "log"?`,
		"sheduler": `; did you mean "scheduler"?`,
		"network":  " (known: caps, log, mem, scheduler)",
	} {
		if got := Suggest(name, known); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestWords(t *testing.T) {
	for line, want := range map[string][]string{
		"":                     nil,
		"  rom/a\tb  c ":       {"rom/a", "b", "c"},
		`sh -c 'echo "a  b"'`:  {"sh", "-c", `echo "a  b"`},
		`a "" --name="x y"z\n`: {"a", "", `--name=x yz\n`},
	} {
		if got, err := Words(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", line, got, err)
		}
	}
	if _, err := Words("a 'b"); err == nil {
		t.Error("an unclosed quote was accepted")
	}
}

func TestProtectedCalls(t *testing.T) {
	const closures = `
		local count, escaped = 0
		local function increment() count = count + 1 end
		PROTECT(function()
			local inner = "kept"
			escaped = function() return inner end
			error("caught")
		end, tostring)
		increment()
		return count, escaped()`
	for source, want := range map[string]string{
		strings.Replace(closures, "PROTECT", "pcall", 1):                      "1 kept",
		strings.Replace(closures, "PROTECT", "xpcall", 1):                     "1 kept",
		"return pcall(function(...) return ... end, 1, nil, 3)":               "true 1 nil 3",
		"return pcall(error, 5)":                                              "false 5",
		"local ok, e = pcall(string.rep) return e:sub(1, 24)":                 "<string>:1: bad argument",
		"return xpcall(function() error('a', 0) end, string.upper)":           "false A",
		"return pcall(coroutine.wrap(function() coroutine.yield(4) end))":     "true 4",
		"return coroutine.wrap(function() return pcall(error, 'a', 0) end)()": "false a",
		"local function f() return (select(2, pcall(f))) end return (f())":    "<string>:1: stack overflow",
	} {
		state := lua.NewState()
		ReplaceProtectedCalls(state)
		err := state.DoString(source)
		var results []string
		for i := range state.GetTop() {
			results = append(results, state.Get(i+1).String())
		}
		if got := strings.Join(results, " "); err != nil || got != want {
			t.Errorf("%s\ngot %q, %v; want %q", source, got, err, want)
		}
	}
}

func TestMultipleAssignment(t *testing.T) {
	for source, want := range map[string]string{
		"local a, b = 1, 2 a, b = b, a return a .. b":                                                "21",
		"local a, b = 0, 1 for _ = 1, 10 do a, b = b, a + b end return a":                            "55",
		"return ({ function(a, b, c) a, b, c = c, a return a .. b .. tostring(c) end })[1](1, 2, 3)": "31nil",
		"local i, t = 1, {} i, t[i] = i + 1, 'x' return i .. t[1]":                                   "2x",
		"local t = { 1, 2 } t[1], t[2] = t[2], t[1] return t[1] .. t[2]":                             "21",
		"local a a, g = ('ab'):byte(1, 2) return a .. g":                                             "9798",

		"return loadstring('local a, b = 1, 2 a, b = b, a return a .. b')()":                                                     "21",
		"local p = { 'local a, b = 1, 2 a, b =', 'b, a return a .. b' } return load(function() return table.remove(p, 1) end)()": "21",
	} {
		function, err := Compile("s.lua", []byte(source))
		if err != nil {
			t.Fatal(err)
		}
		state := lua.NewState()
		ReplaceLoaders(state)
		state.Push(state.NewFunctionFromProto(function))
		if err := state.PCall(0, 1, nil); err != nil || state.Get(1).String() != want {
			t.Errorf("%s: got %v, %v; want %s", source, state.Get(1), err, want)
		}
	}
}
