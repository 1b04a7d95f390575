package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// luaTask is a task as a script holds it.
type luaTask struct {
	*task
	handler *lua.Function // until it is due
}

func (t *luaTask) String() string { return "the task " + t.program.name }

func (in *interpreter) newTask(started *task) lua.Value {
	t := &luaTask{task: started}
	t.onEnd = func() { in.queueHandler(t) }
	return newObject(in.classes.task, t)
}

func (in *interpreter) queueHandler(t *luaTask) {
	if handler := t.handler; handler != nil {
		t.handler = nil
		in.dueHandlers = append(in.dueHandlers, func(state *lua.Thread) {
			state.Call(handler, t.exitCode())
		})
	}
}

func (t *luaTask) exitCode() lua.Value {
	if t.ending == nil {
		return nil
	}
	return int64(t.ending.Code)
}

func (in *interpreter) newTaskClass() *lua.Table {
	return newClass("a task", map[string]method[*luaTask]{
		"wait": in.wait, "kill": in.kill, "state": in.taskState, "exit_code": in.exitCode,
		"exit_handler": in.exitHandler, "ending": in.ending,
	})
}

func (t *luaTask) ended() bool { return t.ending != nil }

// wait returns the exit code, or nil if a time-out is given and passes first.
func (in *interpreter) wait(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	deadline := never
	if args.At(2) != nil {
		deadline = toDeadline(state, "the time-out", args.At(2))
	}
	in.waitUntil(state, "the end of "+t.program.name, deadline, t.ended)
	return lua.Values(t.exitCode())
}

func (in *interpreter) kill(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	if t.ended() {
		return lua.Values(nil)
	}
	in.tasks.kill(t.task)
	in.runDueHandlers(state)
	return lua.Values("killed")
}

// poll lets the programs run for a moment. Ned's priority is higher, so a loop that
// asks for a task's state would otherwise keep the task from running.
func (in *interpreter) poll(state *lua.Thread, t *luaTask) {
	in.waitUntil(state, "the end of "+t.program.name, abi.Info().Clock.Now()+abi.Nanoseconds(abi.Millisecond), t.ended)
}

func (in *interpreter) taskState(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	if in.poll(state, t); t.ended() {
		return lua.Values("zombie")
	}
	return lua.Values("running")
}

func (in *interpreter) exitCode(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	in.poll(state, t)
	return lua.Values(t.exitCode())
}

func (in *interpreter) ending(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	if in.poll(state, t); !t.ended() {
		return lua.Values(nil)
	}
	return lua.Values(members{
		"cause": t.ending.Cause.String(), "code": t.exitCode(),
		"address": int64(t.ending.Address), "pc": int64(t.ending.PC),
	}.table("a task's ending"))
}

// exitHandler sets the function to call at the task's end, and returns the task.
func (in *interpreter) exitHandler(state *lua.Thread, t *luaTask, args lua.Args) []lua.Value {
	handler, ok := args.At(2).(*lua.Function)
	if !ok && args.At(2) != nil {
		mismatch(state, "the exit handler", "a function", args.At(2))
	}
	if t.handler = handler; t.ended() {
		in.queueHandler(t)
		in.runDueHandlers(state)
	}
	return lua.Values(args.At(1))
}
