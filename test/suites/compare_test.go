//go:build long

package suites

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

const (
	wantedShare = 0.95
	suiteLimit  = 30 * time.Minute
)

// exceptionsOf returns the reasons why tests of a suite do not pass on a, by name.
func exceptionsOf(t *testing.T, suite string, a harness.Arch) map[string]string {
	text, err := os.ReadFile(filepath.Join("testdata/exceptions", strings.ReplaceAll(suite, "/", "-")+".txt"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
	reasons := map[string]string{}
	for line := range strings.Lines(string(text)) {
		subject, reason, ok := strings.Cut(strings.TrimSpace(line), ": ")
		if !ok {
			t.Fatalf("an exception of %s has no reason: %q", suite, line)
		}
		if name, arch, _ := strings.Cut(subject, " "); arch == "" || arch == a.Name || arch == a.System().Name {
			reasons[name] = reason
		}
	}
	return reasons
}

// passedIn returns the names that a pattern's group finds in a suite's output.
func passedIn(output string, pattern *regexp.Regexp) map[string]bool {
	passed := map[string]bool{}
	for _, match := range pattern.FindAllStringSubmatch(output, -1) {
		passed[match[1]] = true
	}
	return passed
}

// compare holds what passed on Manx against what passed on the host.
func compare(t *testing.T, onHost, onManx map[string]bool, exceptions map[string]string, run harness.Result) {
	counted, passed := 0, 0
	for _, name := range slices.Sorted(maps.Keys(onHost)) {
		reason, excepted := exceptions[name]
		if strings.HasPrefix(reason, "network") || strings.HasPrefix(reason, "privilege") {
			continue
		}
		if counted++; onManx[name] {
			passed++
		} else if !excepted {
			t.Errorf("%s passes only on the host", name)
		}
	}
	t.Logf("%d of %d pass; %d more need a network or privileges", passed, counted, len(onHost)-counted)
	if counted == 0 || float64(passed) < wantedShare*float64(counted) {
		t.Error("that is too few")
	}
	if t.Failed() {
		t.Logf("status %d\n%s%s", run.Status, run.Stdout, run.Stderr)
	}
}

// publicFolder returns a temporary folder that any user can read.
func publicFolder(t *testing.T) string {
	dir := t.TempDir()
	for _, each := range []string{dir, filepath.Dir(dir)} {
		if err := os.Chmod(each, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}
