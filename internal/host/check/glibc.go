package check

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/loader"
)

// glibc has the rules of glibc's dynamic linker, as ld.so(8) gives them.
type glibc struct {
	system  *system
	program *loaded
	// libraryFolders are the names that distributions build into ld.so, which
	// are also what $LIB can mean.
	libraryFolders []string
	// platform is what $PLATFORM means.
	platform string
	// variants are the subfolders that are tried before each folder, best first.
	variants []string

	defaultFolders []string
	defaultPath    *searchPath
}

// processorVariants lists the glibc-hwcaps subfolders that a guest's processor
// supports. x86-64-v4 is not among them, because the kernel leaves AVX-512 off.
var processorVariants = map[loader.Machine][]string{
	loader.AMD64: {"/glibc-hwcaps/x86-64-v3", "/glibc-hwcaps/x86-64-v2"},
}

func newGlibc(program *loaded, s *system) *glibc {
	g := &glibc{system: s, program: program, libraryFolders: []string{"lib32", "lib64", "lib"}}
	if arch := program.arch(); arch != nil {
		g.libraryFolders[0], g.variants = "lib/"+arch.Triplet, processorVariants[program.Machine]
		g.platform, _, _ = strings.Cut(arch.Triplet, "-")
	}
	if program.Machine == loader.ARM { // Debian's armel, beside its armhf
		g.libraryFolders[1], g.platform = "lib/arm-linux-gnueabi", "v8l"
	}
	var places []location
	for _, name := range g.libraryFolders {
		for _, folder := range []string{"/" + name, "/usr/" + name} {
			g.defaultFolders = append(g.defaultFolders, folder)
			places = g.appendWithVariants(places, location{s, folder})
		}
	}
	g.defaultPath = s.catalog.searchPath(places)
	return g
}

func (g *glibc) appendWithVariants(places []location, folder location) []location {
	for _, variant := range g.variants {
		places = append(places, location{folder.home, folder.path + variant})
	}
	return append(places, folder)
}

func (g *glibc) requests(l *loaded) []request {
	var list []request
	if l == g.program && l.interpreter != "" {
		// Auditors are named only by the program, and come before all else.
		for _, name := range slices.Concat(splitAny(l.auditors, ":"), g.system.preloads()) {
			list = append(list, request{name, neededLibrary})
		}
	}
	for _, d := range l.dependencies {
		as := neededLibrary
		if d.tag == loader.TagAuxiliary {
			as = optionalLibrary
		}
		list = append(list, request{d.name, as})
	}
	return list
}

// ownFolders takes RUNPATH if there is one, and else RPATH. An empty element
// stands for the current folder.
func (g *glibc) ownFolders(l *loaded) (places []location) {
	if list := cmp.Or(l.runpath, l.rpath); list != "" {
		for element := range strings.SplitSeq(list, ":") {
			for _, folder := range g.expand(l, element) {
				places = g.appendWithVariants(places, folder)
			}
		}
	}
	return places
}

// expand returns what a path from owner's dynamic section can mean.
func (g *glibc) expand(owner *loaded, name string) []location {
	at := locateFor(owner, substitute(name, "PLATFORM", g.platform), g.system, g.program)
	if substitute(at.path, "LIB", "") == at.path {
		return []location{at}
	}
	var all []location
	for _, folder := range g.libraryFolders {
		all = append(all, location{at.home, substitute(at.path, "LIB", folder)})
	}
	return all
}

func (g *glibc) candidates(by *loaded, name string) iter.Seq[location] {
	if strings.Contains(name, "/") {
		return slices.Values(g.expand(by, name))
	}
	steps := []searchStep{by.ownPath.find}
	// RPATH is inherited from all that led here; RUNPATH is not, and switches that off.
	for owner := by.neededBy; owner != nil && by.runpath == ""; owner = owner.neededBy {
		if owner.runpath == "" {
			steps = append(steps, owner.ownPath.find)
		}
	}
	if by.skipsDefaultFolders {
		return search(name, append(steps, g.cachedElsewhere))
	}
	return search(name, append(steps, g.cached, g.defaultPath.find))
}

// cached returns what ld.so.cache has for a name, the best variant first.
func (g *glibc) cached(name string) (found []location) {
	entries := g.system.cache()[name]
	for _, variant := range g.variants {
		for _, e := range entries {
			if e.isVariant && strings.HasSuffix(folderOf(e.path), variant) {
				found = append(found, location{g.system, e.path})
			}
		}
	}
	for _, e := range entries {
		if !e.isVariant {
			found = append(found, location{g.system, e.path})
		}
	}
	return found
}

// cachedElsewhere is cached without what lies under the default folders.
func (g *glibc) cachedElsewhere(name string) []location {
	return slices.DeleteFunc(g.cached(name), func(at location) bool {
		return slices.ContainsFunc(g.defaultFolders, func(folder string) bool { return strings.HasPrefix(at.path, folder+"/") })
	})
}

func (g *glibc) alias(o *object) string { return o.soname }

// findings leaves out an interpreter's stack header, which nobody reads.
func (g *glibc) findings(l *loaded, as role) []Finding {
	if as == interpreter {
		return without(l.findings(as), ExecStack, NoStackHeader)
	}
	return l.findings(as)
}

// splitAny splits a list at each of the separators, and drops empty elements.
func splitAny(list, separators string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(separators, r) })
}
