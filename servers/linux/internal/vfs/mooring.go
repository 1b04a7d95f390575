package vfs

// A mooring lets ".." lead from a removed folder to its parent, for as long as that
// exists. A plain pointer would let one open file keep a chain of removed folders in
// the server's heap, of any length and charged to nobody.
type mooring struct{ folder *Node }

// moor ties n, which is being removed, to its parent, and casts off what was tied to n.
func (n *Node) moor() {
	own := n.extras()
	if own.mooring != nil {
		own.mooring.folder = nil
	}
	if n.parent != nil {
		above := n.parent.extras()
		if above.mooring == nil {
			above.mooring = &mooring{n.parent}
		}
		own.mooredAt = above.mooring
	}
}

// formerParent returns the parent of a removed folder, or nil.
func (n *Node) formerParent() *Node {
	if n.extra == nil || n.extra.mooredAt == nil {
		return nil
	}
	return n.extra.mooredAt.folder
}
