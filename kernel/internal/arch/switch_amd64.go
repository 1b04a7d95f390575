package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// On a plain processor, assembly switches address spaces by loading CR3. Where there are
// PCIDs or protection keys to manage, or barriers against speculation, prepare does it first.

// The Hardware word of an address space is its CR3 (SDM vol. 3, 4.10.1). Loading it
// flushes its PCID unless told otherwise, so there is no need of INVPCID.
//
//	   63     51         12 11   0
//	| keep | | root's frame | PCID |
const (
	tagShift         = 0
	keepTranslations = 1 << 63

	msrPredictionCommand, branchBarrier = 0x49, 1
)

func hasTags() bool { return traits.PCID }

// prepare enters the address space of the context that p is about to resume.
func (p *Processor) prepare(c *Context) {
	if options.Has(abi.CanHideCode) {
		resetKeys()
	}
	if c.root == p.root {
		return
	}
	if p.lastSpace != c.root && p.lastSpace != c.trusted {
		if traits.BranchBarrier {
			board.WriteMSR(msrPredictionCommand, branchBarrier)
			fillReturnStack() // which IBPB leaves alone on some processors
		}
		if traits.BufferBarrier {
			clearBuffers()
		}
	}
	if p.lastSpace, c.trusted = c.root, 0; !traits.PCID {
		return // The assembly loads the root, at the last moment.
	}
	p.root = c.root
	if owner := p.tagOwner(c.root); *owner == c.root {
		loadRoot(c.root | keepTranslations)
	} else {
		*owner = c.root
		loadRoot(c.root)
	}
}

// Entrust gives the handler of c's exception its stack pointer. It also spares c the barriers when it
// next runs straight after that handler's task, which can read all its registers anyway.
func (c *Context) Entrust(handler *Context) { handler.timeout, c.trusted = uint64(c.sp), handler.root }

// Retire is told of an address space that has ended, whose word another may get.
func (p *Processor) Retire(space uint64) {
	if p.lastSpace == space {
		p.lastSpace = abi.PageSize - 1 // which is nobody's
	}
}

// SetPointerKeys is for AArch64.
func (*Context) SetPointerKeys(abi.PointerKeys) abi.Status { return abi.NotImplemented }

func resetKeys()
func fillReturnStack()
func clearBuffers()
