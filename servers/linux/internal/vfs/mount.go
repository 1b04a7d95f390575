package vfs

import "slices"

// A Mount shows a node, and all beneath it, under a name in a folder. Unlike
// Linux's, it needs nothing to cover: the name appears even in a read-only
// folder that lacks it. Programs make theirs with [Cover].
type Mount struct {
	Root             *Node
	ReadOnly, NoExec bool
	// Type and Magic name the file system in /proc/mounts and in statfs.
	Type  string
	Magic int64
	// Source is the file system's own: which of its trees this mount shows.
	Source int

	dir  Location // the folder that holds it; no Node for the root
	name string
	// lower, if any, shows its entries in the top folder where that lacks them.
	// upper is the way back.
	lower, upper *Mount
	id           int
	// made is nil for a mount that the guest started with.
	made *madeMount
}

// mounts lists the mounts in the order in which they were made.
var mounts []*Mount

// Mounts returns every mount but those of symbolic links, for /proc/mounts.
func Mounts() []*Mount {
	return slices.DeleteFunc(slices.Clone(mounts), func(m *Mount) bool { return m.Root.IsLink() })
}

// MountRoot makes m the root of the guest, and returns its location.
func MountRoot(m *Mount) Location {
	m.number()
	mounts = append(mounts[:0], m)
	return m.Top()
}

// Graft shows m as name in the folder dir, in place of whatever has that name.
func Graft(dir Location, name string, m *Mount) {
	m.number()
	m.dir, m.name = dir, name
	extra := dir.Node.extras()
	if old := dir.graft(name); old != nil {
		isOld := func(other *Mount) bool { return other == old }
		extra.grafts, mounts = slices.DeleteFunc(extra.grafts, isOld), slices.DeleteFunc(mounts, isOld)
	}
	extra.grafts, mounts = append(extra.grafts, m), append(mounts, m)
}

// Underlay lets the entries of the top of lower show through the top of m.
func Underlay(m, lower *Mount) {
	m.lower, lower.dir, lower.name = lower, m.dir, m.name
	lower.upper = m
}

// Top returns the location of the root of m.
func (m *Mount) Top() Location { return Location{Mount: m, Node: m.Root} }
