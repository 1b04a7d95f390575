package main

import (
	"os"
	"strings"

	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/lua/stdlib"
)

// openLibraries defines Lua's globals, with those that read rom/ or end the system.
func (in *interpreter) openLibraries(state *lua.Thread) {
	stdlib.Open(state.State, func(line string) error {
		_, err := os.Stdout.WriteString(line)
		return err
	})
	in.modules = map[string]lua.Value{"L4": in.newModule()}
	globals := state.Globals
	globals.Set("L4", in.modules["L4"])
	globals.Set("require", lua.NewFunction("require", in.require))
	globals.Set("dofile", lua.NewFunction("dofile", in.dofile))
	globals.Set("loadfile", lua.NewFunction("loadfile", in.loadfile))
	globals.Get("os").(*lua.Table).Set("exit", lua.NewFunction("exit", luaExit))
}

// fileArg returns the first argument as a name in rom/, with or without which it may be given.
func fileArg(state *lua.Thread, args lua.Args) string {
	return strings.TrimPrefix(state.StringArg(args, 1), romPrefix)
}

func (in *interpreter) loadfile(state *lua.Thread, args lua.Args) []lua.Value {
	var globals lua.Value = state.Globals
	if len(args) >= 3 {
		globals = args.At(3)
	}
	function, err := in.load(fileArg(state, args), globals)
	if err != nil {
		return lua.Values(nil, err.Error())
	}
	return lua.Values(function)
}

func (in *interpreter) dofile(state *lua.Thread, args lua.Args) []lua.Value {
	function, err := in.load(fileArg(state, args), state.Globals)
	check(state, err)
	return state.Call(function)
}

// standardModules are the libraries that require finds among the globals.
const standardModules = " _G coroutine debug math os string table utf8 "

// require returns L4, a library, or what rom/NAME.lua returned when it was first required.
func (in *interpreter) require(state *lua.Thread, args lua.Args) []lua.Value {
	name := fileArg(state, args)
	if in.modules[name] != nil {
		return lua.Values(in.modules[name])
	}
	function, err := in.load(name+".lua", state.Globals)
	if err != nil && strings.Contains(standardModules, " "+name+" ") {
		return lua.Values(state.Globals.Get(name))
	} else if err != nil && strings.EqualFold(name, "L4") {
		raise(state, `no module %q; did you mean "L4"?`, name)
	}
	check(state, err)
	if in.modules[name] = lua.Args(state.Call(function, name)).At(1); in.modules[name] == nil {
		in.modules[name] = true
	}
	return lua.Values(in.modules[name])
}
