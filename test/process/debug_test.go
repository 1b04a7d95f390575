package process_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// expectOutput checks that a program's two streams hold some phrases between them.
func expectOutput(t *testing.T, r harness.Result, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(r.Stdout+r.Stderr, phrase) {
			t.Errorf("%q is missing: %v", phrase, r)
		}
	}
}

func TestTheHostsDebuggerReadsACoreDump(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		const killedBySegv = 128 + 11
		victim, folder := a.C(t, "testdata/victim.c", "-g", "-O0", "-static"), t.TempDir()
		a.Run(t, "--rwdir", folder, "--cwd", folder, victim, "jump").ExpectError(t, killedBySegv, "rule exec-data")
		gdb := harness.Options{}.Exec(t, "gdb-multiarch", "-nx", "-batch",
			"-ex", "thread apply all backtrace", "-ex", "print counter", "-ex", "x/i $pc", victim, filepath.Join(folder, "core"))
		expectOutput(t, gdb, "terminated with signal SIGSEGV", "in planted ()", "in inner (jump=1)", "Thread 2", "$1 = 42", "<planted>:\tmov")
	})
}
