package vfs

import (
	"slices"

	"golang.org/x/sys/unix"
)

// This file has the mounts that programs make and remove. They only change what
// a path leads to. Whether a file has been written is kept with its contents, and
// what the host shares read-only stays so under every name.

// maxMounts bounds lists that are searched from end to end.
const maxMounts = 4096

// madeMount is what is kept of a mount that a program has made.
type madeMount struct {
	// covered is the mount that had its name before, if one did.
	covered *Mount
	// pins keep its root and its folder from being forgotten or freed.
	pins [2]*File
	// locked says that it shows a mount that the guest was given read-only.
	locked bool
	// ownTree is set for a file system that a program has made, which goes with its last mount.
	ownTree *Mount
}

var lastMountID int

func (m *Mount) number() {
	lastMountID++
	m.id = lastMountID
}

// ID returns the number of m, and that of the mount in which it is.
func (m *Mount) ID() (id, parent int) {
	if m.dir.Mount == nil {
		return m.id, m.id
	}
	return m.id, m.dir.Mount.id
}

// IsMountRoot reports whether l is the top of its mount.
func (l Location) IsMountRoot() bool { return l.isTop() }

func (m *Mount) isLocked() bool { return m.made == nil && m.ReadOnly || m.made != nil && m.made.locked }

// Cover mounts a new file system m at target.
func Cover(c Caller, target Location, m *Mount) error {
	if m.made = new(madeMount); m.Magic == unix.TMPFS_MAGIC {
		m.made.ownTree = m
	}
	err := m.attachAt(c, target)
	if err != nil {
		m.freeTree(c)
	}
	return err
}

// Bind shows source at target too and, if recursive, the mounts beneath it.
func Bind(c Caller, source, target Location, recursive bool) error {
	if source.Mount == &anonymous || source.Node.Links == 0 {
		return unix.EINVAL
	}
	existing := slices.Clone(mounts)
	m := source.bound()
	if err := m.attachAt(c, target); err != nil || !recursive {
		return err
	}
	for copies := [][2]*Mount{{source.Mount, m}}; len(copies) > 0; copies = copies[1:] {
		original, copied := copies[0][0], copies[0][1]
		for _, inner := range existing {
			if inner.dir.Mount != original || !copied.Root.Contains(inner.dir.Node) {
				continue
			}
			next := inner.Top().bound()
			if err := next.attach(Location{Mount: copied, Node: inner.dir.Node}, inner.name); err != nil {
				return err
			}
			copies = append(copies, [2]*Mount{inner, next})
		}
	}
	return nil
}

// bound returns a mount, in no place yet, that shows l.
func (l Location) bound() *Mount {
	from := l.Mount
	m := &Mount{
		Root: l.Node, ReadOnly: from.ReadOnly, NoExec: from.NoExec, Type: from.Type, Magic: from.Magic, Source: from.Source,
		made: &madeMount{locked: from.isLocked()},
	}
	if from.made != nil {
		m.made.ownTree = from.made.ownTree
	}
	if from.lower != nil && l.isTop() {
		m.lower = from.lower.Top().bound()
	}
	return m
}

func (m *Mount) attachAt(c Caller, target Location) error {
	dir, name, ok := target.up()
	switch {
	case target.Node.Links == 0:
		return unix.ENOENT
	case target.Node.IsDir() != m.Root.IsDir():
		return unix.ENOTDIR
	case !ok:
		return unix.EBUSY
	}
	// The folders inside /proc are made anew for each walk, and would not keep a mount.
	if above, dirName, ok := dir.up(); ok && !dir.isTop() {
		if again, err := Child(c, above, dirName); err != nil || again.Node != dir.Node {
			return unix.EINVAL
		}
	}
	return m.attach(dir, name)
}

func (m *Mount) attach(dir Location, name string) (err error) {
	if len(mounts) >= maxMounts {
		return unix.ENOSPC
	}
	pins := &m.made.pins
	if pins[0], err = NewFile(m.Top(), unix.O_PATH, pathOnly{}); err != nil {
		return err
	}
	if pins[1], err = NewFile(dir, unix.O_PATH, pathOnly{}); err != nil {
		pins[0].Release()
		return err
	}
	m.number()
	m.dir, m.name, m.made.covered = dir, name, dir.graft(name)
	if m.lower != nil {
		Underlay(m, m.lower)
	}
	m.dir.replaceGraft(m.made.covered, m)
	mounts = append(mounts, m)
	return nil
}

// replaceGraft puts one mount in the folder l in the place of another. Either may be nil.
func (l Location) replaceGraft(old, m *Mount) {
	extra := l.Node.extras()
	if extra.grafts = slices.DeleteFunc(slices.Clone(extra.grafts), func(other *Mount) bool { return other == old }); m != nil {
		extra.grafts = append(extra.grafts, m)
	}
}

// Remount changes the flags of the mount whose top is at.
func Remount(at Location, readOnly, noExec bool) error {
	m := at.Mount
	switch {
	case !at.isTop():
		return unix.EINVAL
	case m.isLocked() && !readOnly:
		return unix.EPERM
	case m.made == nil && (readOnly != m.ReadOnly || noExec != m.NoExec): // A bind mount of it can be changed.
		return unix.EPERM
	}
	if m.ReadOnly, m.NoExec = readOnly, noExec; m.lower != nil {
		m.lower.ReadOnly, m.lower.NoExec = readOnly || m.lower.isLocked(), noExec
	}
	return nil
}

// Unmount removes the mount whose top is at. If lazy, it takes the mounts in it
// along; otherwise these, like any use of it, give EBUSY.
func Unmount(c Caller, at Location, lazy bool, inUse func(*Mount) bool) error {
	m := at.Mount
	switch {
	case !at.isTop() || !slices.Contains(mounts, m) || m.made != nil && m.dir.graft(m.name) != m:
		return unix.EINVAL
	case m.made == nil:
		return unix.EPERM
	}
	going := map[*Mount]bool{m: true}
	order := []*Mount{m}
	for _, other := range mounts { // A mount is younger than the one that it is in.
		if going[other.dir.Mount] {
			going[other], order = true, append(order, other)
		}
	}
	if !lazy && (len(order) > 1 || inUse(m)) {
		return unix.EBUSY
	}
	mounts = slices.DeleteFunc(mounts, func(other *Mount) bool { return going[other] })
	for _, m := range slices.Backward(order) {
		m.dir.replaceGraft(m, m.made.covered)
	}
	for _, m := range order { // Only now, since a release may wait for the host.
		m.made.pins[0].Release()
		m.made.pins[1].Release()
		m.freeTree(c)
	}
	return nil
}

// freeTree removes all files of m's file system, if a program made it and no mount
// shows it any more. Those that are open last until they are closed.
func (m *Mount) freeTree(c Caller) {
	tree := m.made.ownTree
	shown := func(other *Mount) bool { return other.made != nil && other.made.ownTree == tree }
	if tree == nil || tree.Root.Links == 0 || slices.ContainsFunc(mounts, shown) {
		return
	}
	// It is in memory, so none of this can fail or wait.
	all := []Location{tree.Top()}
	for i := 0; i < len(all); i++ {
		if dir := all[i]; dir.Node.IsDir() {
			_ = dir.Node.Ops.List(c, dir, 0, func(e Entry) bool {
				n, _ := dir.Node.Ops.Lookup(c, dir, e.Name)
				all = append(all, dir.found(e.Name, n))
				return true
			})
		}
	}
	for _, victim := range slices.Backward(all[1:]) {
		_ = remove(victim)
	}
	if tree.Root.Links = 0; tree.Root.opens == 0 {
		tree.Root.rest()
	}
}
