package lua_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/lua/stdlib"
)

// endless matches what lets a script run for long: Ned gives a script no limit.
var endless = regexp.MustCompile(`while|repeat|goto|for|function`)

// newBoundedState has the libraries, less the functions that make code or much work of a short text.
func newBoundedState() *lua.Thread {
	state := lua.New()
	stdlib.Open(state.State, func(string) error { return nil })
	state.Globals.Set("load", nil)
	state.Globals.Set("loadstring", nil)
	state.Globals.Get("string").(*lua.Table).Set("rep", nil)
	state.Globals.Get("table").(*lua.Table).Set("move", nil)
	return state
}

// FuzzRun runs scripts without loops. One may fail, but only with an error of Lua's,
// since a panic of Go's would end Ned. The state must be fit for use afterwards.
func FuzzRun(f *testing.F) {
	for _, seed := range []string{
		`local a <const>, t = 1 // 2 % -3 ^ 4 << 5, {1, 2, x = "y"} t[a] = #t .. "z" if t.x < "b" then error(t) else return ~a end`,
		`local t = setmetatable({3, 1, 2}, {__index = rawget, __call = print, __close = print}) local c <close> = t table.sort(t) t(t.x)`,
		`print(table.concat({1, 2}, ",", 1, 2), table.unpack({1}, -1, 2), table.remove({1}, 1), select(-1, 1), next({}, nil))`,
		`print(math.random(1, 2), math.fmod(1, -1), math.tointeger("1"), tonumber("z", 36), os.time({year = 1, month = 1, day = 1}))`,
		`print(coroutine.wrap(pcall)(xpcall, error, debug.traceback, "x", 2), utf8.char(0x7fffffff), utf8.offset("é", -1, 3))`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		state := newBoundedState()
		main, err := lua.Load("s.lua", source, state.Globals)
		if err != nil || len(source) > 300 || endless.MatchString(strings.ReplaceAll(source, "format", "")) {
			return
		}
		state.Protect(nil, func() { state.Call(main) })
		if function, _ := state.Level(0); function != nil {
			t.Error("a call is still under way")
		}
	})
}

// FuzzLittleLanguages tries the patterns, and the formats of string.format, string.pack and os.date.
func FuzzLittleLanguages(f *testing.F) {
	for _, seed := range []string{"^(%a+)()[^%]-]-%b()%f[%w]%1$", "%-5.2s %q %#x %a", "<!4 i3 s1 z Xi8 d", "!%c %Ey"} {
		f.Add(seed, "ab (c) %1", int64(1))
	}
	const source = `local format, text, n = ...
		pcall(string.format, format, text, n, n, n) pcall(os.date, format, n) pcall(string.packsize, format)
		pcall(string.unpack, format, text, n) pcall(string.gsub, text, format, text) pcall(string.match, text, format, n)
		if not format:find("c%d%d%d%d") then pcall(string.pack, format, n, text, text, n) end
		local found, from, to = pcall(string.find, text, format, n)
		assert(not (found and from) or 1 <= from and from <= to + 1 and to <= #text, "a match lies outside the text")
		assert(load("return " .. ("%q"):format(text))() == text, "%q does not read back")`
	state := lua.New()
	stdlib.Open(state.State, nil)
	main, err := lua.Load("s.lua", source, state.Globals)
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, format, text string, n int64) {
		const longest = 32 // Patterns backtrack.
		if failure := state.Protect(nil, func() { state.Call(main, format[:min(len(format), longest)], text[:min(len(text), longest/2)], n) }); failure != nil {
			t.Error(failure.Value)
		}
	})
}
