package check

import (
	"iter"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/loader"
)

// A loaded object is one in a program's tree of libraries.
type loaded struct {
	*object
	// name is how findings show it: its path as given, or as ld.so would open it.
	name string
	// origin is the folder that $ORIGIN stands for, and home the system that
	// holds it: a program can lie outside --root and bring its own libraries.
	origin   string
	home     *system
	neededBy *loaded
	// ownPath holds the folders of its RUNPATH or RPATH.
	ownPath *searchPath
}

// chain returns the names that lead from the checked file to l.
func (l *loaded) chain() []string {
	var names []string
	for ; l != nil; l = l.neededBy {
		names = append(names, l.name)
	}
	slices.Reverse(names)
	return names
}

// A role is the reason why an object is loaded.
type role int

const (
	checkedFile role = iota
	neededLibrary
	optionalLibrary // the program starts without it
	interpreter
)

// A request is a name that an object asks the dynamic linker to load.
type request struct {
	name string
	as   role
}

// A dynamicLinker has the rules in which glibc's ld.so and musl's differ.
type dynamicLinker interface {
	// requests lists what is loaded for the sake of l, in order.
	requests(l *loaded) []request
	// ownFolders lists the folders that the dynamic section of l has searched.
	ownFolders(l *loaded) []location
	// candidates yields the paths that are tried for a name that by asks for. The
	// environment plays no part, for `manx run` does not pass LD_LIBRARY_PATH on.
	candidates(by *loaded, name string) iter.Seq[location]
	// alias returns a name by which a loaded object is found without a search.
	alias(o *object) string
	// findings returns what comes of loading l, without naming it.
	findings(l *loaded, as role) []Finding
}

// A linkage follows one file's libraries as ld.so would: breadth first, each once.
type linkage struct {
	linker   dynamicLinker
	catalog  *catalog
	first    *loaded
	queue    []*loaded
	names    map[string]bool
	files    map[fileID]bool
	findings []Finding
	// libraries holds the path of each, or its name if it is missing.
	libraries []string
}

// linkFile follows all that a file needs in a system, and gathers the findings.
func linkFile(first *loaded, s *system) *linkage {
	k := &linkage{catalog: s.catalog, first: first, names: map[string]bool{}, files: map[fileID]bool{}, findings: []Finding{}}
	if isForMusl(first.object) {
		k.linker = newMusl(first, s)
	} else {
		k.linker = newGlibc(first, s)
	}
	k.add(first, checkedFile)
	if first.problem == loader.OK && first.interpreter != "" {
		k.load(first, request{first.interpreter, interpreter})
	}
	for ; len(k.queue) > 0; k.queue = k.queue[1:] {
		for _, wanted := range k.linker.requests(k.queue[0]) {
			k.load(k.queue[0], wanted)
		}
	}
	return k
}

func (k *linkage) add(l *loaded, as role) {
	k.files[l.id], k.names[k.linker.alias(l.object)] = true, true
	for _, f := range append(k.linker.findings(l, as), l.underHardening(k.catalog.harden)...) {
		if f.Object = l.name; as != checkedFile {
			f.Chain = l.chain()
		}
		k.findings = append(k.findings, f)
	}
	if l.problem == loader.OK {
		l.ownPath = k.catalog.searchPath(k.linker.ownFolders(l))
		k.queue = append(k.queue, l)
	}
}

// load loads what by asks for, unless it is loaded already.
func (k *linkage) load(by *loaded, wanted request) {
	if k.names[wanted.name] {
		return
	}
	for at := range k.linker.candidates(by, wanted.name) {
		o := at.home.library(at.path)
		if o == nil || o.Machine != 0 && (o.Machine != k.first.Machine || o.Encoding != k.first.Encoding) {
			continue
		}
		k.names[wanted.name] = true
		if !k.files[o.id] {
			k.libraries = append(k.libraries, at.path)
			k.add(&loaded{object: o, name: at.path, origin: folderOf(at.path), home: at.home, neededBy: by}, wanted.as)
		}
		return
	}
	if wanted.as != optionalLibrary {
		k.names[wanted.name] = true
		k.libraries = append(k.libraries, wanted.name)
		f := missing(wanted.name)
		f.Chain = append(by.chain(), wanted.name)
		k.findings = append(k.findings, f)
	}
}

// folderOf is path.Dir without its cleaning, which is wrong for ".." after a link.
func folderOf(name string) string { return name[:max(strings.LastIndexByte(name, '/'), 0)] }
