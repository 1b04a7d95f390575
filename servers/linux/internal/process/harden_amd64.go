package process

import "github.com/manx-os/manx/abi"

// goroutine returns Go's g. Its assembly may use R14 for other things, and then has it before the thread pointer.
func (t *Thread) goroutine(r *abi.Registers) abi.Address {
	if g := abi.Address(r.R14); (stackRange{t.readPointer(g), t.readPointer(g + 8)}).holds(r.SP) {
		return g
	}
	return t.readPointer(r.TLS - 8)
}

// This processor signs no returns, and marks no branch targets.
func (*Thread) serveForgedReturn(abi.PageFault) bool { return false }
func (*Thread) serveBadBranch(abi.Trap) bool         { return false }
