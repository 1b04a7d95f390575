package harness

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/internal/tools/debian"
)

// foreignPackages stand in, for another architecture, for the programs that the
// Makefile installs on the host.
var foreignPackages = []string{
	"bash", "coreutils", "dash", "diffutils", "findutils", "grep", "gzip", "mawk", "tar",
	"lua5.4", "luajit", "nodejs", "python3", "sqlite3", "stress-ng",
}

// EachInstalled is Each for a test that runs Debian's own programs. The everyday
// tests have only the host's. Under the tag long, it fetches those of the other
// architectures too, and their guests see the current folder as the host's does.
func EachInstalled(t *testing.T, test func(*testing.T, Arch)) {
	t.Helper()
	if !long {
		t.Run(Host().Name, func(t *testing.T) { test(t, Host()) })
		return
	}
	EachWith32Bit(t, func(t *testing.T, a Arch) {
		if !a.IsHost() {
			a.view = a.debianView(t)
		}
		test(t, a)
	})
}

// Debian returns a folder that holds packages for a, with all that they need.
func (a Arch) Debian(t testing.TB, packages ...string) string {
	t.Helper()
	root, err := debian.NewDepot(filepath.Join(Root(t), debian.DefaultFolder), a.Arch).Root(t.Context(), packages...)
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func (a Arch) debianView(t testing.TB) []string {
	root := a.Debian(t, foreignPackages...)
	here, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	return []string{
		"--root", root, "--rodir", here, "--cwd", here,
		// What the packages' scripts would have made.
		"--rodir", root + "/usr/bin/mawk:/usr/bin/awk", "--rodir", "/etc/passwd", "--rodir", "/etc/group",
	}
}
