package main

import (
	"os"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/servers/ned/internal/script"
)

// openLibraries defines Lua's globals, other than those that the script has set.
func (in *interpreter) openLibraries(state *lua.LState) {
	globals := state.G.Global
	globals.Metatable = lua.LNil
	own := map[lua.LValue]lua.LValue{}
	globals.ForEach(func(name, value lua.LValue) { own[name] = value })
	for name := range own {
		globals.RawSet(name, lua.LNil)
	}
	for _, open := range []lua.LGFunction{lua.OpenBase, lua.OpenString, lua.OpenTable, lua.OpenMath, lua.OpenCoroutine} {
		open(state)
	}
	state.SetFuncs(globals, map[string]lua.LGFunction{"print": luaPrint, "dofile": in.dofile, "loadfile": in.loadfile})
	script.ReplaceProtectedCalls(state)
	script.ReplaceLoaders(state)
	globals.RawSetString(lua.OsLibName, clockLibrary(state))
	globals.RawSetString("module", lua.LNil)     // It needs the package library.
	globals.RawSetString("_printregs", lua.LNil) // It is for debugging gopher-lua.
	for name, value := range own {
		globals.RawSet(name, value)
	}
}

// clockLibrary is the part of Lua's os library that needs no files or processes.
func clockLibrary(state *lua.LState) *lua.LTable {
	lua.OpenOs(state)
	whole, part := state.G.Global.RawGetString(lua.OsLibName), state.NewTable()
	for _, name := range []string{"clock", "date", "difftime", "time"} {
		part.RawSetString(name, state.GetField(whole, name))
	}
	part.RawSetString("exit", state.NewFunction(luaExit))
	return part
}

func (in *interpreter) loadfile(state *lua.LState) int {
	function, err := in.load(state, strings.TrimPrefix(state.CheckString(1), romPrefix))
	if err != nil {
		return push(state, lua.LNil, lua.LString(err.Error()))
	}
	return push(state, function)
}

func (in *interpreter) dofile(state *lua.LState) int {
	function, err := in.load(state, strings.TrimPrefix(state.CheckString(1), romPrefix))
	check(state, err)
	state.SetTop(0)
	state.Push(function)
	state.Call(0, lua.MultRet)
	return state.GetTop()
}

// require returns L4, or what rom/NAME.lua returned when it was first required.
func (in *interpreter) require(state *lua.LState) int {
	name := strings.TrimPrefix(state.CheckString(1), romPrefix)
	if in.modules[name] == nil {
		function, err := in.load(state, name+".lua")
		if err != nil && strings.EqualFold(name, "L4") {
			state.RaiseError(`no module %q; did you mean "L4"?`, name)
		}
		check(state, err)
		push(state, function, lua.LString(name))
		state.Call(1, 1)
		if in.modules[name] = state.Get(-1); in.modules[name] == lua.LNil {
			in.modules[name] = lua.LTrue
		}
	}
	return push(state, in.modules[name])
}

// luaPrint writes a line at once, where the library's print writes each piece.
func luaPrint(state *lua.LState) int {
	fields := make([]string, state.GetTop())
	for i := range fields {
		fields[i] = state.ToStringMeta(state.Get(i + 1)).String()
	}
	_, err := os.Stdout.WriteString(strings.Join(fields, "\t") + "\n")
	check(state, err)
	return 0
}
