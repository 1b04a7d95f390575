package main

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/manx-os/manx/abi"
)

// toProcessors reads the option cpus: the number of a processor, or a list of them.
func toProcessors(state *lua.LState, value lua.LValue) (set abi.ProcessorSet) {
	last := uint64(abi.Info().Processors - 1)
	add := func(_, number lua.LValue) {
		set |= abi.Processor(toInteger(state, "a processor in cpus", number, 0, last)).Set()
	}
	if list, ok := value.(*lua.LTable); ok {
		list.ForEach(add)
	} else {
		add(nil, value)
	}
	if set == 0 {
		state.RaiseError("cpus names no processor")
	}
	return set
}
