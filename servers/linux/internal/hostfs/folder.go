package hostfs

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// names is what is cached of a folder's entries.
type names struct {
	children     map[string]child
	childrenCost int

	// listing holds every name, in the host's order; nil until one is needed.
	listing     *vfs.Entries[listed]
	listingCost int
	expiry      sched.Time // of the listing
	fetching    bool       // the listing is on its way, and must stay
	lastPlace   uint32

	scan scan
}

// child is the answer to a lookup. Without a node, the name does not exist.
type child struct {
	node   *node
	expiry sched.Time
}

type listed struct {
	inode uint64
	place uint32 // in the listing
	kind  uint8
}

// folder is the FileOps of an open folder.
type folder struct{ vfs.Folder }

func (folder) Sync(f *vfs.File, durable bool) error {
	if !durable || f.Mount.ReadOnly || f.Node.Links == 0 {
		return nil
	}
	_, err := of(f.Node).fs.callAt(&hostlink.Request{Op: hostlink.OpSync}, f.Location, "")
	return err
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
	cache.children, cache.childrenCost = nil, 0
	if all {
		vfs.CacheBudget.Refund(cache.listingCost)
		n.names = nil
		delete(n.fs.folders, n)
	}
}

// noteChild records what a name leads to, or with nil that it does not exist.
func (n *node) noteChild(m *vfs.Mount, name string, target *node) {
	cache := n.cache()
	if cache.children == nil {
		cache.children = make(map[string]child)
	}
	if _, ok := cache.children[name]; !ok {
		cache.childrenCost += nameCost + len(name)
		vfs.CacheBudget.Force(nameCost + len(name))
	}
	cache.children[strings.Clone(name)] = child{target, n.fs.expiry(m)}
}

// noteChange is noteChild for a change that the guest has made.
func (n *node) noteChange(m *vfs.Mount, name string, target *node) {
	n.noteChild(m, name, target)
	n.expiry = 0 // Its times, size and links are the host's to tell.
	if target != nil {
		n.names.list(name, target.Inode, vfs.EntryType(target.Mode))
	} else {
		n.names.unlist(name)
	}
}

func (c *names) list(name string, inode uint64, kind uint8) {
	if c.listing != nil {
		c.unlist(name)
		c.lastPlace++
		c.listing.Set(name, listed{inode, c.lastPlace, kind})
		c.listingCost += nameCost + len(name)
		vfs.CacheBudget.Force(nameCost + len(name))
	}
}

func (c *names) unlist(name string) {
	if c.lists(name) {
		c.listing.Delete(name)
		c.listingCost -= nameCost + len(name)
		vfs.CacheBudget.Refund(nameCost + len(name))
	}
}

func (c *names) lists(name string) (listed bool) {
	if c.listing != nil {
		_, listed = c.listing.Get(name)
	}
	return listed
}

func (n *node) Lookup(_ vfs.Caller, dir vfs.Location, name string) (*vfs.Node, error) {
	if cache := n.names; cache != nil {
		found, ok := cache.children[name]
		switch ok = ok && holds(found.expiry); {
		case ok && found.node != nil && found.node.known:
			cache.scan.hits++
			return &found.node.Node, nil
		case ok && found.node == nil, !ok && cache.listing != nil && holds(cache.expiry) && !cache.lists(name):
			return nil, unix.ENOENT
		}
	}
	if err := n.fs.makeRoom(); err != nil {
		return nil, err
	}
	if found := n.statAhead(dir, name); found != nil {
		return &found.Node, nil
	}
	d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpStat}, dir, name)
	if err != nil {
		if errors.Is(err, unix.ENOENT) {
			n.noteChild(dir.Mount, name, nil)
		}
		return nil, err
	}
	attr := decodeAttr(&d)
	found := n.fs.adopt(dir.Mount, n, &attr)
	n.noteChild(dir.Mount, name, found)
	return &found.Node, nil
}

func (n *node) List(_ vfs.Caller, dir vfs.Location, position int64, emit func(vfs.Entry) bool) error {
	// A new listing has new positions, so it must not be made under a reader.
	if cache := n.cache(); cache.listing == nil || position == 0 && n.Opens() <= 1 && !holds(cache.expiry) {
		if err := n.fetchListing(dir); err != nil {
			n.dropNames(true)
			return err
		}
	}
	n.names.listing.From(position, func(name string, entry listed, next int64) bool {
		return emit(vfs.Entry{Name: name, Inode: entry.inode, Type: entry.kind, Next: next})
	})
	return nil
}

