package vfs

// A parentLink points from removed folders to the folder that they were in. All
// that were in one folder share it, so that removing that folder can cut it.
type parentLink struct{ folder *Node }

// keepParent lets ".." still work in n, a folder that is being removed. Only one
// level is kept, so that an open descriptor cannot hold a whole chain of removed
// folders in the server's heap, charged to nobody.
func (n *Node) keepParent() {
	own := n.extras()
	if own.fromRemoved != nil {
		own.fromRemoved.folder = nil
	}
	if n.parent != nil {
		above := n.parent.extras()
		if above.fromRemoved == nil {
			above.fromRemoved = &parentLink{n.parent}
		}
		own.toParent = above.fromRemoved
	}
}

// formerParent returns the parent of a removed folder, or nil.
func (n *Node) formerParent() *Node {
	if n.extra == nil || n.extra.toParent == nil {
		return nil
	}
	return n.extra.toParent.folder
}
