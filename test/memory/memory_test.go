// Package memory tests the memory calls of Linux programs, and what happens when
// memory runs out.
package memory

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func checkMappedFile(t *testing.T, folder string) {
	t.Helper()
	if got, err := os.ReadFile(filepath.Join(folder, "mapped")); !strings.HasPrefix(string(got), "left for the host\x00") {
		t.Errorf("the file holds %.20q (%v)", got, err)
	}
}

func TestCallsOnLinux(t *testing.T) {
	folder := t.TempDir()
	harness.Options{Dir: folder}.Exec(t, harness.Host().C(t, "testdata/calls.c")).Expect(t, 0, "")
	checkMappedFile(t, folder)
}

func TestCalls(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		folder := t.TempDir()
		a.Run(t, "--rwdir", folder+":/files", "--cwd", "/files", a.C(t, "testdata/calls.c")).Expect(t, 0, "")
		checkMappedFile(t, folder)
	})
}

func TestGreedEndsOneProcess(t *testing.T) {
	const want = "record hog: Success\nhog: Killed\neager hog: Success\nshared hog: Killed\ntable hog: Killed\n" +
		"mapping hog: Cannot allocate memory\nrecursion: Segmentation fault\n"
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		result := a.Run(t, "--memory", "96M", a.C(t, "testdata/greedy.c"))
		if result.ExpectError(t, 0, "out of memory"); result.Stdout != want {
			t.Error(result)
		}
	})
}
