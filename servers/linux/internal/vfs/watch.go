package vfs

import (
	"slices"

	"golang.org/x/sys/unix"
)

// A Happening is something done to a file by a program of the guest.
type Happening struct {
	// Mask holds one of inotify's events, and IN_ISDIR for a folder.
	Mask uint32
	// Name is the entry concerned, or empty for the watched node itself.
	Name string
	// Cookie is the same for the two halves of a rename.
	Cookie uint32
	// Unlinked says that the entry has been removed, though its file is still open.
	Unlinked bool
}

// A Watcher hears what happens to a node and, in a folder, to its entries.
type Watcher interface {
	// Hear must not wait. It may remove its own watcher.
	Hear(Happening)
}

var (
	// watchers counts them all, so that without any a happening costs nothing.
	watchers   int
	lastCookie uint32
)

// Watch adds a watcher to n.
func (n *Node) Watch(w Watcher) {
	n.extras().watchers = append(n.extras().watchers, w)
	watchers++
}

// Unwatch removes a watcher that n has.
func (n *Node) Unwatch(w Watcher) {
	// A copy, since tell may be going through the old list.
	n.extra.watchers = slices.DeleteFunc(slices.Clone(n.extra.watchers), func(other Watcher) bool { return other == w })
	watchers--
}

// Watched reports whether n has a watcher.
func (n *Node) Watched() bool { return n != nil && n.extra != nil && len(n.extra.watchers) > 0 }

func (n *Node) tell(h Happening) {
	if n.Watched() {
		for _, w := range n.extra.watchers {
			w.Hear(h)
		}
	}
}

// announce tells of an event that concerns the file at l.
func (l *Location) announce(event uint32) {
	if watchers > 0 {
		l.announceWatched(event)
	}
}

func (l *Location) announceWatched(event uint32) {
	if dir, name, ok := l.up(); ok && l.Node.Links > 0 {
		dir.Node.tellOfEntry(event, name, l.Node, 0)
	} else if ok && !l.Node.IsDir() {
		dir.Node.tell(Happening{Mask: event, Name: name, Unlinked: true})
	}
	l.Node.tellOfEntry(event, "", l.Node, 0)
}

// tellOfEntry tells the watchers of n about subject, which has a name in it.
func (n *Node) tellOfEntry(event uint32, name string, subject *Node, cookie uint32) {
	if subject.IsDir() {
		event |= unix.IN_ISDIR
	}
	n.tell(Happening{Mask: event, Name: name, Cookie: cookie})
}

func announceRename(from, to Location, moved *Node) {
	lastCookie++
	from.Dir.tellOfEntry(unix.IN_MOVED_FROM, from.Name, moved, lastCookie)
	to.Dir.tellOfEntry(unix.IN_MOVED_TO, to.Name, moved, lastCookie)
	moved.tell(Happening{Mask: unix.IN_MOVE_SELF})
}

// rest is called when n is not open, having been closed or lost a name.
func (n *Node) rest() {
	if n.Links == 0 {
		n.tell(Happening{Mask: unix.IN_DELETE_SELF})
	}
	n.Ops.Idle(n)
}
