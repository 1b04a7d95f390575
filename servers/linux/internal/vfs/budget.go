package vfs

import (
	"math"

	"github.com/manx-os/manx/servers/linux/internal/memory"
)

// A Budget counts the bytes of the server's own heap that one use takes, so that a
// greedy program gets an error and the server lives.
type Budget struct {
	// Limit is what the use may have however short memory is.
	Limit, Used int64
	// shared lets it go beyond that, into the account that all such uses share.
	shared bool
}

// The uses are counted apart so that none can take all: a full /tmp leaves pipes working.
var (
	// NameBudget pays for in-memory nodes, their names and attributes.
	NameBudget = Budget{Limit: math.MaxInt64}
	// BufferBudget pays for data waiting in pipes, sockets and queues.
	BufferBudget = Budget{Limit: math.MaxInt64}
	// OpenBudget pays for open files, descriptors, locks and epoll's entries.
	OpenBudget = Budget{Limit: math.MaxInt64}
	// CacheBudget pays for what is remembered of the host's files. It keeps to its
	// limit, since a cache would fill whatever it was given.
	CacheBudget = Budget{Limit: math.MaxInt64}
)

// SetBudgets sizes the budgets for a guest with so many bytes of memory.
func SetBudgets(memory int64) {
	for _, b := range [...]*Budget{&NameBudget, &BufferBudget, &OpenBudget} {
		b.Limit, b.shared = memory/32, true
	}
	CacheBudget.Limit = memory / 16
}

// ceiling returns the most that b may have now. The shared account is as large as
// free memory allows, and one use may have three quarters of it.
func (b *Budget) ceiling() int64 {
	if !b.shared {
		return b.Limit
	}
	room, others := memory.HeapRoom(), NameBudget.Used+BufferBudget.Used+OpenBudget.Used-b.Used
	return max(b.Limit, min(room-room/4, room-others))
}

// Overdraft returns by how many bytes b has more than it could take now.
func (b *Budget) Overdraft() int64 { return max(b.Used-b.ceiling(), 0) }

// Take charges bytes and reports true, unless that would pass the limit.
func (b *Budget) Take(bytes int) bool {
	if !b.Affords(bytes) {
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
func (b *Budget) Left() int64 { return max(b.ceiling()-b.Used, 0) }

// Affords reports whether Take would succeed.
func (b *Budget) Affords(bytes int) bool {
	total := b.Used + int64(bytes)
	return total <= b.Limit || total <= b.ceiling()
}
