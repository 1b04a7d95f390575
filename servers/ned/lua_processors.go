package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// toProcessors reads the option cpus: the number of a processor, or a list of them.
func toProcessors(state *lua.Thread, value lua.Value) (set abi.ProcessorSet) {
	last := uint64(abi.Info().Processors - 1)
	add := func(number lua.Value) {
		set |= abi.Processor(toInteger(state, "a processor in cpus", number, 0, last)).Set()
	}
	if list, ok := value.(*lua.Table); ok {
		for _, number := range list.All {
			add(number)
		}
	} else {
		add(value)
	}
	if set == 0 {
		raise(state, "cpus names no processor")
	}
	return set
}
