// Package released holds today's code to what the first release, commit af3b820, did.
//
// Testdata is frozen: its scripts, programs and stubs are the release's own, with only
// their import paths changed, and its outputs are those that the release gave. Never
// regenerate them. What has changed on purpose is listed in changes.
package released

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// changes are the lines that the release's scripts no longer print, with what they print now.
var changes = strings.NewReplacer(
	// Scripts are in L4Re's Lua now. The functions of 5.1 remain.
	"Lua 5.1\t", "Lua 5.4\t",
	// As in L4Re, a script can ask whether it has a capability.
	`s.lua:2: L4.Env has no "usr_factory"; did you mean "user_factory"?`, "true",
	// The name has become an option.
	`s.lua:2: unknown option "network" (known: allow, caps, freestanding, log, mem, quiet, scheduler)`, "s.lua:2: *network*",
)

func fixture(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// systems are the release's examples: their programs, and what they print.
var systems = map[string]struct{ programs, output string }{
	"calculator": {"client server", "client  | 40 + 2 = 42\nclient  | 1 / 0 is refused\n"},
	"shared-memory": {"reader writer", "reader  | for writing: l4: attach: a right is missing\n" +
		"reader  | for reading: no message carried these words\n"},
	"dataspace-server": {"squares lookup", "squares | filling page 0\nlookup  | 12 squared is 144\n...\nlookup  | 14 squared is 196\n"},
	"supervisor": {"careless patient", "patient | 12 / 2 = 6\n...\nthe server ended with status 2; starting it again\n" +
		"patient | 12 / 0: the other side has gone\npatient | 12 / 3 = 4\n"},
}

func TestScriptsAndPrograms(t *testing.T) {
	t.Parallel()
	harness.EachWhenLong(t, func(t *testing.T, a harness.Arch) {
		built := t.TempDir()
		harness.Options{Dir: "testdata", Env: a.GoEnv()}.Exec(t, "go", "build", "-trimpath", "-ldflags=-w", "-o", built, "./...").Expect(t, 0, "")
		boot := func(t *testing.T, want string, args ...string) {
			r := a.Boot(t, args...)
			if harness.ExpectLines(t, r.Stdout, want); r.Status != 0 || r.Stderr != "" {
				t.Error(r)
			}
		}
		for name, system := range systems {
			t.Run(name, func(t *testing.T) {
				args := []string{filepath.Join("testdata", name, "system.lua")}
				for program := range strings.FieldsSeq(system.programs) {
					args = append(args, filepath.Join(built, program))
				}
				boot(t, system.output, args...)
			})
		}
		// In these scripts, the comments that start with --> are the output.
		guest := a.C(t, "testdata/guest.c", "-static")
		for _, script := range []string{"lua.lua", "errors.lua", "rights.lua", "linux.lua"} {
			t.Run(script, func(t *testing.T) {
				var want string
				for line := range strings.Lines(fixture(t, script)) {
					if text, ok := strings.CutPrefix(line, "--> "); ok {
						want += changes.Replace(text)
					}
				}
				boot(t, want, "--memory=112M", "testdata/"+script, "testdata/actors.lua", built+"/actor", guest)
			})
		}
	})
}
