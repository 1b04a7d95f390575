package main

import (
	"strings"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// loader starts programs. Its options apply before those of each start.
type loader struct{ options *lua.Table }

func (*loader) String() string { return "a loader" }

// newLoaderTable returns L4.Loader, whose new takes a dot or a colon.
func (in *interpreter) newLoaderTable() (table *lua.Table) {
	table = members{"new": lua.NewFunction("new", func(state *lua.Thread, args lua.Args) []lua.Value {
		options := args.At(1)
		if options == table {
			options = args.At(2)
		}
		in.applyOptions(state, newProgram(""), options) // to find a mistake on its own line
		if options == nil {
			options = &lua.Table{}
		}
		return lua.Values(newObject(in.classes.loader, &loader{options.(*lua.Table)}))
	})}.table("L4.Loader")
	return table
}

// The arguments of loader:start(options, command, ...).
const (
	startOptions = 2 + iota
	startCommand
)

func (in *interpreter) newLoaderClass() *lua.Table {
	starter := func(start func(*lua.Thread, *program, ...lua.Value) *task, read func(*lua.Thread, lua.Args) *program) method[*loader] {
		return func(state *lua.Thread, l *loader, args lua.Args) []lua.Value {
			return lua.Values(in.newTask(start(state, read(state, args), l.options, args.At(startOptions))))
		}
	}
	class := newClass("a loader", map[string]method[*loader]{
		"start": starter(in.start, commandLine), "start_linux": starter(in.startLinux, commandLine),
		"startv": starter(in.start, commandWords), "startv_linux": starter(in.startLinux, commandWords),
		"new_channel": func(state *lua.Thread, _ *loader, _ lua.Args) []lua.Value { return lua.Values(in.newChannel(state)) },
		"create_namespace": func(state *lua.Thread, _ *loader, args lua.Args) []lua.Value {
			return lua.Values(in.newNamespace(state, in.userFactory, args.At(2)))
		},
	})
	in.exposeOptions(class)
	return class
}

// exposeOptions makes a loader's options its fields, as they are in L4Re.
func (in *interpreter) exposeOptions(class *lua.Table) {
	findMethod := class.Get("__index")
	class.Set("__index", lua.NewFunction("__index", func(state *lua.Thread, args lua.Args) []lua.Value {
		l, _ := objectOf[*loader](args.At(1))
		if name, _ := args.At(2).(string); in.optionSetters(state, nil)[name] != nil {
			return lua.Values(l.options.Get(name))
		}
		return state.Call(findMethod, args...)
	}))
	class.Set("__newindex", lua.NewFunction("__newindex", func(state *lua.Thread, args lua.Args) []lua.Value {
		l, _ := objectOf[*loader](args.At(1))
		name, value := state.ToString(args.At(2)), args.At(3)
		if set := choose(state, "option", name, in.optionSetters(state, newProgram(""))); value != nil {
			set(value) // to find a mistake on its own line
		}
		l.options.Set(name, value)
		return nil
	}))
}

func checkOptionsComeFirst(state *lua.Thread, args lua.Args) {
	if options := args.At(startOptions); lua.TypeName(options) == "string" {
		raise(state, "the options come first, as in start({}, %s)", show(options))
	}
}

// commandLine reads the arguments of start: a line, and perhaps an environment.
func commandLine(state *lua.Thread, args lua.Args) *program {
	checkOptionsComeFirst(state, args)
	words, err := script.Words(toText(state, "the command line", args.At(startCommand)))
	check(state, err)
	if len(words) == 0 {
		raise(state, "the command line is empty")
	}
	if _, isWord := lua.ToText(args.At(startCommand + 1)); isWord || len(args) > startCommand+1 {
		raise(state, "start takes one command line; startv takes separate arguments")
	}
	p := newProgram(words...)
	p.env = toEnvironment(state, args.At(startCommand+1))
	return p
}

// commandWords reads the arguments of startv: words, and perhaps an environment.
func commandWords(state *lua.Thread, args lua.Args) *program {
	checkOptionsComeFirst(state, args)
	last, env := max(len(args), startCommand), lua.Value(nil)
	if last > startCommand && lua.TypeName(args.At(last)) == "table" {
		last, env = last-1, args.At(last)
	}
	var words []string
	for i := startCommand; i <= last; i++ {
		words = append(words, toText(state, "each argument of startv", args.At(i)))
	}
	p := newProgram(words...)
	p.env = toEnvironment(state, env)
	return p
}

func toEnvironment(state *lua.Thread, table lua.Value) (env []string) {
	eachField(state, "the environment", table, func(name string, value lua.Value) {
		if name == "" || strings.ContainsAny(name, "=\x00") {
			raise(state, "%q cannot be the name of a variable", name)
		}
		env = append(env, name+"="+toText(state, "the variable "+name, value))
	})
	return env
}

// configure applies tables of options in turn: the loader's, and those of this start.
func (in *interpreter) configure(state *lua.Thread, p *program, options []lua.Value) {
	for _, table := range options {
		in.applyOptions(state, p, table)
	}
	if p.memory == l4.Env.Allocator {
		p.memory = in.userFactory
	}
}

func (in *interpreter) start(state *lua.Thread, p *program, options ...lua.Value) *task {
	in.configure(state, p, options)
	if p.harden&^(policy.Immutable|policy.WhateverWorks) != 0 {
		raise(state, "of harden, only immutable is for native programs")
	}
	if p.isSet() {
		raise(state, "rom, root, stdin, stdout and stderr are for start_linux: a native program has caps")
	}
	t, err := in.tasks.start(p)
	check(state, err)
	return t
}
