package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/proto"
)

// end tells the parent how the program ended, and waits to be destroyed.
func end(ending proto.Ending) {
	_ = proto.ParentClient{Cap: env.Parent}.Exit(ending)
	for {
		abi.Sleep(abi.Forever)
	}
}

func exitProgram(code uint64) result {
	end(proto.Ending{Cause: proto.EndExit, Code: uint8(code)})
	return noReply
}

func dieOfSignal(signal sigframe.Signal) {
	end(proto.Ending{Cause: proto.EndSignal, Code: proto.CodeSignalled + uint8(signal)})
}

func endOutOfMemory() { end(proto.Ending{Cause: proto.EndOutOfMemory, Code: proto.CodeKilled}) }

// expect is for calls on the registers of a stopped thread. They fail only where
// the program has damaged a signal frame, or the runtime's capabilities.
func expect(status abi.Status) {
	if status != abi.OK {
		dieOfSignal(sigframe.SIGSEGV)
	}
}
