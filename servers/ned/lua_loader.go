package main

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// loader starts programs. Its options apply before those of each start.
type loader struct{ options lua.LValue }

func (*loader) String() string { return "a loader" }

// newLoaderTable returns L4.Loader, whose new takes a dot or a colon.
func (in *interpreter) newLoaderTable(state *lua.LState) (table *lua.LTable) {
	table = members{"new": state.NewFunction(func(state *lua.LState) int {
		options := state.Get(1)
		if options == table {
			options = state.Get(2)
		}
		in.applyOptions(state, newProgram(""), options) // to find a mistake on its own line
		return push(state, newObject(in.classes.loader, &loader{options}))
	})}.table(state, "L4.Loader")
	return table
}

// The arguments of loader:start(options, command, ...).
const (
	startOptions = 2 + iota
	startCommand
)

func (in *interpreter) newLoaderClass(state *lua.LState) *lua.LTable {
	return newClass(state, "a loader", map[string]func(*lua.LState, *loader) int{
		"start":        func(state *lua.LState, l *loader) int { return in.start(state, l, commandLine(state)) },
		"startv":       func(state *lua.LState, l *loader) int { return in.start(state, l, commandWords(state)) },
		"start_linux":  func(state *lua.LState, l *loader) int { return in.startLinux(state, l, commandLine(state)) },
		"startv_linux": func(state *lua.LState, l *loader) int { return in.startLinux(state, l, commandWords(state)) },
		"new_channel":  func(state *lua.LState, _ *loader) int { return push(state, in.newChannel(state)) },
		"create_namespace": func(state *lua.LState, _ *loader) int {
			return push(state, in.newNamespace(state, in.pool, state.Get(2)))
		},
	})
}

func checkOptionsComeFirst(state *lua.LState) {
	if options := state.Get(startOptions); options.Type() == lua.LTString {
		state.RaiseError("the options come first, as in start({}, %s)", show(options))
	}
}

// commandLine reads the arguments of start: a line, and perhaps an environment.
func commandLine(state *lua.LState) *program {
	checkOptionsComeFirst(state)
	words, err := script.Words(toText(state, "the command line", state.Get(startCommand)))
	check(state, err)
	if len(words) == 0 {
		state.RaiseError("the command line is empty")
	}
	if state.GetTop() > startCommand+1 || lua.LVCanConvToString(state.Get(startCommand+1)) {
		state.RaiseError("start takes one command line; startv takes separate arguments")
	}
	p := newProgram(words...)
	p.env = toEnvironment(state, state.Get(startCommand+1))
	return p
}

// commandWords reads the arguments of startv: words, and perhaps an environment.
func commandWords(state *lua.LState) *program {
	checkOptionsComeFirst(state)
	last, env := max(state.GetTop(), startCommand), lua.LNil
	if last > startCommand && state.Get(last).Type() == lua.LTTable {
		last, env = last-1, state.Get(last)
	}
	var words []string
	for i := startCommand; i <= last; i++ {
		words = append(words, toText(state, "each argument of startv", state.Get(i)))
	}
	p := newProgram(words...)
	p.env = toEnvironment(state, env)
	return p
}

func toEnvironment(state *lua.LState, table lua.LValue) (env []string) {
	eachField(state, "the environment", table, func(name string, value lua.LValue) {
		if name == "" || strings.ContainsAny(name, "=\x00") {
			state.RaiseError("%q cannot be the name of a variable", name)
		}
		env = append(env, name+"="+toText(state, "the variable "+name, value))
	})
	return env
}

// configure applies the loader's options, and then those of this start.
func (in *interpreter) configure(state *lua.LState, l *loader, p *program) {
	in.applyOptions(state, p, l.options)
	in.applyOptions(state, p, state.Get(startOptions))
	if p.memory == l4.Env.Allocator {
		p.memory = in.pool
	}
}

func (in *interpreter) start(state *lua.LState, l *loader, p *program) int {
	in.configure(state, l, p)
	t, err := in.tasks.start(p)
	check(state, err)
	return push(state, in.newTask(t))
}

func (in *interpreter) startLinux(state *lua.LState, l *loader, p *program) int {
	p.quota = linuxQuota
	in.configure(state, l, p)
	if len(p.caps) != 0 || p.freestanding {
		state.RaiseError("caps and freestanding are for native programs: a Linux program holds no capabilities")
	}
	t, err := in.tasks.startLinux(p)
	check(state, err)
	return push(state, in.newTask(t))
}
