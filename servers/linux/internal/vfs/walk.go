package vfs

import (
	"strings"

	"golang.org/x/sys/unix"
)

// WalkFlags changes how a path is resolved.
type WalkFlags uint32

// The first five have the values and meanings of openat2's RESOLVE flags.
const (
	NoCrossing   WalkFlags = unix.RESOLVE_NO_XDEV
	NoMagicLinks WalkFlags = unix.RESOLVE_NO_MAGICLINKS
	NoLinks      WalkFlags = unix.RESOLVE_NO_SYMLINKS
	Beneath      WalkFlags = unix.RESOLVE_BENEATH
	InRoot       WalkFlags = unix.RESOLVE_IN_ROOT
	// Follow follows a symbolic link that is the path's last step.
	Follow WalkFlags = 1 << 16
)

// maxLinks is how many symbolic links one walk may follow.
const maxLinks = 40

// A walk is the state of one path resolution.
type walk struct {
	caller Caller
	cred   *Credentials
	root   Location
	flags  WalkFlags
	links  int
	// jumped says that the last step was a link of /proc's to an open file.
	jumped bool
}

// final is the last step of a path, not yet taken.
type final struct {
	dir   Location
	name  string // empty if the path is only slashes
	slash bool   // the path ends with one, so it must name a folder
}

// isName reports whether the step names an entry that could be made or removed.
func (f *final) isName() bool { return f.name != "" && f.name != "." && f.name != ".." }

func newWalk(c Caller, from Location, flags WalkFlags) walk {
	w := walk{caller: c, cred: c.Credentials(), root: c.Context().Root, flags: flags}
	if flags&(Beneath|InRoot) != 0 {
		w.root = from
	}
	return w
}

// Resolve returns what path names. A relative path starts at from.
func Resolve(c Caller, from Location, path string, flags WalkFlags) (Location, error) {
	w := newWalk(c, from, flags)
	return w.resolve(from, path, flags&Follow != 0)
}

// ResolveAs is Resolve with other credentials than the caller's own.
func ResolveAs(c Caller, cred *Credentials, from Location, path string, flags WalkFlags) (Location, error) {
	w := newWalk(c, from, flags)
	w.cred = cred
	return w.resolve(from, path, flags&Follow != 0)
}

// ChangeFolder makes path the caller's current folder.
func ChangeFolder(c Caller, from Location, path string) error {
	at, err := Resolve(c, from, path, Follow)
	if err == nil {
		err = at.MayEnter(c)
	}
	if err == nil {
		c.Context().Cwd = at
	}
	return err
}

// MayEnter checks that l can become the caller's current folder or root.
func (l Location) MayEnter(c Caller) error {
	if !l.Node.IsDir() {
		return unix.ENOTDIR
	}
	return c.Credentials().May(l.Node, MayExecute)
}

// resolveParent walks all but the last step of path.
func resolveParent(c Caller, from Location, path string) (final, error) {
	w := newWalk(c, from, 0)
	return w.parent(from, path)
}

func (w *walk) resolve(from Location, path string, follow bool) (Location, error) {
	last, err := w.parent(from, path)
	if err != nil {
		return Location{}, err
	}
	at, err := w.step(last.dir, last.name)
	if err == nil && at.Node.IsLink() && (follow || last.slash) {
		at, err = w.follow(last.dir, at)
	}
	if err == nil && last.slash && !at.Node.IsDir() {
		err = unix.ENOTDIR
	}
	return at, err
}

