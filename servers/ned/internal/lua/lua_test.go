package lua_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/lua/stdlib"
)

// run returns what a script prints, and then its error if it has one.
func run(name, source string) string {
	var output strings.Builder
	state := lua.New()
	stdlib.Open(state.State, func(line string) error {
		_, err := output.WriteString(line)
		return err
	})
	main, err := lua.Load(name, source, state.Globals)
	if err != nil {
		return err.Error()
	}
	if failure := state.Protect(nil, func() { state.Call(main) }); failure != nil {
		output.WriteString(state.ToString(failure.Value))
	}
	return output.String()
}

// TestAgainstLua runs each script of testdata here and in Debian's lua5.4. They must
// print the same.
func TestAgainstLua(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.lua")
	if err != nil || len(scripts) == 0 {
		t.Fatal("no scripts:", err)
	}
	for _, script := range scripts {
		t.Run(filepath.Base(script), func(t *testing.T) {
			source, err := os.ReadFile(script)
			if err != nil {
				t.Fatal(err)
			}
			reference := exec.CommandContext(t.Context(), "lua5.4", script)
			reference.Env = []string{"TZ=UTC"}
			output, err := reference.CombinedOutput()
			if err != nil {
				t.Fatalf("lua5.4: %v\n%s", err, output[max(len(output)-500, 0):])
			}
			compareLines(t, strings.Split(run(script, string(source)), "\n"), strings.Split(string(output), "\n"))
		})
	}
}

func compareLines(t *testing.T, got, want []string) {
	t.Helper()
	const mostShown = 15
	differences := 0
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			if differences++; differences <= mostShown {
				t.Errorf("line %d:\n got %q\nwant %q", i+1, got[i], want[i])
			}
		}
	}
	if differences > mostShown || len(got) != len(want) {
		t.Errorf("%d lines differ; got %d, want %d", differences, len(got), len(want))
	}
	t.Logf("%d lines compared", len(want)-1)
}

// TestLua51 checks what scripts for Lua 5.1 rely on, where 5.4 differs.
func TestLua51(t *testing.T) {
	for expression, want := range map[string]string{
		`"rom/worker " .. 2^10, table.concat({ 10 / 2, 0.5 }, " ")`:              "rom/worker 1024\t5 0.5",
		`("abcde"):sub(1, 5 / 2), ("%d"):format(7 / 2)`:                          "ab\t3",
		`"a\.b", (("a"):gsub("a", "%."))`:                                        "a.b\t.",
		`unpack({ 1, 2 })`:                                                       "1\t2",
		`loadstring("return ...")(7), table.getn({ 1 }), math.mod(7, 4)`:         "7\t1\t3",
		`table.maxn({ [9] = 1 }), math.pow(2, 3) == 8, math.log10(1000)`:         "9\ttrue\t3.0",
		`(function(...) return arg.n, arg[2] end)("a", "b")`:                     "2\tb",
		`setfenv(function() return x end, { x = 4 })(), getfenv(1) == _G`:        "4\ttrue",
		`table.remove({ 1 }, 5), pcall(table.insert, {}, 5, "beyond")`:           "nil\ttrue",
		`getmetatable(newproxy(true)) ~= nil, ("a b"):gfind("%a")()`:             "true\ta",
		`select(2, pcall(loadstring("error('x')", "chunk")))`:                    "chunk:1: x",
		`pcall(string.rep, "x", 1e12)`:                                           "false\tresulting string too large",
		`select(2, pcall(function() local function f() f() end f() end))`:        "s.lua:1: stack overflow",
		`debug.traceback("here")`:                                                "here\nstack traceback:\n\ts.lua:1",
		`xpcall(error, function() error("again") end)`:                           "false\terror in error handling",
		`(pcall(function() local function f() coroutine.wrap(f)() end f() end))`: "false",
	} {
		if got := run("s.lua", "print("+expression+")"); got != want+"\n" {
			t.Errorf("%s:\n got %q\nwant %q", expression, got, want)
		}
	}
}

func TestSyntaxErrors(t *testing.T) {
	for source, want := range map[string]string{
		"x = 1\r\ny = = 2\r\n":            `s.lua:2: syntax error near "="`,
		"if x then\n  y()\n":              `s.lua:2: syntax error at the end of the file: "end" is expected, to close the "if" of line 1`,
		"x = 1\ny = 'abc\nz = 2\n":        "s.lua:2: unterminated string",
		"x = [[\n\n":                      "s.lua:1: unterminated long string",
		"// comment":                      "comments start with --",
		"if a != b then end":              "Lua writes ~=",
		"\nprint(“a”)":                    "s.lua:2: the character U+201C",
		"\nbreak":                         "s.lua:2: no loop to break",
		"x = 3x":                          `malformed number near "3x"`,
		"goto a local x ::a:: x = 1":      "goto a jumps into the scope of local 'x'",
		"do ::a:: end goto a":             "no visible label 'a'",
		"local x <const> = 1 x = 2":       "attempt to assign to const variable 'x'",
		"x = " + strings.Repeat("(", 1e6): "nest more than 200 deep",
	} {
		if got := run("s.lua", source); !strings.Contains(got, want) {
			t.Errorf("%.40q: got %q, want %q", source, got, want)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("local x <close> = {1, 'a\\u{41}'}\r\nreturn x")
	f.Add("for i = 1, 0x.8p1 do goto a ::a:: end --[==[ ]==]")
	f.Fuzz(func(t *testing.T, source string) {
		if _, err := lua.Load("s.lua", source, nil); err != nil && !strings.HasPrefix(err.Error(), "s.lua:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
