package main

import (
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// interpreter runs one script.
type interpreter struct {
	state *lua.LState
	files *rom
	tasks *supervisor

	modules map[string]lua.LValue
	classes struct{ capability, loader, task *lua.LTable }
	// pool is L4.Env.user_factory; see newPool.
	pool proto.AllocatorClient
	// shared is where the script's own dataspaces come from; see sharedMemory.
	shared proto.AllocatorClient

	// dueHandlers are the exit handlers of tasks that have ended. One runs at a time.
	dueHandlers []func(*lua.LState)
	inHandler   bool
}

// The limits of a script.
const (
	maxCallDepth = 200
	minLuaStack  = 256
	maxLuaStack  = 1 << 16
)

func newInterpreter(files *rom, tasks *supervisor) *interpreter {
	state := lua.NewState(lua.Options{
		CallStackSize: maxCallDepth, RegistrySize: minLuaStack, RegistryMaxSize: maxLuaStack,
		RegistryGrowStep: minLuaStack, SkipOpenLibs: true,
	})
	in := &interpreter{state: state, files: files, tasks: tasks}
	in.modules = map[string]lua.LValue{"L4": in.newModule()}
	state.G.Global.RawSetString("L4", in.modules["L4"])
	state.G.Global.RawSetString("require", state.NewFunction(in.require))

	// The libraries are opened when a script first needs any of them. That of
	// `manx run` never does, and so starts sooner.
	onDemand := newMetatable(state, func(state *lua.LState) int {
		in.openLibraries(state)
		return push(state, state.GetTable(state.Get(1), state.Get(2)))
	})
	state.G.Global.Metatable = onDemand
	state.SetMetatable(lua.LString(""), onDemand)
	return in
}

// run runs the script rom/NAME, and then waits for all that it started.
func (in *interpreter) run(name string) error {
	main, err := in.load(in.state, name)
	if err != nil {
		return err
	}
	in.state.Push(in.state.NewFunction(func(state *lua.LState) int {
		state.Push(main)
		state.Call(0, 0)
		in.waitUntil(state, never, func() bool { return len(in.tasks.running) == in.tasks.helpers })
		return 0
	}))
	err = in.state.PCall(0, 0, in.state.NewFunction(locateError))
	if failure, ok := errors.AsType[*lua.ApiError](err); ok {
		return errors.New(failure.Object.String())
	}
	return err
}

// locateError words an error that the script has not caught, and makes sure that
// it starts with a file and a line.
func locateError(state *lua.LState) int {
	message, where := state.ToStringMeta(state.Get(1)).String(), ""
	for level := range maxCallDepth {
		frame, ok := state.GetStack(level)
		if !ok {
			break
		}
		if _, err := state.GetInfo("Sl", frame, lua.LNil); err == nil && frame.CurrentLine > 0 {
			if strings.HasPrefix(message, frame.Source+":") {
				where = ""
				break
			}
			if where == "" {
				where = fmt.Sprintf("%s:%d: ", frame.Source, frame.CurrentLine)
			}
		}
	}
	state.Push(lua.LString(where + message))
	return 1
}

func (in *interpreter) load(state *lua.LState, name string) (*lua.LFunction, error) {
	source, err := in.files.read(name)
	if err != nil {
		return nil, err
	}
	function, err := script.Compile(name, source)
	if err != nil {
		return nil, err
	}
	return state.NewFunctionFromProto(function), nil
}

// never is the deadline of a wait that has none.
const never = ^abi.Nanoseconds(0)

// waitUntil supervises programs and runs exit handlers until done, or the deadline.
func (in *interpreter) waitUntil(state *lua.LState, deadline abi.Nanoseconds, done func() bool) {
	clock := abi.Info().Clock
	for {
		in.runDueHandlers(state)
		now := clock.Now()
		switch {
		case done() || now >= deadline:
			return
		case deadline == never:
			in.tasks.step(abi.Forever)
		default:
			in.tasks.step(abi.Timeout(deadline - now))
		}
	}
}

func (in *interpreter) runDueHandlers(state *lua.LState) {
	if in.inHandler {
		return
	}
	in.inHandler = true
	defer func() { in.inHandler = false }()
	for len(in.dueHandlers) > 0 {
		handler := in.dueHandlers[0]
		in.dueHandlers = in.dueHandlers[1:]
		handler(state)
	}
}