func (n *node) fetchListing(dir vfs.Location) error {
	n.dropNames(true) // Lookups older than the listing could contradict it.
	cache := n.cache()
	cache.listing, cache.fetching = new(vfs.Entries[listed]), true
	defer func() { cache.fetching = false }()
	for position := int64(0); ; {
		if err := n.fs.makeRoom(); err != nil {
			return err
		}
		d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpList, Offset: position}, dir, "")
		if err != nil {
			return err
		}
		for more := true; more; more = d.More() {
			var entry hostlink.Entry
			if entry.Decode(&d); entry.Name == "" {
				cache.expiry = n.fs.expiry(dir.Mount)
				return nil
			}
			cache.list(entry.Name, entry.Inode, entry.Type)
			position = entry.Next
		}
	}
}

func (n *node) Create(dir vfs.Location, name string, spec *vfs.Spec) (*vfs.Node, error) {
	if name == "" {
		return nil, unix.EOPNOTSUPP
	}
	if err := n.fs.makeRoom(); err != nil {
		return nil, err
	}
	d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpCreate, Mode: spec.Mode, Other: spec.Target}, dir, name)
	if err != nil {
		return nil, n.doubt(err)
	}
	attr := decodeAttr(&d)
	if old := n.fs.find(attr.Identity); old != nil { // The host has reused the number.
		n.fs.forget(old)
	}
	made := n.fs.adopt(dir.Mount, n, &attr)
	n.noteChange(dir.Mount, name, made)
	switch {
	case made.IsRegular():
		made.noteWritten()
		made.keepHandle(hostlink.Handle(d.Uint32()), true)
	case made.IsDir(): // It is empty, which saves a lookup for each name made in it.
		made.cache().listing, made.names.expiry = new(vfs.Entries[listed]), made.expiry
	}
	return &made.Node, nil
}

// doubt returns err, and makes the folder ask the host again if err shows that
// its cache was wrong.
func (n *node) doubt(err error) error {
	if n.names != nil && (errors.Is(err, unix.EEXIST) || errors.Is(err, unix.ENOENT)) {
		n.dropNames(false)
		n.names.expiry = 0
	}
	return err
}

func (n *node) Link(dir vfs.Location, name string, target vfs.Location) error {
	other, err := pathOf(dir, name)
	if err != nil {
		return err
	}
	if target.Node.Links == 0 {
		return unix.ENOENT
	}
	d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpLink, Other: other}, target, "")
	if err != nil {
		return n.doubt(err)
	}
	attr := decodeAttr(&d)
	n.noteChange(dir.Mount, name, n.fs.adopt(dir.Mount, n, &attr))
	return nil
}

func (n *node) Remove(victim vfs.Location) error {
	of(victim.Node).keepOpen(victim)
	r := hostlink.Request{Op: hostlink.OpRemove, Mode: victim.Node.Type()}
	if _, err := n.fs.callAt(&r, victim.Container(), victim.Name); err != nil {
		return n.doubt(err)
	}
	n.noteChange(victim.Mount, victim.Name, nil)
	of(victim.Node).loseLink()
	return nil
}

func (n *node) loseLink() {
	if n.IsDir() || n.Links <= 1 {
		n.Links = 0
	} else {
		n.Links, n.expiry = n.Links-1, 0
	}
}

func (n *node) Rename(from, to vfs.Location, flags uint32) error {
	other, err := pathOf(to.Container(), to.Name)
	if err != nil {
		return err
	}
	moved := of(from.Node)
	moved.keepOpen(from)
	var displaced *node
	if to.Node != nil {
		displaced = of(to.Node)
		displaced.keepOpen(to)
	}
	r := hostlink.Request{Op: hostlink.OpRename, Other: other, Mode: flags}
	if _, err := n.fs.callAt(&r, from.Container(), from.Name); err != nil {
		return n.doubt(err)
	}
	if displaced != nil && flags != unix.RENAME_EXCHANGE {
		displaced.loseLink()
		displaced = nil
	}
	n.noteChange(from.Mount, from.Name, displaced)
	of(to.Dir).noteChange(to.Mount, to.Name, moved)
	moved.expiry = 0
	return nil
}
