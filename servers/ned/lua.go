package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

// interpreter runs one script.
type interpreter struct {
	files *rom
	tasks *supervisor

	modules map[string]lua.Value
	classes struct{ capability, loader, task *lua.Table }
	// userFactory is L4.Env.user_factory; see newUserFactory.
	userFactory proto.AllocatorClient
	// shared is where the script's own dataspaces come from; see sharedMemory.
	shared proto.AllocatorClient

	// dueHandlers are the exit handlers of tasks that have ended. One runs at a time.
	dueHandlers []func(*lua.Thread)
	inHandler   bool
}

func newInterpreter(files *rom, tasks *supervisor) *interpreter {
	return &interpreter{files: files, tasks: tasks}
}

// run runs the script rom/NAME, and then waits for all that it started.
func (in *interpreter) run(name string) (err error) {
	if in.userFactory, err = newUserFactory(); err != nil {
		return err
	}
	state := lua.New()
	in.openLibraries(state)
	main, err := in.load(name, state.Globals)
	if err != nil {
		return err
	}
	failure := state.Protect(lua.NewFunction("locate", locateError), func() {
		state.Call(main)
		in.waitUntil(state, "the end of all its programs", never, func() bool { return len(in.tasks.running) == in.tasks.helpers })
	})
	if failure != nil {
		return errors.New(state.ToString(failure.Value))
	}
	return nil
}

// locateError words an error that the script has not caught, and makes sure that
// it starts with a file and a line.
func locateError(state *lua.Thread, args lua.Args) []lua.Value {
	message := state.ToString(args.At(1))
	for _, position := range state.Calls {
		if position.Line != 0 && strings.HasPrefix(message, position.Chunk+":") {
			return lua.Values(message)
		}
	}
	return lua.Values(currentLine(state).Prefix() + message)
}

// load compiles the file rom/NAME. An error reads "NAME:LINE: cause".
func (in *interpreter) load(name string, globals lua.Value) (*lua.Function, error) {
	data, err := in.files.read(name)
	if err != nil {
		return nil, err
	}
	source, err := script.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return lua.Load(name, string(source), globals)
}

// never is the deadline of a wait that has none.
const never = ^abi.Nanoseconds(0)

// waitUntil supervises programs and runs exit handlers until done, or the deadline.
// what is what the script waits for, in words.
func (in *interpreter) waitUntil(state *lua.Thread, what string, deadline abi.Nanoseconds, done func() bool) {
	clock := abi.Info().Clock
	for {
		in.runDueHandlers(state)
		if done() || clock.Now() >= deadline {
			return
		}
		in.tasks.await(what, deadline)
	}
}

func (in *interpreter) runDueHandlers(state *lua.Thread) {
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
