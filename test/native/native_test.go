// Package native_test boots Ned's scripts: the examples, the tutorial, and those
// in testdata.
package native_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// expectSuccess checks that a system ended with 0, and with nothing on standard error.
func expectSuccess(t *testing.T, result harness.Result) {
	t.Helper()
	if result.Status != 0 || result.Stderr != "" {
		t.Fatal(result)
	}
}

// goTool runs the go command for a, at the top of the repository.
func goTool(t *testing.T, a harness.Arch, args ...string) {
	t.Helper()
	if result := (harness.Options{Dir: harness.Root(t), Env: a.GoEnv()}).Exec(t, "go", args...); result.Status != 0 {
		t.Fatal(result)
	}
}

// runScript boots testdata/NAME.lua, whose comments that start with --> are its output.
func runScript(t *testing.T, a harness.Arch, name string, files ...string) {
	t.Helper()
	script := filepath.Join("testdata", name+".lua")
	var want strings.Builder
	for line := range strings.Lines(readFile(t, script)) {
		if text, ok := strings.CutPrefix(line, "--> "); ok {
			want.WriteString(text)
		}
	}
	result := a.Boot(t, append([]string{"--memory=96M", script, "testdata/actors.lua"}, files...)...)
	expectSuccess(t, result)
	harness.ExpectLines(t, result.Stdout, want.String())
}

// Where a quota runs out depends on the random layout. If that is at a new thread, Go's
// runtime gets EAGAIN and ends the program, as on Linux. Nothing else may make it give up.
func testSmallQuotas(t *testing.T, a harness.Arch, actor string) {
	result := a.Boot(t, "--memory=96M", "testdata/small-quotas.lua", "testdata/actors.lua", actor)
	expectSuccess(t, result)
	refusedThreads := strings.Count(result.Stdout, "fatal error: newosproc")
	if strings.Count(result.Stdout, "gave up with") != refusedThreads || !strings.HasSuffix(result.Stdout, "Ned goes on\n") {
		t.Error(result)
	}
}

func TestScripts(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		actor := a.Go(t, "./testdata/actor", "-buildmode=pie", "-ldflags=-w")
		for _, name := range []string{"lua", "errors", "rights", "failures", "lifetimes"} {
			t.Run(name, func(t *testing.T) { runScript(t, a, name, actor) })
		}
		if a.IsHost() || long {
			t.Run("lateness", func(t *testing.T) { testLateness(t, a, actor) })
		}
		t.Run("small quotas", func(t *testing.T) { testSmallQuotas(t, a, actor) })
		t.Run("waits", func(t *testing.T) { testWaitsAreReported(t, a, actor) })
		t.Run("layout", func(t *testing.T) { testLayout(t, a, actor) })
		t.Run("bad files", func(t *testing.T) { testBadFiles(t, a, actor) })
		t.Run("linux", func(t *testing.T) { runScript(t, a, "linux", actor, a.C(t, "testdata/guest.c", "-static")) })
		t.Run("compartments", func(t *testing.T) { testCompartments(t, a, actor) })
		t.Run("runtime", func(t *testing.T) {
			examples := filepath.Join(t.TempDir(), "l4.test")
			goTool(t, a, "test", "-c", "-vet=off", "-ldflags=-w", "-o", examples, "./l4")
			runScript(t, a, "runtime", actor, examples)
		})
	})
}
