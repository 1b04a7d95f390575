package main

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// newModule returns the table that require("L4") gives. All but run_linux is made
// at the first use of any of it, so that `manx run` does not pay for it.
func (in *interpreter) newModule() *lua.LTable {
	module := in.state.NewTable()
	runLinux := in.state.NewFunction(in.runLinux)
	module.RawSetString("run_linux", runLinux)
	module.Metatable = newMetatable(in.state, func(state *lua.LState) int {
		all := in.moduleMembers(state)
		all["run_linux"] = runLinux
		find := all.finder("L4")
		module.Metatable = newMetatable(state, find)
		return find(state)
	})
	return module
}

func (in *interpreter) moduleMembers(state *lua.LState) members {
	in.classes.capability = in.newCapabilityClass(state)
	in.classes.loader = in.newLoaderClass(state)
	in.classes.task = in.newTaskClass(state)
	kinds := members{}
	for kind, name := range kindNames {
		if name != "" {
			kinds[name] = lua.LNumber(kind)
		}
	}
	return members{
		"default_loader": newObject(in.classes.loader, &loader{lua.LNil}),
		"Loader":         in.newLoaderTable(state),
		"Env":            in.environment(state).table(state, "L4.Env"),
		"Proto":          kinds.table(state, "L4.Proto"),
		"Mem_alloc_flags": members{
			"Executable": lua.LNumber(proto.Executable),
			"Pinned":     lua.LNumber(proto.Eager),
			"Continuous": lua.LNumber(proto.Contiguous),
		}.table(state, "L4.Mem_alloc_flags"),
		"sleep": state.NewFunction(in.sleep),
		"exit":  state.NewFunction(luaExit),
	}
}

// environment returns Ned's own capabilities.
func (in *interpreter) environment(state *lua.LState) members {
	var err error
	in.pool, err = newPool()
	check(state, err)
	own := func(kind objectKind, c abi.Cap, rights abi.Rights) lua.LValue {
		return in.newCapability(&held{kind: kind, cap: c, permanent: true}, rights)
	}
	env := members{
		"user_factory": own(kindAllocator, in.pool.Cap, abi.ReadWrite),
		"mem_alloc":    own(kindAllocator, l4.Env.Allocator.Cap, abi.ReadWrite),
		"factory":      own(kindKernelFactory, l4.Env.Factory, abi.ReadWrite),
		"log":          own(kindLog, l4.Env.Log.Cap, abi.ReadWrite),
		"rom":          own(kindNamespace, in.files.namespace.Cap, abi.Read),
		"scheduler":    newObject(in.classes.capability, schedule{defaultPriority, maxPriority}),
	}
	for _, name := range l4.Names() {
		if c, err := l4.Cap(name); err == nil && env[name] == nil {
			env[name] = own(kindOther, c, abi.ReadWrite)
		}
	}
	return env
}

func luaExit(state *lua.LState) int {
	switch status := state.Get(1); status {
	case lua.LNil, lua.LTrue:
		powerOff(0)
	case lua.LFalse:
		powerOff(1)
	default:
		powerOff(uint8(toInteger(state, "the exit status", status, 0, math.MaxUint8)))
	}
	return 0
}

// longestSleep, in seconds, keeps a deadline from overflowing.
const longestSleep = 1 << 32

func (in *interpreter) sleep(state *lua.LState) int {
	seconds, ok := state.Get(1).(lua.LNumber)
	if !ok || seconds < 0 || math.IsNaN(float64(seconds)) {
		mismatch(state, "the time to sleep", "a number of seconds", state.Get(1))
	}
	length := abi.Nanoseconds(min(float64(seconds), longestSleep) * float64(abi.Second))
	in.waitUntil(state, abi.Info().Clock.Now()+length, func() bool { return false })
	return 0
}

// runLinux is the whole script of `manx run`. A failure is Manx's own, and so
// does not point into the script.
func (in *interpreter) runLinux(state *lua.LState) int {
	if err := in.tasks.runLinux(state.OptTable(1, state.NewTable()).RawGetString("mix") == lua.LTrue); err != nil {
		fail(err.Error())
	}
	powerOff(0)
	return 0
}
