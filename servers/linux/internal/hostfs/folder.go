package hostfs

import (
	"maps"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file looks names up.

// names is what is cached of a folder's entries.
type names struct {
	children     map[string]child
	childrenCost int

	// listing is the last one fetched, or nil. Until listed, it is still the folder's.
	// Until complete, every name that exists is in it or among the children.
	listing          *listing
	listed, complete sched.Time

	scan scan
}

// child is the answer to a lookup. Without a node, the name does not exist.
type child struct {
	node   *node
	expiry sched.Time
}

func (n *node) cache() *names {
	if n.names == nil {
		n.names = new(names)
		n.fs.folders[n] = struct{}{}
	}
	return n.names
}

// dropNames forgets the folder's lookups, and its listing if all is set.
func (n *node) dropNames(all bool) {
	cache := n.names
	if cache == nil {
		return
	}
	vfs.CacheBudget.Refund(cache.childrenCost)
	if cache.children, cache.childrenCost = nil, 0; cache.listed == 0 {
		cache.complete = 0 // The children held what has changed since the listing.
	}
	if all {
		cache.listing.release()
		n.names = nil
		delete(n.fs.folders, n)
	}
}

// noteChild records what a name leads to, or with nil that it does not exist.
func (n *node) noteChild(name string, target *node, expiry sched.Time) {
	cache := n.cache()
	if cache.children == nil {
		cache.children = make(map[string]child)
	}
	if _, ok := cache.children[name]; !ok {
		cache.childrenCost += nameCost + len(name)
		vfs.CacheBudget.Force(nameCost + len(name))
	}
	cache.children[strings.Clone(name)] = child{target, expiry}
}

// dropMissing forgets which names were missing, for a new listing could contradict that.
func (c *names) dropMissing() {
	maps.DeleteFunc(c.children, func(name string, entry child) bool {
		if entry.node == nil {
			c.childrenCost -= nameCost + len(name)
			vfs.CacheBudget.Refund(nameCost + len(name))
		}
		return entry.node == nil
	})
}

// doubtName notes that a name of the folder may have been made, removed or replaced.
func (n *node) doubtName(name string) {
	if n.names != nil {
		n.names.listed = 0
		n.expireName(name)
	}
}

// expireName has the next lookup of a name go to the host.
func (n *node) expireName(name string) {
	switch old, ok := n.names.children[name]; {
	case !ok && vfs.CacheBudget.Left() == 0:
		n.names.complete = 0
	case ok || holds(n.names.complete):
		n.noteChild(name, old.node, 0)
	}
}

// expiryOf returns until when an answer about the entries of the folder n holds.
func (n *node) expiryOf(asOf hostlink.Serial, asked moment) sched.Time {
	if asOf < n.noticed || asked < n.touched {
		return 0
	}
	return n.fs.expiry(n.share)
}

// learnName takes what the host says of a name, and returns its node or nil.
func (n *node) learnName(name string, a answer, expiry sched.Time) (found *node) {
	if a.Attr.Mode != 0 {
		found = n.fs.adopt(n.share, n, a, expiry)
	}
	n.noteChild(name, found, expiry)
	return found
}

// entered returns the handle through which the entries of a folder are reached, or nil.
func (n *node) entered() *handle { return n.handleWith(reads, 0) }

// enter returns that handle, held. If it has been closed to save descriptors, the
// folder is found again by its name.
func (n *node) enter() (*handle, error) {
	if h := n.entered(); h != nil {
		return h.hold(), nil
	}
	parent, name := of(n.Parent()), n.Name()
	if parent == nil {
		return nil, unix.ENOENT
	}
	a, err := parent.askAbout(name, true)
	if err != nil {
		return nil, err
	}
	if a.Handle != 0 && a.Attr.Identity != n.identity() && !n.everHeld { // Entering has made autofs mount it.
		n.fs.forget(n)
		if n.Device, n.Inode = a.Attr.Device, a.Attr.Inode; n.fs.find(n.key()) == nil {
			n.fs.remember(n)
		}
		n.learn(a, parent.expiryOf(a.AsOf, a.asked))
	}
	if a.Handle != 0 && a.Attr.Identity == n.identity() {
		return n.takeEntrance(a.Handle), nil
	}
	n.fs.outbox.release(a.Handle)
	parent.doubtName(name)
	return nil, unix.ENOENT
}

// takeEntrance gives the folder n a handle unless it has one, and returns that held.
func (n *node) takeEntrance(number hostlink.Handle) *handle {
	if h := n.entered(); h != nil {
		n.fs.outbox.release(number)
		return h.hold()
	}
	return n.install(number, 0)
}

// askAbout looks a name up on the host.
func (n *node) askAbout(name string, enter bool) (answer, error) {
	dir, err := n.enter()
	if err != nil {
		return answer{}, err
	}
	defer dir.release()
	a := answer{Found: new(hostlink.Found), asked: n.fs.now()}
	return a, n.fs.call(&hostlink.Lookup{Place: hostlink.Place{Folder: dir.number, Name: name}, Enter: enter}, a.Found)
}

func (n *node) Lookup(_ vfs.Caller, _ vfs.Location, name string) (*vfs.Node, error) {
	var old *node
	if cache := n.names; cache != nil {
		found, ok := cache.children[name]
		switch old = found.node; {
		case !ok && holds(cache.complete) && !cache.listing.has(name), old == nil && holds(found.expiry):
			return nil, unix.ENOENT
		case old != nil && old.known && holds(found.expiry) && (old.IsDir() || holds(old.expiry)):
			cache.scan.hits++
			return &old.Node, nil
		}
	}
	if err := n.fs.makeRoom(); err != nil {
		return nil, err
	}
	if found := n.lookAhead(name); found != nil {
		return &found.Node, nil
	}
	a, err := n.askAbout(name, old == nil || old.entered() == nil)
	if err != nil {
		return nil, err
	}
	found := n.learnName(name, a, n.expiryOf(a.AsOf, a.asked))
	if found == nil {
		return nil, unix.ENOENT
	}
	if a.Handle != 0 {
		found.takeEntrance(a.Handle).release()
	}
	return &found.Node, nil
}
