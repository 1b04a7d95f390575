package arch

import "github.com/manx-os/manx/abi"

// The debug registers: SDM vol. 3, 18.2.
//
//	      31  30 29  28       19  18 17  16    14      6    4    3    2    1    0
//	DR7  | LEN3 | R/W3 | ... | LEN0 | R/W0 |        | L3 | L2 |    | L1 |    | L0 |
//	DR6                                      | BS |           | B3 | B2 | B1 | B0 |
const (
	dr7Allowed = 0xffff_0055
	dr7Execute = 0 // values of R/W
	dr7IO      = 2
	dr6Step    = 1 << 14
	flagTrap   = 1 << 8 // TF
)

// debug is the part of a Context that is for a debugger.
type debug struct {
	abi.DebugState
	stepping bool   // the kernel has set TF
	status   uint64 // DR6 at the last entry
}

func (d *debug) access(slot int) uint64 { return d.Control >> (16 + 4*slot) & 3 }

// SetDebugState checks and sets the debug registers. None can name the kernel's memory.
func (c *Context) SetDebugState(state *abi.DebugState) abi.Status {
	wanted := debug{DebugState: *state}
	for slot, address := range state.Address {
		if address >= abi.UserEnd || state.Control&^dr7Allowed != 0 || wanted.access(slot) == dr7IO {
			return abi.InvalidArgument
		}
	}
	c.debug.DebugState = *state
	return abi.OK
}

func (c *Context) loadDebug() {
	if c.debug.stepping = c.debug.Step; c.debug.stepping {
		c.flags, c.vector = c.flags|flagTrap, 0 // after SYSRET, it would trap an instruction early
	}
	writeDebug(&c.debug.Address, c.debug.Control)
}

func (c *Context) unloadDebug(entry Entry) {
	if c.debug.status = stopDebug(); c.debug.stepping {
		if c.flags &^= flagTrap; entry == Syscall {
			c.r11 &^= flagTrap
		}
	}
}

// trap describes a debug exception, by the bits of DR6 that the thread has enabled.
func (d *debug) trap() (status uint64, cause abi.TrapCause) {
	status, cause = d.status&dr6Step, abi.TrapSingleStep
	for slot := range d.Address {
		if d.status>>slot&(d.Control>>(2*slot))&1 != 0 {
			if status, cause = status|1<<slot, abi.TrapWatchpoint; d.access(slot) == dr7Execute {
				cause = abi.TrapHardwareBreakpoint
			}
		}
	}
	d.status = 0
	return status, cause
}

//go:noescape
func writeDebug(addresses *[4]abi.Address, control uint64)
func stopDebug() (status uint64)
