//go:build long

package process_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// runWith runs a command among Debian's packages for a, with a program of the test's in /test.
func runWith(t *testing.T, a harness.Arch, packages []string, program string, args ...string) harness.Result {
	root := a.Debian(t, append(packages, "dash", "coreutils")...)
	return a.Run(t, slices.Concat([]string{"--root", root, "--cwd", "/tmp", "--rodir", filepath.Dir(program) + ":/test"}, args)...)
}

func TestDebuggers(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		victim := a.C(t, "testdata/victim.c", "-g", "-O0")
		run := func(args ...string) harness.Result {
			return runWith(t, a, []string{"gdb-minimal", "strace"}, victim, args...)
		}
		gdb := func(flag string, commands ...string) harness.Result {
			args := []string{flag, "gdb", "-nx", "-batch"}
			for _, command := range commands {
				args = append(args, "-ex", command)
			}
			return run(append(args, "/test/"+filepath.Base(victim))...)
		}
		expectOutput(t, gdb("--allow=flip", "break twice", "run jump", "backtrace", "print inner(0)", "continue", "x/i $pc"),
			"Breakpoint 1, twice (n=21)", "in main (argc=2", "$1 = 0", "received signal SIGSEGV", "<planted>:\tmov")
		expectOutput(t, gdb("--nx=on", "starti jump", "hbreak twice", "continue", "watch counter", "continue", "continue", "backtrace"),
			"Breakpoint 1, twice (n=21)", "New value = 42", "received signal SIGSEGV", "in inner (jump=1)")
		expectOutput(t, gdb("--nx=on", "break twice", "run"), "Cannot insert breakpoint 1", "rule write-code", "--allow flip")

		trace := run("strace", "-f", "sh", "-c", "echo hello | wc -c")
		expectOutput(t, trace, `write(1, "hello\n", 6`, `execve("/usr/bin/wc"`, `write(1, "6\n", 2`)
		if trace.Status != 0 || strings.Count(trace.Stderr, "+++ exited with 0 +++") != 3 {
			t.Error(trace)
		}
	})
}

func TestSanitizers(t *testing.T) {
	for _, c := range []struct{ sanitizer, bug, report string }{
		{"address", "overflow", "AddressSanitizer: heap-buffer-overflow"},
		{"address", "leak", "LeakSanitizer: detected memory leaks"},
		{"thread", "race", "ThreadSanitizer: data race"},
		{"undefined", "undefined", "signed integer overflow"},
	} {
		t.Run(c.bug, func(t *testing.T) {
			harness.Each(t, func(t *testing.T, a harness.Arch) {
				program := a.C(t, "testdata/planted.c", "-g", "-O0", "-fsanitize="+c.sanitizer)
				expectOutput(t, a.Run(t, "--aslr=off", program, c.bug), c.report, "planted.c")
			})
		})
	}
}
