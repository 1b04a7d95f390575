package regions

// GapAbove returns the lowest start of size free bytes between low and high. The
// start is a multiple of align, a power of two. Gaps that are large enough but
// badly aligned each add a step to the search.
func (t *Tree[T]) GapAbove(low, high, size, align uint64) (start uint64, found bool) {
	return t.root.search(low, high, &wanted{size: size, align: align})
}

// GapBelow is GapAbove for the highest such start.
func (t *Tree[T]) GapBelow(low, high, size, align uint64) (start uint64, found bool) {
	return t.root.search(low, high, &wanted{size: size, align: align, highest: true})
}

// wanted is what a search looks for.
type wanted struct {
	size, align uint64
	highest     bool
}

// search looks between low and high, where only the ranges of n's subtree lie.
func (n *Node[T]) search(low, high uint64, w *wanted) (start uint64, found bool) {
	if high < low || high-low < w.size {
		return 0, false
	}
	if n == nil {
		return w.within(low, high)
	}
	if max(n.widest, n.low-min(low, n.low), max(high, n.high)-n.high) < w.size {
		return 0, false
	}
	if w.highest {
		if start, found = n.right.search(max(low, n.End), high, w); found {
			return start, true
		}
	}
	if start, found = n.left.search(low, min(high, n.Start), w); found || w.highest {
		return start, found
	}
	return n.right.search(max(low, n.End), high, w)
}

// within places the range in one gap that is at least as long.
func (w *wanted) within(low, high uint64) (start uint64, found bool) {
	last := high - w.size
	if start = last; !w.highest {
		start = low + w.align - 1
	}
	start &^= w.align - 1
	return start, low <= start && start <= last
}
