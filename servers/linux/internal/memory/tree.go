package memory

import (
	"iter"

	"github.com/manx-os/manx/internal/guest/regions"
)

// A span is the place of a T in a tree. A T embeds it.
type span[T any] struct {
	start, end Address
	node       regions.Node[*T]
}

// A tree is a [regions.Tree] in this package's types.
type tree[T any] struct {
	regions regions.Tree[*T]
}

func (t *tree[T]) count() int { return t.regions.Len() }

// after returns the first T that ends above a, or nil.
func (t *tree[T]) after(a Address) *T {
	if n := t.regions.Next(uint64(a)); n != nil {
		return n.Value
	}
	return nil
}

// all yields every T in order. The tree must not change meanwhile.
func (t *tree[T]) all() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		t.regions.Walk(func(n *regions.Node[*T]) bool { return yield(n.Value) })
	}
}

func (t *tree[T]) insert(s *span[T], owner *T, start, end Address) {
	s.start, s.end = start, end
	s.node.Start, s.node.End, s.node.Value = uint64(start), uint64(end), owner
	t.regions.Insert(&s.node)
}

func (t *tree[T]) remove(s *span[T]) { t.regions.Remove(&s.node) }

func (t *tree[T]) resize(s *span[T], start, end Address) {
	s.start, s.end = start, end
	t.regions.Resize(&s.node, uint64(start), uint64(end))
}

// highestGap returns the highest start of size free bytes in [floor, ceiling).
func (t *tree[T]) highestGap(floor, ceiling, size Address) (Address, bool) {
	start, ok := t.regions.GapBelow(uint64(floor), uint64(ceiling), uint64(size), PageSize)
	return Address(start), ok
}
