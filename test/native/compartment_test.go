package native_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/internal/host/stubgen"
	"github.com/manx-os/manx/test/internal/harness"
)

// buildNativeC builds a program in C with the stubs of the protocols in a folder.
func buildNativeC(t *testing.T, a harness.Arch, source, protocols string) string {
	t.Helper()
	headers := t.TempDir()
	if err := stubgen.WriteC(protocols, headers); err != nil {
		t.Fatal(err)
	}
	return a.C(t, source, "-static", "-Werror", "-I"+headers)
}

func testCompartments(t *testing.T, a harness.Arch, actor string) {
	inmate, root := a.C(t, "testdata/inmate.c", "-static"), t.TempDir()
	save(t, filepath.Join(root, "jail/bin/inmate"), readFile(t, inmate))
	save(t, filepath.Join(root, "other/file"), "secret")
	if err := errors.Join(os.Chmod(filepath.Join(root, "jail/bin/inmate"), 0o755), os.Symlink("file", filepath.Join(root, "other/link"))); err != nil {
		t.Fatal(err)
	}
	runScript(t, a, "compartments", actor, inmate, buildNativeC(t, a, "testdata/mirror.c", "testdata/actor"), "--root", root)
}
