package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// On a plain processor, assembly switches address spaces by loading CR3. Where there are
// PCIDs to manage, or barriers against speculation, prepare does it first.

// sharedHardware is the part of shared that only x86 has.
type sharedHardware struct {
	prepare     func(Exit, *Processor) Exit
	careful     bool // prepare is needed
	saveChanges bool // XSAVEOPT can skip the vector registers that are unused or unchanged
}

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

var plainFastCall func(*Processor) Exit

func carefulFastCall(p *Processor) Exit { return prepare(plainFastCall(p), p) }

// prepare enters the address space of the context that p is about to resume.
func prepare(exit Exit, p *Processor) Exit {
	c := exit.Next
	if c == nil || c.root == p.root {
		return exit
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
	p.root, p.lastSpace, c.trusted = c.root, c.root, 0
	if owner := p.tagOwner(c.root); traits.PCID && *owner == c.root {
		loadRoot(c.root | keepTranslations)
	} else {
		*owner = c.root
		loadRoot(c.root)
	}
	return exit
}

// Trust spares c the barriers when it next runs straight after the task of handler, which can
// read all its registers anyway.
func (c *Context) Trust(handler *Context) { c.trusted = handler.root }

// Retire is told of an address space that has ended, whose word another may get.
func (p *Processor) Retire(space uint64) {
	if p.lastSpace == space {
		p.lastSpace = abi.PageSize - 1 // which is nobody's
	}
}

func fillReturnStack()
func clearBuffers()
