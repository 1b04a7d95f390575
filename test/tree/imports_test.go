package tree

import (
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

// A room is a folder whose packages all run in the same place.
type room struct {
	folder string
	// mayImport lists the folders, beside its own, from which the room may import.
	mayImport []string
}

var (
	publicAPI = []string{"abi", "proto", "l4"}
	inGuest   = slices.Concat(publicAPI, []string{"internal/common", "internal/guest"})
	onMetal   = []string{"abi", "internal/common", "internal/bare"}
	onHost    = []string{"abi", "proto", "internal/common", "internal/host", "sources.go"}

	// The linux server's fixtures run on the host, inside its unit tests.
	forUnitTests = slices.Concat(inGuest, onHost, []string{"servers/linux"})
)

// rooms is the picture in CONTRIBUTING.md. The first folder that holds a package
// is its room, and a package outside all of them fails the test.
var rooms = []room{
	{"abi", nil},
	{"proto", []string{"abi"}},
	{"l4", []string{"abi", "proto", "internal/common/raw", "internal/guest/startup"}},

	{"internal/common", []string{"abi"}},
	{"internal/bare", onMetal},
	{"internal/guest", []string{"abi", "proto", "internal/common"}},
	{"internal/probes", inGuest},
	{"internal/host", onHost},
	{"internal/tools", onHost},

	{"boot", onMetal},
	{"kernel/internal/selftest", inGuest}, // It lives beside the kernel, but runs in user mode.
	{"kernel", onMetal},
	{"servers/sigma0", inGuest},
	{"servers/moe", inGuest},
	{"servers/runtime", inGuest},
	{"servers/ned", inGuest},
	{"servers/starter", inGuest},
	{"servers/virtio", inGuest},
	{"servers/network", inGuest},
	{"servers/linux/internal/memory/memorytest", forUnitTests},
	{"servers/linux/internal/process/processtest", forUnitTests},
	{"servers/linux", inGuest},

	{"cmd", onHost},
	{"examples", publicAPI},
	{"test", append([]string{"internal/tools"}, onHost...)},
	{"sources.go", nil},
}

// placeOf returns where in the tree a package lies, if it is one of this module's.
func placeOf(importPath string) (string, bool) {
	if importPath+"/" == module {
		return "sources.go", true
	}
	return strings.CutPrefix(importPath, module)
}

func within(place, folder string) bool { return strings.HasPrefix(place+"/", folder+"/") }

// admits reports whether a package of the room may import the one at place.
func (r room) admits(place string) bool {
	return within(place, r.folder) || slices.ContainsFunc(r.mayImport, func(folder string) bool { return within(place, folder) })
}

func roomOf(place string) (room, bool) {
	i := slices.IndexFunc(rooms, func(r room) bool { return within(place, r.folder) })
	if i < 0 {
		return room{}, false
	}
	return rooms[i], true
}

func TestEachRoomImportsOnlyWhatItMay(t *testing.T) {
	for _, arch := range target.All {
		options := harness.Options{Dir: harness.Root(t), Env: harness.Arch{Arch: arch}.GoEnv()}
		r := options.Exec(t, "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
		if r.Status != 0 {
			t.Fatal(r)
		}
		for line := range strings.Lines(r.Stdout) {
			packages := strings.Fields(line)
			from, _ := placeOf(packages[0])
			home, found := roomOf(from)
			if !found {
				t.Errorf("%s is in no room", from)
			}
			for _, imported := range packages[1:] {
				if to, own := placeOf(imported); own && found && !home.admits(to) {
					t.Errorf("on %s, %s imports %s", arch.Name, from, to)
				}
			}
		}
	}
}

func TestRoomsRefuseTheWrongImports(t *testing.T) {
	for _, wrong := range [][2]string{
		{"kernel", "internal/guest/launch"},
		{"l4", "internal/common/loader"},
		{"servers/ned", "servers/moe/internal/objects"},
		{"servers/linux/internal/vfs", "internal/host/share"},
		{"internal/host/qemu", "internal/bare/board"},
		{"internal/common/policy", "internal/host/report"},
	} {
		if home, _ := roomOf(wrong[0]); home.admits(wrong[1]) {
			t.Errorf("%s may import %s", wrong[0], wrong[1])
		}
	}
}
