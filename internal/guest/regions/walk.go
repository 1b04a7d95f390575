package regions

// Walk calls visit with each node in ascending order, until it returns false. It
// takes linear time. The tree must not change meanwhile.
func (t *Tree[T]) Walk(visit func(*Node[T]) bool) { t.root.walk(visit) }

func (n *Node[T]) walk(visit func(*Node[T]) bool) bool {
	return n == nil || n.left.walk(visit) && visit(n) && n.right.walk(visit)
}
