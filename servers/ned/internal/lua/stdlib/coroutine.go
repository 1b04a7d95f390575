package stdlib

import "github.com/manx-os/manx/servers/ned/internal/lua"

var coroutineFunctions = []function{
	{"close", closeCoroutine}, {"isyieldable", isYieldable}, {"wrap", wrap},
	{"create", func(t *thread, a args) []value { return results(t.NewCoroutine(t.FunctionArg(a, 1))) }},
	{"resume", func(t *thread, a args) []value { return outcome(t.Resume(threadArg(t, a), a.From(2))) }},
	{"running", func(t *thread, _ args) []value { return results(t, t.IsMain()) }},
	{"status", func(t *thread, a args) []value { return results(string(threadArg(t, a).Status())) }},
	{"yield", func(t *thread, a args) []value { return t.Yield(a) }},
}

func threadArg(t *thread, a args) *thread {
	co, ok := a.At(1).(*thread)
	t.Expect(ok, a, 1, "thread")
	return co
}

func closeCoroutine(t *thread, a args) []value {
	co := threadArg(t, a)
	if status := co.Status(); status != lua.Suspended && status != lua.Dead {
		t.Errorf("cannot close a %s coroutine", status)
	}
	return outcome(nil, t.Close(co))
}

func isYieldable(t *thread, a args) []value {
	if len(a) > 0 {
		t = threadArg(t, a)
	}
	return results(!t.IsMain())
}

func wrap(t *thread, a args) []value {
	co := t.NewCoroutine(t.FunctionArg(a, 1))
	return results(lua.NewFunction("wrap", func(t *thread, a args) []value {
		passed, failure := t.Resume(co, a)
		if failure != nil {
			return raise(t, args{failure.Value})
		}
		return passed
	}))
}
