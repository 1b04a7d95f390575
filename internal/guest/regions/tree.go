// Package regions keeps disjoint ranges of addresses in order, and finds the gaps
// between them. Every operation takes logarithmic time.
//
// The caller supplies the nodes and nothing here allocates, so freestanding code
// can use it and charge each node to a quota.
package regions

// Node is a range with a value. While it is in a tree, only Resize may change its
// bounds.
type Node[T any] struct {
	Start, End uint64 // End is not part of the range, and lies above Start
	Value      T

	left, right *Node[T]
	// These describe the subtree: its bounds, and the widest gap between them.
	low, high, widest uint64
	height            int
}

// Tree is an AVL tree of disjoint ranges. The zero value is empty.
type Tree[T any] struct {
	root  *Node[T]
	count int
}

// Len returns the number of ranges.
func (t *Tree[T]) Len() int { return t.count }

// Find returns the range that holds an address, or nil.
func (t *Tree[T]) Find(address uint64) *Node[T] {
	if n := t.Next(address); n != nil && n.Start <= address {
		return n
	}
	return nil
}

// Next returns the first range that ends above an address, or nil. So Next(n.End)
// follows n.
func (t *Tree[T]) Next(address uint64) (found *Node[T]) {
	for n := t.root; n != nil; {
		if n.End > address {
			found, n = n, n.left
		} else {
			n = n.right
		}
	}
	return found
}

// IsFree reports whether no range overlaps the one from start to end.
func (t *Tree[T]) IsFree(start, end uint64) bool {
	n := t.Next(start)
	return n == nil || n.Start >= end
}

// Insert adds a node, which must overlap no other.
func (t *Tree[T]) Insert(n *Node[T]) {
	n.left, n.right = nil, nil
	t.root = t.root.insert(n)
	t.count++
}

// Remove takes out a node that is in the tree. All other nodes stay valid.
func (t *Tree[T]) Remove(n *Node[T]) {
	t.root = t.root.remove(n)
	t.count--
}

// Resize gives a node new bounds, which must lie between its neighbours.
func (t *Tree[T]) Resize(n *Node[T], start, end uint64) {
	n.Start, n.End = start, end
	t.root.refresh(n)
}

func (n *Node[T]) insert(added *Node[T]) *Node[T] {
	switch {
	case n == nil:
		n = added
	case added.Start < n.Start:
		n.left = n.left.insert(added)
	default:
		n.right = n.right.insert(added)
	}
	return n.balance()
}

func (n *Node[T]) remove(removed *Node[T]) *Node[T] {
	switch {
	case removed.Start < n.Start:
		n.left = n.left.remove(removed)
	case removed.Start > n.Start:
		n.right = n.right.remove(removed)
	case n.right == nil:
		return n.left
	default:
		successor := n.right
		for successor.left != nil {
			successor = successor.left
		}
		successor.right = n.right.remove(successor)
		successor.left = n.left
		n = successor
	}
	return n.balance()
}

// refresh updates the nodes on the way down to one whose bounds have changed.
func (n *Node[T]) refresh(changed *Node[T]) {
	if changed.Start < n.Start {
		n.left.refresh(changed)
	} else if changed.Start > n.Start {
		n.right.refresh(changed)
	}
	n.update()
}

// balance mends a node whose subtrees differ in height by at most two, and
// returns the node that takes its place.
func (n *Node[T]) balance() *Node[T] {
	switch lean := n.lean(); {
	case lean > 1:
		if n.right.lean() < 0 {
			n.right = n.right.rotateRight()
		}
		return n.rotateLeft()
	case lean < -1:
		if n.left.lean() > 0 {
			n.left = n.left.rotateLeft()
		}
		return n.rotateRight()
	}
	n.update()
	return n
}

// lean returns how much higher the right subtree is than the left.
func (n *Node[T]) lean() (difference int) {
	if n.right != nil {
		difference = n.right.height
	}
	if n.left != nil {
		difference -= n.left.height
	}
	return difference
}

func (n *Node[T]) rotateLeft() *Node[T] {
	top := n.right
	n.right, top.left = top.left, n
	n.update()
	top.update()
	return top
}

func (n *Node[T]) rotateRight() *Node[T] {
	top := n.left
	n.left, top.right = top.right, n
	n.update()
	top.update()
	return top
}

// update derives what a node says of its subtree from its children.
func (n *Node[T]) update() {
	n.low, n.high, n.widest, n.height = n.Start, n.End, 0, 1
	if left := n.left; left != nil {
		n.low, n.widest, n.height = left.low, max(left.widest, n.Start-left.high), left.height+1
	}
	if right := n.right; right != nil {
		n.high, n.widest = right.high, max(n.widest, right.widest, right.low-n.End)
		n.height = max(n.height, right.height+1)
	}
}
