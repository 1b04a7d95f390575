package check

import (
	"cmp"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// musl has the rules of musl's dynamic linker. It loads only what DT_NEEDED
// names, has no cache, and takes no notice of sonames.
type musl struct {
	system      *system
	program     *loaded
	defaultPath *searchPath
}

// isForMusl reports whether musl's linker would load the object. A library names
// no linker, but does name its C library, and glibc's is libc.so.6.
func isForMusl(o *object) bool {
	if o.interpreter != "" {
		return strings.Contains(o.interpreter, "/ld-musl-")
	}
	return slices.ContainsFunc(o.dependencies, func(d dependency) bool {
		return d.name == "libc.so" || strings.HasPrefix(d.name, "libc.musl-")
	})
}

func newMusl(program *loaded, s *system) *musl {
	m := &musl{system: s, program: program}
	folders := "/lib:/usr/local/lib:/usr/lib"
	if listed := s.readFile(m.pathFile()); listed != nil {
		folders = string(listed)
	}
	var places []location
	for _, folder := range splitAny(folders, muslSeparators) {
		places = append(places, locate(folder, s, program))
	}
	m.defaultPath = s.catalog.searchPath(places)
	return m
}

const muslSeparators = ":\n"

// pathFile returns the file that lists the default folders. For the linker
// PREFIX/lib/ld-musl-ARCH.so.1 it is PREFIX/etc/ld-musl-ARCH.path.
func (m *musl) pathFile() string {
	linker := m.program.interpreter
	if arch := m.program.arch(); linker == "" && arch != nil {
		processor, _, _ := strings.Cut(arch.Triplet, "-")
		linker = "/lib/ld-musl-" + processor
	}
	stem, _, _ := strings.Cut(path.Base(linker), ".")
	return folderOf(folderOf(linker)) + "/etc/" + stem + ".path"
}

func (m *musl) requests(l *loaded) (list []request) {
	for _, d := range l.dependencies {
		if d.tag == loader.TagNeeded && !isPartOfMusl(d.name) {
			list = append(list, request{d.name, neededLibrary})
		}
	}
	return list
}

// isPartOfMusl reports whether musl's linker takes a name to mean itself.
func isPartOfMusl(name string) bool {
	stem, _, dotted := strings.Cut(name, ".")
	return dotted && slices.Contains([]string{"libc", "libpthread", "librt", "libm", "libdl", "libutil", "libxnet"}, stem)
}

// ownFolders knows only $ORIGIN. Any other token voids the whole list.
func (m *musl) ownFolders(l *loaded) (places []location) {
	list := cmp.Or(l.runpath, l.rpath)
	if strings.Contains(substitute(list, "ORIGIN", ""), "$") {
		return nil
	}
	for _, folder := range splitAny(list, muslSeparators) {
		places = append(places, locateFor(l, folder, m.system, m.program))
	}
	return places
}

// candidates inherits RUNPATH as well as RPATH from all that led here.
func (m *musl) candidates(by *loaded, name string) iter.Seq[location] {
	if strings.Contains(name, "/") {
		return slices.Values([]location{locate(name, m.system, m.program)})
	}
	var steps []searchStep
	for owner := by; owner != nil; owner = owner.neededBy {
		steps = append(steps, owner.ownPath.find)
	}
	return search(name, append(steps, m.defaultPath.find))
}

func (m *musl) alias(*object) string { return "" }

// findings allows for two differences from glibc: musl never makes the stack
// executable, and it relocates a library's text by making all of the library
// writable and executable for good.
func (m *musl) findings(l *loaded, as role) []Finding {
	list := l.findings(as)
	if as == checkedFile && l.interpreter != "" {
		for i := range list {
			if list[i].Rule == TextRel {
				list[i].Allow = "" // Not even Linux runs it: musl leaves a program's text read-only.
			}
		}
		return list
	}
	for i, f := range list {
		switch f.Rule {
		case ExecStack:
			list[i] = Finding{Rule: IgnoredStackHeader, Detail: f.Detail + ", which musl does not give to a library", Fix: f.Fix}
		case TextRel:
			list[i].Allow = allowance(policy.General)
		default:
		}
	}
	if as == interpreter {
		return without(list, IgnoredStackHeader, NoStackHeader)
	}
	return without(list, NoStackHeader)
}