// parent walks all but the last step, and checks that it may be taken.
func (w *walk) parent(dir Location, path string) (final, error) {
	if path == "" {
		return final{}, unix.ENOENT
	}
	if path[0] == '/' {
		if w.flags&Beneath != 0 || w.flags&NoCrossing != 0 && w.links > 0 && dir.Mount != w.root.Mount {
			return final{}, unix.EXDEV
		}
		if dir, path = w.root, trimSlashes(path); !dir.Node.IsDir() { // InRoot takes any descriptor.
			return final{}, unix.ENOTDIR
		}
	}
	for path != "" {
		if !dir.Node.IsDir() {
			return final{}, unix.ENOTDIR
		}
		if err := w.cred.May(dir.Node, MayExecute); err != nil {
			return final{}, err
		}
		name, rest, slash := strings.Cut(path, "/")
		if path = trimSlashes(rest); path == "" {
			return final{dir, name, slash}, nil
		}
		next, err := w.step(dir, name)
		if err == nil && next.Node.IsLink() {
			next, err = w.follow(dir, next)
		}
		if err != nil {
			return final{}, err
		}
		dir = next
	}
	return final{dir: dir}, nil
}

func trimSlashes(path string) string {
	for path != "" && path[0] == '/' {
		path = path[1:]
	}
	return path
}

// step takes one step from the folder dir, without following a link.
func (w *walk) step(dir Location, name string) (next Location, err error) {
	switch name {
	case "", ".":
		return dir, nil
	case "..":
		next, err = w.climb(dir)
	default:
		next, err = Child(w.caller, dir, name)
		w.jumped = false
	}
	if err == nil && w.flags&NoCrossing != 0 && next.Mount != dir.Mount {
		err = unix.EXDEV
	}
	return next, err
}

func (w *walk) climb(dir Location) (Location, error) {
	if dir.Same(w.root) {
		if w.flags&Beneath != 0 {
			return Location{}, unix.EXDEV
		}
		return dir, nil
	}
	above, _, ok := dir.up()
	switch {
	case !ok && dir.Node.Links == 0:
		return Location{}, unix.ENOENT
	case !ok:
		return dir, nil
	case above.Mount.upper != nil && above.isTop():
		return above.Mount.upper.Top(), nil
	}
	return above, nil
}

// Child returns the entry name of the folder dir. It checks no permission.
func Child(c Caller, dir Location, name string) (Location, error) {
	if len(name) > MaxName {
		return Location{}, unix.ENAMETOOLONG
	}
	if m := dir.graft(name); m != nil {
		return m.Top(), nil
	}
	if dir.Node.Links == 0 {
		return Location{}, unix.ENOENT
	}
	n, err := dir.Node.Ops.Lookup(c, dir, name)
	if err != nil {
		if lower := dir.Mount.lower; lower != nil && dir.isTop() {
			return Child(c, lower.Top(), name)
		}
		return Location{}, err
	}
	return dir.found(name, n), nil
}

// found returns the location of n, which is the entry name of the folder l.
func (l Location) found(name string, n *Node) Location {
	// An answer of the host's that a rename has overtaken must not put a folder in itself.
	if n.parent == l.Node && n.name != name || n.parent != l.Node && (n.parent == nil || !n.Contains(l.Node)) {
		n.parent, n.name = l.Node, strings.Clone(name) // Do not keep the whole path alive.
	}
	return Location{Mount: l.Mount, Node: n, Dir: l.Node, Name: n.name}
}

// follow resolves the symbolic link at, which is in the folder dir.
func (w *walk) follow(dir, at Location) (Location, error) {
	link, err := w.readLink(at)
	if err != nil || link.Jump.Node != nil {
		return link.Jump, err
	}
	return w.resolve(dir, link.Text, true)
}

// readLink reads a link that the walk is about to follow, if it may.
func (w *walk) readLink(at Location) (Link, error) {
	if w.links++; w.links > maxLinks || w.flags&NoLinks != 0 {
		return Link{}, unix.ELOOP
	}
	link, err := at.Node.Ops.ReadLink(w.caller)
	switch {
	case err != nil || link.Jump.Node == nil:
		return link, err
	case w.flags&NoMagicLinks != 0:
		return Link{}, unix.ELOOP
	case w.flags&(Beneath|InRoot|NoCrossing) != 0:
		return Link{}, unix.EXDEV
	}
	w.jumped = true
	return link, nil
}
