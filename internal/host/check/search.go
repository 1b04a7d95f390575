package check

import (
	"iter"
	"os"
	"path"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/policy"
)

// A location is a path in a system.
type location struct {
	home *system
	path string
}

// locate returns what an absolute or relative path from a dynamic section means.
// A relative one depends on the folder in which the program will run; the best
// guess is the program's own.
func locate(name string, s *system, program *loaded) location {
	if path.IsAbs(name) {
		return location{s, name}
	}
	return location{program.home, strings.TrimSuffix(program.origin+"/"+name, "/")}
}

// locateFor is locate for a path of owner's, in which $ORIGIN is its folder.
func locateFor(owner *loaded, name string, s *system, program *loaded) location {
	// Each $ORIGIN grows the path, so the length is checked before it does.
	if strings.Count(name, "ORIGIN")*len(owner.origin) < unix.PathMax {
		if expanded := substitute(name, "ORIGIN", owner.origin); expanded != name {
			return location{owner.home, expanded}
		}
	}
	return locate(name, s, program)
}

// substitute replaces $TOKEN and ${TOKEN}.
func substitute(text, token, value string) string {
	if !strings.Contains(text, "$") {
		return text
	}
	return strings.ReplaceAll(strings.ReplaceAll(text, "${"+token+"}", value), "$"+token, value)
}

// A catalog knows which of the folders that have been searched hold a name.
// Trying each name in each folder, as ld.so does, would take quadratic time on a
// file that lists thousands of both. Here each folder is read once.
type catalog struct {
	// harden is the defences that each file is judged under.
	harden policy.Hardening

	mutex   sync.RWMutex
	folders map[string]*folder // by the host's path, free of links
	holders map[string][]*folder
}

// libraryDepth says how much to read of a library.
func (c *catalog) libraryDepth() depth {
	if c.harden != 0 {
		return withHardening
	}
	return forLoading
}

// A folder is one that exists.
type folder struct {
	// unlisted is set if it cannot be read. Files in it may still open.
	unlisted bool
}

func newCatalog() *catalog {
	return &catalog{folders: map[string]*folder{}, holders: map[string][]*folder{}}
}

// folderAt returns the folder at a location, or nil if there is none.
func (c *catalog) folderAt(at location) *folder {
	resolved, err := at.home.resolve(at.path + "/.")
	if err != nil {
		return nil
	}
	host := at.home.root + resolved
	c.mutex.Lock()
	defer c.mutex.Unlock()
	f := c.folders[host]
	if f == nil {
		entries, err := os.ReadDir(host)
		f = &folder{unlisted: os.IsPermission(err)}
		c.folders[host] = f
		for _, entry := range entries {
			c.holders[entry.Name()] = append(c.holders[entry.Name()], f)
		}
	}
	return f
}

// A searchPath is a list of folders, in the order in which they are tried.
type searchPath struct {
	catalog *catalog
	places  []location
	// rank gives each folder's first index in places, and unlisted the indices
	// of those that may hold any name. Both are made at the first search.
	rank     map[*folder]int
	unlisted []int
}

func (c *catalog) searchPath(places []location) *searchPath {
	return &searchPath{catalog: c, places: places}
}

func (p *searchPath) index() {
	p.rank = map[*folder]int{}
	for i, at := range p.places {
		f := p.catalog.folderAt(at)
		if _, seen := p.rank[f]; f != nil && !seen {
			if p.rank[f] = i; f.unlisted {
				p.unlisted = append(p.unlisted, i)
			}
		}
	}
}

// find returns the paths at which the folders may hold a name.
func (p *searchPath) find(name string) (found []location) {
	if len(p.places) == 0 {
		return nil
	}
	if p.rank == nil {
		p.index()
	}
	ranks := slices.Clone(p.unlisted)
	p.catalog.mutex.RLock()
	for _, f := range p.catalog.holders[name] {
		if i, searched := p.rank[f]; searched {
			ranks = append(ranks, i)
		}
	}
	p.catalog.mutex.RUnlock()
	slices.Sort(ranks)
	for _, i := range ranks {
		found = append(found, location{p.places[i].home, p.places[i].path + "/" + name})
	}
	return found
}

// A searchStep is one of the ways in which a linker looks for a name.
type searchStep func(name string) []location

// search yields what each step finds, and takes a step only if it is reached.
func search(name string, steps []searchStep) iter.Seq[location] {
	return func(yield func(location) bool) {
		for _, step := range steps {
			for _, at := range step(name) {
				if !yield(at) {
					return
				}
			}
		}
	}
}
