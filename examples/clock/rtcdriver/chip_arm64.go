package main

import (
	"sync/atomic"
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// chip is the registers of a PL031 (Arm DDI 0224, 3.2). Being atomic makes each access
// one instruction, which the compiler neither drops nor merges.
type chip struct {
	data, match, _, _                               atomic.Uint32
	interruptMask, _, maskedStatus, clearInterrupts atomic.Uint32
}

func openChip(device proto.DeviceClient) *chip {
	registers, offset, status := device.Registers()
	check(status)
	memory, err := l4.Attach(registers, abi.ReadWrite, proto.EagerMap)
	check(err)
	return (*chip)(unsafe.Pointer(&memory[offset]))
}

func (c *chip) now() int64 { return int64(c.data.Load()) }

func (c *chip) interruptAtNextSecond() {
	c.clearInterrupts.Store(1)
	c.interruptMask.Store(1)
	for { // A match that has already passed would never come.
		next := c.data.Load() + 1
		if c.match.Store(next); c.data.Load() < next {
			return
		}
	}
}

// acknowledge reports whether a second has begun, and if so turns the interrupt off.
func (c *chip) acknowledge() bool {
	if c.maskedStatus.Load() == 0 {
		return false
	}
	c.interruptMask.Store(0)
	c.clearInterrupts.Store(1)
	return true
}
