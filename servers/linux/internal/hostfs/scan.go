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

// A scan is what has been seen of the lookups in a listed folder.
type scan struct {
	// last is the latest name that the cache lacked, and streak how many before
	// it came in each order.
	last   [orders]rank
	streak [orders]int
	// hits counts the lookups that the cache has answered since.
	hits int
	// sorted is the listing as it was when an order was first needed.
	sorted [orders][]rank
}

// miss notes a lookup that the cache could not answer. It returns the order that
// the program seems to follow, and how many entries are worth asking about.
func (s *scan) miss(l *listing, index int) (best order, count int) {
	for o := range orders {
		next := o.rank(l, index)
		if s.streak[o]++; s.last[o].name == "" || s.last[o].compare(next) >= 0 {
			s.streak[o] = 0
		}
		if s.last[o] = next; s.streak[o] > s.streak[best] {
			best = o
		}
	}
	count, s.hits = min(growth*(s.hits+1), maxBatch), 0
	if s.streak[best] < minStreak {
		return best, 1
	}
	return best, count
}

// inOrder returns the listing in an order, or nil if there is no room for that.
func (c *names) inOrder(o order) []rank {
	if count := len(c.listing.entries); c.scan.sorted[o] == nil && vfs.CacheBudget.Left() >= int64(count*rankCost) {
		c.listing.charge(count * rankCost)
		ranks := make([]rank, count)
		for i := range ranks {
			ranks[i] = o.rank(c.listing, i)
		}
		slices.SortFunc(ranks, rank.compare)
		c.scan.sorted[o] = ranks
	}
	return c.scan.sorted[o]
}

// expected returns a name that the cache lacks, and those likely to be looked up next.
func (c *names) expected(name string) []string {
	if c == nil || c.listing == nil {
		return nil
	}
	index, listed := c.listing.find(name)
	room := int(vfs.CacheBudget.Left() / (nodeCost + nameCost + vfs.MaxName))
	if !listed {
		return nil
	}
	if entries := c.listing.entries; len(entries) <= min(smallFolder, room) && holds(c.listed) && c.scan.last[asListed].name == "" {
		c.scan.last[asListed] = asListed.rank(c.listing, index)
		batch := make([]string, len(entries))
		for i := range batch {
			batch[i] = entries[(index+i)%len(entries)].Name
		}
		return batch
	}
	o, count := c.scan.miss(c.listing, index)
	if count == 1 {
		return nil
	}
	ranks := c.inOrder(o)
	at, found := slices.BinarySearchFunc(ranks, c.scan.last[o], rank.compare)
	if !found {
		return nil
	}
	count = min(count, len(ranks)-at, room)
	batch := make([]string, count)
	for i := range batch {
		batch[i] = ranks[at+i].name
	}
	return batch
}

// lookAhead looks up a name together with those expected after it. It returns nil
// if that is not worth it, or if the name must be asked about alone to get its error.
func (n *node) lookAhead(name string) (first *node) {
	batch := n.names.expected(name)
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
