package check

import (
	"iter"
	"path"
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

// A linker follows one file's libraries as ld.so would: breadth first, each once.
type linker struct {
	system   *system
	first    *loaded
	queue    []*loaded
	names    map[string]bool
	files    map[fileID]bool
	findings []Finding
	// libraries holds the path of each, or its name if it is missing.
	libraries []string
}

// linkFile follows all that a file needs, and gathers the findings.
func linkFile(first *loaded, s *system) *linker {
	k := &linker{system: s, first: first, names: map[string]bool{}, files: map[fileID]bool{}, findings: []Finding{}}
	k.add(first, checkedFile)
	if first.problem == loader.OK && first.interpreter != "" {
		k.need(first, first.interpreter, interpreter)
	}
	for ; len(k.queue) > 0; k.queue = k.queue[1:] {
		for _, name := range k.queue[0].needed {
			k.need(k.queue[0], name, neededLibrary)
		}
	}
	return k
}

func (k *linker) add(l *loaded, as role) {
	k.files[l.id], k.names[l.soname] = true, true
	for _, f := range l.findings(as) {
		if f.Object = l.name; as != checkedFile {
			f.Chain = l.chain()
		}
		k.findings = append(k.findings, f)
	}
	if l.problem == loader.OK {
		k.queue = append(k.queue, l)
	}
}

// need loads the library that by names, unless it is loaded already.
func (k *linker) need(by *loaded, name string, as role) {
	if k.names[name] || as == neededLibrary && k.isMusl() && isPartOfMusl(name) {
		return
	}
	k.names[name] = true
	for home, candidate := range k.candidates(by, name) {
		o := home.library(candidate)
		if o == nil || o.Machine != 0 && (o.Machine != k.first.Machine || o.Encoding != k.first.Encoding) {
			continue
		}
		if !k.files[o.id] {
			k.libraries = append(k.libraries, candidate)
			k.add(&loaded{object: o, name: candidate, origin: folderOf(candidate), home: home, neededBy: by}, as)
		}
		return
	}
	k.libraries = append(k.libraries, name)
	f := missing(name)
	f.Chain = append(by.chain(), name)
	k.findings = append(k.findings, f)
}

// folderOf is path.Dir without its cleaning, which is wrong for ".." after a link.
func folderOf(name string) string { return name[:max(strings.LastIndexByte(name, '/'), 0)] }

// candidates yields the paths that ld.so(8) tries, in its order. The environment
// plays no part, for `manx run` does not pass LD_LIBRARY_PATH on.
func (k *linker) candidates(by *loaded, name string) iter.Seq2[*system, string] {
	return func(yield func(*system, string) bool) {
		if strings.Contains(name, "/") {
			k.expand(by, name, yield)
			return
		}
		// RPATH is inherited from all that led here; RUNPATH is not, and overrides it.
		for owner := by; owner != nil && by.runpath == ""; owner = owner.neededBy {
			if owner.runpath == "" && !k.search(owner, owner.rpath, name, yield) {
				return
			}
		}
		switch {
		case !k.search(by, by.runpath, name, yield) || by.skipsDefaultFolders:
		case k.isMusl():
			k.search(by, k.muslFolders(), name, yield)
		default:
			k.searchAsGlibc(name, yield)
		}
	}
}

// search yields a name in each of a list of folders, and reports whether to go on.
func (k *linker) search(owner *loaded, folders, name string, yield func(*system, string) bool) bool {
	for folder := range strings.SplitSeq(folders, ":") {
		if folder != "" && !k.expand(owner, folder+"/"+name, yield) {
			return false
		}
	}
	return true
}

func (k *linker) searchAsGlibc(name string, yield func(*system, string) bool) {
	for _, cached := range k.system.cache()[name] {
		if !yield(k.system, cached) {
			return
		}
	}
	for _, folder := range k.libraryFolders() {
		if !yield(k.system, "/"+folder+"/"+name) || !yield(k.system, "/usr/"+folder+"/"+name) {
			return
		}
	}
}

// expand yields what a path from owner's dynamic section can mean, and reports
// whether to go on. A relative path depends on the folder in which the program
// will run; the best guess is its own.
func (k *linker) expand(owner *loaded, name string, yield func(*system, string) bool) bool {
	home := k.system
	if expanded := substitute(name, "ORIGIN", owner.origin); expanded != name {
		name, home = expanded, owner.home
	} else if !path.IsAbs(name) {
		name, home = k.first.origin+"/"+name, k.first.home
	}
	if substitute(name, "LIB", "") == name {
		return yield(home, name)
	}
	for _, folder := range k.libraryFolders() {
		if !yield(home, substitute(name, "LIB", folder)) {
			return false
		}
	}
	return true
}

func substitute(text, token, value string) string {
	if !strings.Contains(text, "$") {
		return text
	}
	return strings.ReplaceAll(strings.ReplaceAll(text, "${"+token+"}", value), "$"+token, value)
}

// libraryFolders returns the names that distributions build into ld.so.
func (k *linker) libraryFolders() []string {
	if arch := k.first.arch(); arch != nil {
		return []string{"lib/" + arch.Triplet, "lib64", "lib"}
	}
	return []string{"lib32", "lib64", "lib"}
}

func (k *linker) isMusl() bool { return strings.Contains(k.first.interpreter, "/ld-musl-") }

// isPartOfMusl reports whether musl's linker takes a name to mean itself.
func isPartOfMusl(name string) bool {
	stem, _, _ := strings.Cut(name, ".")
	return slices.Contains([]string{"libc", "libpthread", "librt", "libm", "libdl", "libutil", "libxnet"}, stem)
}

// muslFolders returns musl's search path, which it keeps in place of a cache.
func (k *linker) muslFolders() string {
	stem, _, _ := strings.Cut(path.Base(k.first.interpreter), ".")
	if folders := k.system.readFile("/etc/" + stem + ".path"); folders != nil {
		return strings.ReplaceAll(string(folders), "\n", ":")
	}
	return "/lib:/usr/local/lib:/usr/lib"
}
