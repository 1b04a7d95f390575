package vm

// Steps is how much work a kernel call may still do before it lets interrupts in.
// One step is about the work of mapping one page. An operation that runs out of
// steps stops, and says where.
type Steps int

// Unlimited is for work that cannot be left half done.
const Unlimited Steps = 1 << 62

// edit is the state of one operation that changes page tables.
type edit struct {
	*Memory
	steps *Steps
	// invalidated is the space last passed to Invalidate. No processor can enter it
	// again before the operation ends, so once is enough.
	invalidated *Space
}

// beforeChange must come before any change to a valid entry of a table.
func (e *edit) beforeChange(table *frame) {
	if s := e.spaceAt(table.space); s != e.invalidated {
		e.invalidated = s
		e.Invalidate(s)
	}
}
