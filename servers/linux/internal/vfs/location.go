package vfs

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// A Location is a node as reached through a mount and by a name. It holds no
// resources, so it can be copied and dropped freely.
type Location struct {
	Mount *Mount
	Node  *Node
	// Dir and Name are the folder and name by which Node was found. Both are
	// empty at the top of a mount; a file without a path has only a Name.
	Dir  *Node
	Name string
}

// Same reports whether two locations are one node in one mount.
func (l Location) Same(other Location) bool { return l.Node == other.Node && l.Mount == other.Mount }

// Container returns the folder in which l was found.
func (l Location) Container() Location { return Location{Mount: l.Mount, Node: l.Dir} }

func (l Location) isTop() bool { return l.Node == l.Mount.Root }

func (l Location) grafts() []*Mount {
	if l.Node.extra == nil {
		return nil
	}
	return l.Node.extra.grafts
}

// graft returns the mount that has a name in the folder l, or nil.
func (l Location) graft(name string) *Mount {
	for _, m := range l.grafts() {
		if m.name == name && m.dir.Mount == l.Mount {
			return m
		}
	}
	return nil
}

// up returns the folder that holds l, and the name that l has there now.
func (l Location) up() (dir Location, name string, ok bool) {
	switch n := l.Node; {
	case l.isTop():
		return l.Mount.dir, l.Mount.name, l.Mount.dir.Node != nil
	case n.parent != nil && (n.IsDir() || n.Links == 1): // Follow it through renames.
		return Location{Mount: l.Mount, Node: n.parent}, n.name, true
	case n.formerParent() != nil:
		return Location{Mount: l.Mount, Node: n.formerParent()}, n.name, true
	}
	return l.Container(), l.Name, l.Dir != nil
}

// maxBuiltPath is more than any path that can be used. Folders nest without
// limit, so a longer one is cut short at its start.
const maxBuiltPath = 64 << 10

// pathFrom returns the steps from the first location above l for which stop is
// true, each after a slash, and false if it came to the very top instead.
func (l Location) pathFrom(stop func(Location) bool) (string, bool) {
	names := make([]string, 0, 16)
	found := true
	for length := 0; found && length <= maxBuiltPath && !stop(l); {
		var name string
		if l, name, found = l.up(); found {
			names, length = append(names, name), length+1+len(name)
		}
	}
	var path strings.Builder
	for _, name := range slices.Backward(names) {
		path.WriteByte('/')
		path.WriteString(name)
	}
	return path.String(), found
}

// Within returns the path of l relative to the top of its mount: empty for the
// top itself. It reports false if l has been moved out of the mount.
func (l Location) Within() (string, bool) {
	path, ok := l.pathFrom(Location.isTop)
	return strings.TrimPrefix(path, "/"), ok
}

// PathFrom returns the path of l for a process whose root is given.
func (l Location) PathFrom(root Location) string {
	if l.Mount == &anonymous {
		return l.Name
	}
	path, _ := l.pathFrom(root.Same)
	switch {
	case l.Node.Links == 0:
		return path + " (deleted)"
	case path == "":
		return "/"
	}
	return path
}

// Path returns the absolute path of l, free of symbolic links, as
// /proc/self/fd shows it. No change of root alters it.
func (l Location) Path() string { return l.PathFrom(Location{}) }

// Writable returns EROFS if nothing may be changed through l.
func (l Location) Writable() error {
	if l.Mount.ReadOnly {
		return unix.EROFS
	}
	return nil
}

// Usage describes the file system of l.
func (l Location) Usage() (unix.Statfs_t, error) {
	usage, err := l.Node.Ops.Usage(l)
	usage.Namelen, usage.Frsize = MaxName, usage.Bsize
	const flagsValid = 0x20 // ST_VALID
	usage.Flags = flagsValid | unix.ST_NOSUID | unix.ST_RELATIME
	if l.Mount.NoExec {
		usage.Flags |= unix.ST_NOEXEC
	}
	if l.Mount.ReadOnly {
		usage.Flags |= unix.ST_RDONLY
	}
	return usage, err
}

// anonymous is the mount of the files that have no path.
var anonymous = Mount{Type: "anon_inodefs", Magic: unix.ANON_INODE_FS_MAGIC}

// Nowhere returns the location of a node without a path, such as a pipe. label
// is what /proc/self/fd shows for it.
func Nowhere(n *Node, label string) Location {
	return Location{Mount: &anonymous, Node: n, Name: label}
}
