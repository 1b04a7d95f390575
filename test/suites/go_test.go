//go:build long

package suites

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

var goPass = regexp.MustCompile(`(?m)^--- PASS: (\S+) `)

func TestGoSystem(t *testing.T) { runGoSuites(t, "os", "os/exec", "syscall") }

func TestGoRuntime(t *testing.T) { runGoSuites(t, "os/signal", "time", "sync") }

func runGoSuites(t *testing.T, suites ...string) {
	t.Parallel()
	goroot := strings.TrimSpace(harness.Options{}.Exec(t, "go", "env", "GOROOT").Stdout)
	for _, suite := range suites {
		t.Run(strings.ReplaceAll(suite, "/", "-"), func(t *testing.T) {
			t.Parallel()
			// The suites read their own sources, and the time zones two folders up.
			root := publicFolder(t)
			for _, part := range []string{"src/" + strings.Split(suite, "/")[0], "lib/time"} {
				if err := os.CopyFS(filepath.Join(root, part), os.DirFS(filepath.Join(goroot, part))); err != nil {
					t.Fatal(err)
				}
			}
			dir := filepath.Join(root, "src", suite)
			command := func(t *testing.T, a harness.Arch) []string {
				program := filepath.Join(root, a.Name+".test")
				harness.Options{Env: a.GoEnv(), Limit: suiteLimit}.Exec(t, "go", "test", "-c", "-o", program, suite).Expect(t, 0, "")
				return []string{a.Go(t, "./testdata/unprivileged"), program, "-test.v", "-test.short"}
			}
			line := command(t, harness.Host())
			onHost := passedIn(harness.Options{Dir: dir, Limit: suiteLimit}.Exec(t, line[0], line[1:]...).Stdout, goPass)

			harness.EachWith32Bit(t, func(t *testing.T, a harness.Arch) {
				exceptions := exceptionsOf(t, suite, a)
				only := "-test.run=^(" + strings.Join(slices.Collect(maps.Keys(onHost)), "|") + ")$"
				skip := "-test.skip=^(" + strings.Join(slices.Collect(maps.Keys(exceptions)), "|") + ")$"
				// Some tests copy their own program, and run the copy.
				flags := []string{"--allow", "written", "--memory", "1G", "--rodir", root, "--cwd", dir}
				if !a.IsHost() { // A sysroot has no users, and no programs.
					standin := a.Go(t, "./testdata/standin")
					flags = append(flags, "--rodir", "testdata/etc:/etc", "--rodir", standin+":/usr/bin/cat", "--rodir", standin+":/usr/bin/sleep")
				}
				run := a.RunWith(t, harness.Options{Limit: suiteLimit}, slices.Concat(flags, command(t, a), []string{only, skip})...)
				compare(t, onHost, passedIn(run.Stdout, goPass), exceptions, run)
			})
		})
	}
}
