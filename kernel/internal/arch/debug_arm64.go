package arch

import "github.com/manx-os/manx/abi"

// The debug registers: Arm ARM, D19.3.
//
//	                  12    5 4   3 2        1   0
//	DBGBCR, DBGWCR   |  BAS  | LSC | PMC, PAC | E |    a breakpoint has 4 bits of BAS, and no LSC
const (
	debugEnable   = 1 << 0
	debugUserOnly = 2 << 1
	breakFields   = 0xf<<5 | debugEnable
	watchFields   = 0xff<<5 | 3<<3 | debugEnable

	mdscrStep  = 1 << 0  // SS
	mdscrSlots = 1 << 15 // MDE. KDE stays clear, so the kernel itself never traps
	flagStep   = 1 << 21 // SPSR.SS: run one instruction before the trap
)

// debug is the part of a Context that is for a debugger.
type debug struct {
	abi.DebugState
	stepped bool // an interrupt came between the instruction and its trap
}

// SetDebugState checks and sets the debug registers. None can name the kernel's memory.
func (c *Context) SetDebugState(state *abi.DebugState) abi.Status {
	for i := range state.Break {
		b, w := &state.Break[i], &state.Watch[i]
		switch {
		case b.Address >= abi.UserEnd || w.Address >= abi.UserEnd:
			return abi.InvalidArgument
		case i >= 2 && !traits.FourDebugSlots && (b.Control|w.Control)&debugEnable != 0:
			return abi.NotFound
		}
		b.Address, b.Control = b.Address&^3, b.Control&breakFields|debugUserOnly
		w.Address, w.Control = w.Address&^3, w.Control&watchFields|debugUserOnly
	}
	c.debug = debug{DebugState: *state}
	return abi.OK
}

func (c *Context) loadDebug() {
	writeDebug(&c.debug.Break, &c.debug.Watch, traits.FourDebugSlots)
	if !c.debug.Step {
		writeMDSCR(mdscrSlots)
		return
	}
	if writeMDSCR(mdscrSlots | mdscrStep); !c.debug.stepped {
		c.flags |= flagStep
	}
}

func (c *Context) unloadDebug(entry Entry) {
	writeMDSCR(0)
	c.debug.stepped = c.debug.Step && entry == Interrupt && c.flags&flagStep == 0
	c.flags &^= flagStep
}

//go:noescape
func writeDebug(breaks, watches *[4]abi.DebugSlot, four bool)
func writeMDSCR(value uint64)
