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
	// rankCost is the heap that a rank takes. It shares its name with the listing.
	rankCost = 24
)

// A rank is the place of an entry in an order.
type rank struct {
	key  uint64
	name string
}

func (o order) rank(name string, entry listed) rank {
	return rank{[orders]uint64{asListed: uint64(entry.place), byInode: entry.inode}[o], name}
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
func (s *scan) miss(name string, entry listed) (best order, count int) {
	name = strings.Clone(name) // Do not keep the whole path alive.
	for o := range orders {
		next := o.rank(name, entry)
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
	if c.scan.sorted[o] == nil && vfs.CacheBudget.Take(c.listing.Len()*rankCost) {
		c.listingCost += c.listing.Len() * rankCost
		ranks := make([]rank, 0, c.listing.Len())
		c.listing.From(0, func(name string, entry listed, _ int64) bool {
			ranks = append(ranks, o.rank(name, entry))
			return true
		})
		slices.SortFunc(ranks, rank.compare)
		c.scan.sorted[o] = ranks
	}
	return c.scan.sorted[o]
}

// expected returns a name that the cache lacks, and those likely to be looked up next.
func (c *names) expected(name string) []string {
	if c == nil || !c.lists(name) {
		return nil
	}
	entry, _ := c.listing.Get(name)
	o, count := c.scan.miss(name, entry)
	if count == 1 {
		return nil
	}
	ranks := c.inOrder(o)
	at, found := slices.BinarySearchFunc(ranks, c.scan.last[o], rank.compare)
	if !found {
		return nil
	}
	count = min(count, len(ranks)-at, int(vfs.CacheBudget.Left()/(nodeCost+nameCost+vfs.MaxName)))
	batch := make([]string, count)
	for i := range batch {
		batch[i] = ranks[at+i].name
	}
	return batch
}

// statAhead looks up a name together with those expected after it. It returns nil
// if that is not worth it, or if the name must be asked about alone to get its error.
func (n *node) statAhead(dir vfs.Location, name string) (first *node) {
	batch := n.names.expected(name)
	if len(batch) < 2 {
		return nil
	}
	d, err := n.fs.callAt(&hostlink.Request{Op: hostlink.OpStatMany, Other: strings.Join(batch, "/")}, dir, "")
	for i := 0; err == nil && i < len(batch) && d.More(); i++ {
		if attr := decodeAttr(&d); attr.Mode != 0 {
			found := n.fs.adopt(dir.Mount, n, &attr)
			if n.noteChild(dir.Mount, batch[i], found); i == 0 {
				first = found
			}
		}
	}
	return first
}
