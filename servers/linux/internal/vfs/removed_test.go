package vfs

import (
	"runtime"
	"testing"
	"weak"

	"golang.org/x/sys/unix"
)

func TestARemovedFolderKeepsNoChainAlive(t *testing.T) {
	folderIn := func(parent *Node) *Node {
		return &Node{Attr: Attr{Mode: unix.S_IFDIR}, Ops: Immutable{}, parent: parent}
	}
	mount := &Mount{Root: folderIn(nil)}
	held := Location{Mount: mount, Node: folderIn(folderIn(folderIn(mount.Root)))}
	parent, grandparent := weak.Make(held.Node.parent), weak.Make(held.Node.parent.parent)

	held.Node.unnamed()
	runtime.GC()
	if above, _, ok := held.up(); !ok || above.Node != parent.Value() {
		t.Fatal(`".." does not lead to a parent that still exists`)
	}
	parent.Value().unnamed()
	grandparent.Value().unnamed()
	runtime.GC()
	if _, _, ok := held.up(); ok || parent.Value() != nil || grandparent.Value() != nil {
		t.Error("removed folders outlive their names")
	}
}
