package vfs

import "golang.org/x/sys/unix"

// A Birthday is the NodeOps of a node that knows when it was made.
type Birthday interface{ Born() unix.Timespec }

// NoteAccess moves the time of access of a node in the guest's memory, by the rule of
// relatime: only if the node has changed since, or that time is a day old.
func (l Location) NoteAccess() {
	const day = 24 * 60 * 60
	n, now := l.Node, Now()
	accessed := n.Atime.Nano()
	if !l.Mount.ReadOnly && (accessed <= n.Mtime.Nano() || accessed <= n.Ctime.Nano() || now.Sec-n.Atime.Sec >= day) {
		n.Atime = now
	}
}
