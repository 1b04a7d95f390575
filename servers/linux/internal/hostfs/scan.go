package hostfs

import (
	"cmp"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A program that has listed a folder often goes on to look at every entry. This
// file notices that, and asks the host about the next entries in the same request.
// What the host says holds only for a second, so it has to find the program's order.
// It does the same for a program that opens one file after another.

// An order is one in which programs go through a folder.
type order uint8

const (
	asListed order = iota // ls -l
	byInode               // find, du and rm, in a large folder
	byName                // a shell's patterns, git
	orders
)

const (
	// minStreak is how many lookups must have followed an order before it is trusted.
	minStreak = 2
	// A request asks about growth entries for each that the last one was good for.
	growth   = 4
	maxBatch = 256
	maxOpens = 64
	// smallFolder is how many entries are asked about all at once, in whatever order.
	smallFolder = 64
	// rankCost is the heap that a rank takes. It shares its name with the listing.
	rankCost = 24
)

// A rank is the place of an entry in an order.
type rank struct {
	key  uint64
	name string
}

// rank returns the rank of the entry that has an index in a listing.
func (o order) rank(l *listing, index int) rank {
	entry := &l.entries[index]
	return rank{[orders]uint64{asListed: uint64(index), byInode: entry.Inode}[o], entry.Name}
}

func (r rank) compare(other rank) int {
	if r.key != other.key {
		return cmp.Compare(r.key, other.key)
	}
	return strings.Compare(r.name, other.name)
}

// A scan is what has been seen of the lookups in a listed folder, or of the opens in all.
type scan struct {
	// last is the latest name that the cache lacked, in a listing, and streak how many
	// before it came in each order.
	listing *listing
	last    [orders]rank
	streak  [orders]int
	// hits counts what the cache has answered since.
	hits int
}

// miss notes a lookup that the cache could not answer. It returns the order that
// the program seems to follow, and how many entries are worth asking about.
func (s *scan) miss(l *listing, index int) (best order, count int) {
	for o := range orders {
		next := o.rank(l, index)
		if l == s.listing { // A streak goes on in the next folder.
			if s.streak[o]++; s.last[o].compare(next) >= 0 {
				s.streak[o] = 0
			}
		}
		if s.last[o] = next; s.streak[o] > s.streak[best] {
			best = o
		}
	}
	count, s.hits, s.listing = min(growth*(s.hits+1), maxBatch), 0, l
	if s.streak[best] < minStreak {
		return best, 1
	}
	return best, count
}

// inOrder returns the listing in an order, or nil if there is no room for that.
func (l *listing) inOrder(o order) []rank {
	if count := len(l.entries); l.sorted[o] == nil && vfs.CacheBudget.Left() >= int64(count*rankCost) {
		l.charge(count * rankCost)
		ranks := make([]rank, count)
		for i := range ranks {
			ranks[i] = o.rank(l, i)
		}
		slices.SortFunc(ranks, rank.compare)
		l.sorted[o] = ranks
	}
	return l.sorted[o]
}

// room returns how many more nodes the cache can take.
func room() int { return int(vfs.CacheBudget.Left() / (nodeCost + nameCost + vfs.MaxName)) }

// expected returns the name that has an index in l, which the cache lacks, and
// those likely to come next: at most limit.
func (s *scan) expected(l *listing, index, limit int) []string {
	o, count := s.miss(l, index)
	if count == 1 {
		return nil
	}
	ranks := l.inOrder(o)
	at, found := slices.BinarySearchFunc(ranks, s.last[o], rank.compare)
	if !found {
		return nil
	}
	batch := make([]string, min(count, len(ranks)-at, limit))
	for i := range batch {
		batch[i] = ranks[at+i].name
	}
	return batch
}

// placeOf returns the index of a name in the folder's listing, if it has one with that name.
func (c *names) placeOf(name string) (int, bool) {
	if c == nil || c.listing == nil {
		return 0, false
	}
	return c.listing.find(name)
}

// expectedLookups returns a name that the cache lacks, and those likely to be looked up next.
func (c *names) expectedLookups(name string) []string {
	index, listed := c.placeOf(name)
	if !listed {
		return nil
	}
	entries := c.listing.entries
	if len(entries) > min(smallFolder, room()) || !holds(c.listed) || c.scan.listing != nil {
		return c.scan.expected(c.listing, index, room())
	}
	c.scan.miss(c.listing, index)
	batch := make([]string, len(entries))
	for i := range batch {
		batch[i] = entries[(index+i)%len(entries)].Name
	}
	return batch
}

// lookAhead looks up a name together with those expected after it. It returns nil
// if that is not worth it, or if the name must be asked about alone to get its error.
func (n *node) lookAhead(name string) (first *node) {
	batch := n.names.expectedLookups(name)
	if len(batch) < 2 {
		return nil
	}
	dir, err := n.enter()
	if err != nil {
		return nil
	}
	defer dir.release()
	reply, asked := new(hostlink.FoundMany), n.fs.now()
	if n.fs.call(&hostlink.LookupMany{Folder: dir.number, Names: batch}, reply) != nil {
		return nil
	}
	found, expiry := hostlink.Found{AsOf: reply.AsOf}, n.expiryOf(reply.AsOf, asked)
	for i := range min(len(batch), len(reply.Attrs)) {
		if found.Attr = reply.Attrs[i]; found.Attr.Mode == 0 {
			continue
		}
		if entry := n.learnName(batch[i], answer{Found: &found, asked: asked}, expiry); i == 0 {
			first = entry
		}
	}
	return first
}

// openAhead has the host open an entry of the folder n for reading, together with
// those expected after it, if that seems worth it. Their handles are then idle.
func (n *node) openAhead(name string) {
	index, listed := n.names.placeOf(name)
	if !listed || n.names.complete == 0 { // Elsewhere than on a local file system, a handle is not kept.
		return
	}
	batch := n.fs.opens.expected(n.names.listing, index, min(room(), maxOpens, n.fs.handles.idleFiles.limit/2))
	batch = slices.DeleteFunc(batch, func(name string) bool {
		known := n.names.children[name].node
		return known != nil && (!known.IsRegular() || len(known.handles) > 0)
	})
	dir := n.entered()
	if len(batch) < 2 || dir == nil {
		return
	}
	defer dir.hold().release()
	reply, asked := new(hostlink.OpenedMany), n.fs.now()
	if n.fs.call(&hostlink.OpenMany{Folder: dir.number, Names: batch}, reply) != nil {
		return
	}
	for i := range min(len(batch), len(reply.Files)) {
		opened := &reply.Files[i]
		if opened.Handle == 0 {
			continue
		}
		n.fs.takeOpened(answer{Found: &opened.Found, asked: asked}, opened, hostlink.Access{Read: true}, n.share).release()
	}
}
