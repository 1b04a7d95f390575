// Package files_test checks the files, streams and terminal of a Linux program
// in the guest, and what the host sees of them.
package files_test

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// TestSystemCalls runs the suite on the host's Linux, to show that it asks for
// what Linux does, and then expects the same of both of Manx's file systems.
func TestSystemCalls(t *testing.T) {
	t.Parallel()
	onLinux := harness.Options{Dir: t.TempDir()}.Exec(t, harness.Host().C(t, "testdata/calls.c"))
	if onLinux.Status != 0 || !strings.HasPrefix(onLinux.Stdout, "ok ") {
		t.Fatalf("on the host: %v", onLinux)
	}
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		program := a.C(t, "testdata/calls.c", "-D_FILE_OFFSET_BITS=64")
		a.Run(t, "--env", "ON_MANX=1", "--cwd", "/tmp", program).Expect(t, 0, onLinux.Stdout)
		a.Run(t, "--env", "ON_MANX=1", "--rwdir", t.TempDir()+":/work", "--cwd", "/work", program).Expect(t, 0, onLinux.Stdout)
	})
}

// TestLimits uses up each resource in turn, in a small guest.
func TestLimits(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		result := a.Run(t, "--memory", "64M", "--cwd", "/tmp", a.C(t, "testdata/limits.c"))
		result.Expect(t, 0, "ok full_tmp\nok too_many_names\nok removed_folders\nok too_many_attributes\nok too_large_a_file\nok too_many_signals\n"+
			"ok too_many_files\nok too_many_buffers\nok nested_sockets\n")
	})
}
