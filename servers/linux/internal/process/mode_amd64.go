package process

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// Every thread of x86-64 is a 64-bit one. The file for AArch64 has the contracts.

func keepMode(*memory.Space, *abi.Registers) {}

func firstRegisters(_ *memory.Space, entry memory.Entry) *abi.Registers {
	return &abi.Registers{PC: entry.PC, SP: entry.SP}
}

func (k *kernelThread) runsInItsMode() bool { return true }

func (t *Thread) frameFor(bool) (signalFrame, abi.Address) {
	return &scratch.frame, t.Memory.SignalReturn()
}

func (t *Thread) serveHelper(abi.PageFault) bool { return false }

func (t *Thread) isAtSoftBreakpoint(abi.Trap) bool { return false }
