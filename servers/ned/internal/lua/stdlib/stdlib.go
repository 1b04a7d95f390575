// Package stdlib has Lua 5.4's libraries, less what needs files or processes. It also
// has the functions of Lua 5.1 that later versions dropped, in lua51.go.
package stdlib

import "github.com/manx-os/manx/servers/ned/internal/lua"

// Short names for what every function here uses.
type (
	thread = lua.Thread
	value  = lua.Value
	args   = lua.Args
)

func results(values ...value) []value { return values }

// function is an entry of a library.
type function struct {
	name   string
	native lua.Native
}

// Open defines the libraries in the globals of s. print hands each line to output.
func Open(s *lua.State, output func(line string) error) {
	globals := fill(s.Globals, baseFunctions, base51Functions, []function{{"print", printer(output)}})
	globals.Set("_G", globals)
	globals.Set("_VERSION", "Lua 5.4")
	globals.Set("coroutine", fill(&lua.Table{}, coroutineFunctions))
	globals.Set("debug", fill(&lua.Table{}, debugFunctions))
	globals.Set("math", newMathLibrary())
	globals.Set("os", fill(&lua.Table{}, osFunctions))
	globals.Set("string", fill(&lua.Table{}, stringFunctions, string51Functions))
	globals.Set("table", fill(&lua.Table{}, tableFunctions, table51Functions))
	globals.Set("utf8", newUTF8Library())
	s.StringMetatable = &lua.Table{}
	s.StringMetatable.Set("__index", globals.Get("string"))
}

func fill(table *lua.Table, lists ...[]function) *lua.Table {
	const spare = 16 // for a library's constants and the globals of the script
	count := spare
	for _, list := range lists {
		count += len(list)
	}
	table.Reserve(count)
	for _, list := range lists {
		for _, f := range list {
			table.Set(f.name, lua.NewFunction(f.name, f.native))
		}
	}
	return table
}

// maxResults bounds what one function returns, as the size of Lua's stack does.
const maxResults = 1_000_000
