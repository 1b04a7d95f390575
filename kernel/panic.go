package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/kernel/internal/arch"
)

// stackFrame is what a frame pointer points to, on both architectures.
type stackFrame struct{ outer, returnAddress abi.Address }

var panicking bool

// onPanic reports an exception in the kernel itself, and stops the machine. Go's
// own panics come here too: the image has a trap in place of each runtime function.
func onPanic(*arch.Processor) arch.Exit {
	if panicking {
		out.Fail()
	}
	panicking = true
	crash := arch.Crashed()
	out.Text("kernel panic: ").Text(crash.Cause).Text(" (syndrome ").Hex(crash.Syndrome).Text(")").Print(abi.ChannelError)
	if atEntry := printLocation(crash.PC); atEntry {
		printLocation(crash.Caller - 1) // within the call, which may end its function
	}
	for at := crash.FramePointer; isOnStack(at); {
		frame := raw.At[stackFrame](at)
		printLocation(frame.returnAddress - 1)
		if frame.outer <= at {
			break
		}
		at = frame.outer
	}
	out.Exit(abi.ExitFailure)
	return arch.Exit{}
}

func isOnStack(frame abi.Address) bool {
	for _, stacks := range boot.Stacks[:boot.ProcessorCount] {
		if stacks.Main.Bottom <= frame && frame <= stacks.Main.Top-16 {
			return true
		}
	}
	return false
}

// printLocation prints the function that holds pc, and reports whether pc is its
// first instruction. It never prints where the kernel is.
func printLocation(pc abi.Address) (atEntry bool) {
	for _, function := range boot.Functions {
		if offset := uint64(pc - function.Start); offset < function.Size {
			out.Text("  ").Text(function.Name).Text("+").Hex(offset).Print(abi.ChannelError)
			return offset == 0
		}
	}
	out.Text("  outside the kernel's functions").Print(abi.ChannelError)
	return false
}
