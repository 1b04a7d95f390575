package vfs

import "math"

// A Budget bounds the bytes of the server's own heap that one use may take, so
// that a greedy program gets an error and the server lives.
type Budget struct{ Limit, Used int64 }

// The budgets are separate so that a full /tmp leaves pipes working.
var (
	// NameBudget pays for in-memory nodes, their names and attributes.
	NameBudget = Budget{Limit: math.MaxInt64}
	// BufferBudget pays for data waiting in pipes and sockets.
	BufferBudget = Budget{Limit: math.MaxInt64}
	// OpenBudget pays for open files, descriptors, locks and epoll's entries.
	OpenBudget = Budget{Limit: math.MaxInt64}
	// CacheBudget pays for what is remembered of the host's files.
	CacheBudget = Budget{Limit: math.MaxInt64}
)

// SetBudgets sizes the budgets for a guest with so many bytes of memory.
func SetBudgets(memory int64) {
	NameBudget.Limit = memory / 6
	BufferBudget.Limit = memory / 16
	OpenBudget.Limit = memory / 16
	CacheBudget.Limit = memory / 16
}

// Take charges bytes and reports true, unless that would pass the limit.
func (b *Budget) Take(bytes int) bool {
	if b.Used+int64(bytes) > b.Limit {
		return false
	}
	b.Force(bytes)
	return true
}

// Force charges bytes even beyond the limit, where something else bounds them.
func (b *Budget) Force(bytes int) { b.Used += int64(bytes) }

// Refund undoes a charge.
func (b *Budget) Refund(bytes int) { b.Used -= int64(bytes) }

// Left returns the bytes that can still be taken.
func (b *Budget) Left() int64 { return max(b.Limit-b.Used, 0) }
