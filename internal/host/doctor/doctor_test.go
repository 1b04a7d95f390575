package doctor

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/target"
)

// install makes the PATH hold sound stand-ins for QEMU and Go, and a script of
// the test's for one of them. An empty script leaves that command out.
func install(t *testing.T, command, script string) {
	t.Helper()
	scripts := map[string]string{"go": "echo " + image.TestedGo + ".3"}
	for _, arch := range target.All {
		board, _, _ := strings.Cut(arch.Board, ",")
		scripts[arch.QEMU] = `printf 'QEMU 7\n` + board + ` a board\n` + arch.CPU + `\n'`
	}
	scripts[command] = script
	folder := t.TempDir()
	for name, text := range scripts {
		if text == "" {
			continue
		}
		if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\n"+text), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", folder)
}

func TestEachMissingPieceIsFound(t *testing.T) {
	host := target.Host()
	other := target.All[slices.IndexFunc(target.All, func(a *target.Arch) bool { return a != host })]
	t.Setenv(image.CacheVariable, t.TempDir())
	for _, c := range []struct {
		command, script string
		verdict         Verdict
		detail          string
	}{
		{host.QEMU, "", Missing, "apt-get install " + host.QEMUPackage},
		{host.QEMU, "exit 1", Missing, "--reinstall " + host.QEMUPackage},
		{host.QEMU, "echo QEMU 2", Missing, "lacks the board"},
		{host.QEMU, `printf 'QEMU 6\nmicrovm a board\nvirt a board\n'`, Missing, "lacks the processor " + host.CPU},
		{other.QEMU, "", Note, "apt-get install " + other.QEMUPackage},
		{"go", "echo no GOROOT >&2; exit 2", Missing, "/go env: exit status 2; no GOROOT"},
		{"go", "echo go1.19.8", Missing, "go1.19.8, which is too old; install Go"},
		{"go", "echo go1.99.1", Note, "this is go1.99.1"},
		{"go", "echo devel go1.99-abc", Note, "this is devel"},
	} {
		install(t, c.command, c.script)
		findings := Examine(t.Context())
		faults := slices.DeleteFunc(slices.Clone(findings), func(f Finding) bool {
			return f.Verdict == OK || f.Subject == "KVM" || f.Subject == "Landlock" || f.Subject == "QEMU's sandbox"
		})
		if len(faults) != 1 || faults[0].Verdict != c.verdict || !strings.Contains(faults[0].Detail, c.detail) ||
			findings.Healthy() != (c.verdict == Note) {
			t.Errorf("%s as %q: got %+v, want one %s with %q", c.command, c.script, faults, c.verdict, c.detail)
		}
	}
}
