package native_test

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/manx-os/manx/internal/host/stubgen"
	"github.com/manx-os/manx/test/internal/harness"
)

// cStubs holds, for each folder, the function that gives its headers. They serve every architecture.
var cStubs sync.Map

// buildNativeC builds a program in C with the stubs of the protocols in a folder.
func buildNativeC(t *testing.T, a harness.Arch, source, protocols string) string {
	t.Helper()
	generate, _ := cStubs.LoadOrStore(protocols, sync.OnceValues(func() (map[string][]byte, error) { return stubgen.GenerateC(protocols) }))
	files, err := generate.(func() (map[string][]byte, error))()
	if err != nil {
		t.Fatal(err)
	}
	headers := t.TempDir()
	for name, text := range files {
		save(t, filepath.Join(headers, name), string(text))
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
