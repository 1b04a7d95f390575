//go:build long

package suites

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

var pythonPass = regexp.MustCompile(`(?m)^PASS (\S+)$`)

// TestPython runs on the one architecture for which the host has a Python.
func TestPython(t *testing.T) {
	t.Parallel()
	a, dir := harness.Host(), publicFolder(t)
	runner, err := os.ReadFile("testdata/runsuite.py")
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "runsuite.py"), runner, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	unprivileged, options := a.Go(t, "./testdata/unprivileged"), harness.Options{Dir: dir, Limit: suiteLimit}
	for _, suite := range []string{
		"test_os", "test_posix", "test_signal", "test_mmap", "test_subprocess", "test_threading", "test_fcntl", "test_select",
		"test_io", "test_shutil", "test_tempfile", "test_pathlib", "test_resource", "test_pty", "test_time", "test_selectors",
		"test_faulthandler", "test_concurrent_futures", "test_multiprocessing_fork",
	} {
		t.Run(suite, func(t *testing.T) {
			t.Parallel()
			command := []string{"/usr/bin/python3", filepath.Join(dir, "runsuite.py"), suite}
			onHost := passedIn(options.Exec(t, unprivileged, command...).Stdout, pythonPass)
			exceptions := exceptionsOf(t, suite, a)
			run := a.RunWith(t, options, slices.Concat([]string{"--memory", "1G", unprivileged}, command, slices.Collect(maps.Keys(exceptions)))...)
			compare(t, onHost, passedIn(run.Stdout, pythonPass), exceptions, run)
		})
	}
}
