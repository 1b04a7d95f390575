package hostfs

import (
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A listing is the entries of a folder at one time, in the host's order. It never
// changes, so whoever reads it sees each name once.
type listing struct {
	entries []hostlink.Entry
	// places finds an entry by its name. It is made at first need.
	places map[string]int
	// sorted is the entries in each order that has been needed.
	sorted [orders][]rank
	// users counts the folder's cache and the open files that read it.
	users, cost int
}

func (l *listing) hold() *listing {
	l.users++
	return l
}

func (l *listing) release() {
	if l == nil {
		return
	}
	if l.users--; l.users == 0 {
		vfs.CacheBudget.Refund(l.cost)
		*l = listing{} // A scan may still point to it.
	}
}

func (l *listing) charge(bytes int) {
	l.cost += bytes
	vfs.CacheBudget.Force(bytes)
}

// find returns the index of a name.
func (l *listing) find(name string) (int, bool) {
	if l.places == nil {
		l.places = make(map[string]int, len(l.entries))
		for i := range l.entries {
			l.places[l.entries[i].Name] = i
		}
	}
	i, ok := l.places[name]
	return i, ok
}

func (l *listing) has(name string) bool {
	_, ok := l.find(name)
	return ok
}

// emitFrom calls emit for each entry from a position on, until it returns false.
func (l *listing) emitFrom(position int64, emit func(vfs.Entry) bool) {
	for ; position < int64(len(l.entries)); position++ {
		entry := &l.entries[position]
		if !emit(vfs.Entry{Name: entry.Name, Inode: entry.Inode, Type: entry.Type, Next: position + 1}) {
			return
		}
	}
}

// list returns the folder's listing, held, and fetches it if it is not fresh.
func (n *node) list() (*listing, error) {
	if n.names != nil && holds(n.names.listed) {
		return n.names.listing.hold(), nil
	}
	dir, err := n.enter()
	if err != nil {
		return nil, err
	}
	defer dir.release()
	l, asked := new(listing).hold(), n.fs.now()
	first, err := n.fs.fetch(l, dir.number)
	if err != nil {
		l.release()
		return nil, err
	}
	n.setListing(l.hold(), n.expiryOf(first.AsOf, asked), first.Exhaustive)
	return l, nil
}

// fetch fills l with the entries of a folder, and returns the host's first reply.
func (fs *FS) fetch(l *listing, from hostlink.Handle) (first *hostlink.Listing, err error) {
	for from != 0 {
		if err := fs.makeRoom(); err != nil {
			if first != nil {
				fs.outbox.release(from)
			}
			return nil, err
		}
		part := new(hostlink.Listing)
		if err := fs.call(&hostlink.ListFolder{OnFile: hostlink.OnFile{Handle: from}}, part); err != nil {
			return nil, err
		}
		if from, l.entries = part.More, append(l.entries, part.Entries...); first == nil {
			first = part
		}
		for i := range part.Entries {
			l.charge(nameCost + len(part.Entries[i].Name))
		}
	}
	return first, nil
}

// setListing makes l, with the caller's hold on it, the listing of the folder n.
func (n *node) setListing(l *listing, expiry sched.Time, exhaustive bool) {
	cache := n.cache()
	cache.listing.release()
	cache.dropMissing()
	if cache.listing, cache.listed, cache.complete, cache.scan = l, expiry, 0, (scan{}); exhaustive {
		cache.complete = expiry
	}
}

// List is for a folder that is listed without being open, as the one beneath /tmp is.
func (n *node) List(_ vfs.Caller, _ vfs.Location, position int64, emit func(vfs.Entry) bool) (err error) {
	var l *listing
	if position > 0 && n.names != nil && n.names.listing != nil {
		l = n.names.listing.hold()
	} else if l, err = n.list(); err != nil {
		return err
	}
	defer l.release()
	l.emitFrom(position, emit)
	return nil
}

// folder is the FileOps of an open folder.
type folder struct {
	vfs.Folder
	handle  *handle
	listing *listing
}

func (n *node) openFolder() (vfs.FileOps, error) {
	h, err := n.enter()
	if err != nil {
		return nil, err
	}
	return &folder{handle: h}, nil
}

func (d *folder) Prepare(f *vfs.File) error {
	if d.listing != nil && f.Offset != 0 {
		return nil
	}
	fresh, err := d.handle.node.list()
	if err == nil {
		d.listing.release()
		d.listing = fresh
	}
	return err
}

func (d *folder) List(position int64, emit func(vfs.Entry) bool) { d.listing.emitFrom(position, emit) }

func (d *folder) Close(*vfs.File) {
	d.listing.release()
	d.handle.release()
}
