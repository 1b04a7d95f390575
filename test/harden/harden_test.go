// Package harden_test tries each defence of --harden, with the same run without it as the control.
package harden_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

// A report is a line of --report.
type report struct {
	Rule, Action, Call, Culprit string
	From                        struct{ Object string }
}

// run returns a run's result and its reports. The guest sees the files that a test has built.
func run(t *testing.T, a harness.Arch, args ...string) (harness.Result, []report) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "report")
	result := a.Run(t, slices.Concat([]string{"--rodir", filepath.Dir(filepath.Dir(file)), "--report", file}, args)...)
	text, _ := os.ReadFile(file) // A run that was refused has none.
	var reports []report
	for line := range strings.Lines(string(text)) {
		var r report
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatal(err)
		}
		reports = append(reports, r)
	}
	return result, reports
}

// expectAttempts checks the last word of each line that a program printed.
func expectAttempts(t *testing.T, result harness.Result, count int, want func(words []string) string) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(result.Stdout), "\n")
	if result.Status != 0 || len(lines) != count {
		t.Fatal(result)
	}
	for _, line := range lines {
		if words := strings.Fields(line); words[len(words)-1] != want(words) {
			t.Errorf("%s, want %s", line, want(words))
		}
	}
}

// except expects each attempt to be done, but for those that it lists.
func except(outcomes map[string]string) func([]string) string {
	return func(words []string) string {
		if outcome, listed := outcomes[words[0]]; listed {
			return outcome
		}
		return "done"
	}
}

// expectReported wants a report under a rule with an action, from each of some calls. A fault has no call.
func expectReported(t *testing.T, reports []report, rule, action string, calls ...string) {
	t.Helper()
	for _, call := range calls {
		if !slices.ContainsFunc(reports, func(r report) bool { return r.Rule == rule && r.Action == action && r.Call == call }) {
			t.Errorf("no %s was %s in %q: %+v", rule, action, call, reports)
		}
	}
}

func TestImmutable(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		library := func(name string) string {
			return a.C(t, "testdata/spare.c", "-shared", "-fPIC", "-Wl,-z,relro", "-DSPARE="+name)
		}
		program, later := a.C(t, "testdata/immutable.c", "testdata/spare.c", "-fPIC", "-pie", "-Wl,-z,relro", "-DSPARE=own", library("start_up")), library("later")
		for flags, refused := range map[string][]string{
			"--allow=flip": {"sealed"}, "--allow=flip --harden=immutable": {"sealed", "fixed"}, "--audit --harden=immutable": {"sealed"},
		} {
			result, reports := run(t, a, append(strings.Fields(flags), program, later)...)
			expectAttempts(t, result, 70, func(words []string) string {
				switch kind, how := words[0], words[1]; {
				case !slices.Contains(refused, kind), kind == "sealed" && how == "poke": // As on Linux, a seal does not stop a debugger.
					return "done"
				case how == "poke":
					return "EIO"
				}
				return "EPERM"
			})
			if action := map[bool]string{true: "allowed", false: "refused"}[len(refused) == 1]; strings.Contains(flags, "harden") {
				expectReported(t, reports, "change-immutable", action, "munmap", "shmat", "mremap", "mprotect", "madvise", "pwrite64")
			}
		}
	})
}

func TestExecuteOnly(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := a.C(t, "testdata/xonly.c", "-static", "-Wl,-z,separate-code")
		result, _ := run(t, a, program)
		expectAttempts(t, result, 7, except(nil))
		result, reports := run(t, a, "--harden", "xonly", "--env", "KEYS=1", program)
		expectAttempts(t, result, 7, except(map[string]string{
			"load": "EACCES", "mprotect": "EACCES", "wrpkru": "EACCES", "write": "EFAULT", "process_vm_readv": "EFAULT", "mem": "EIO", "ptrace": "EIO",
		}))
		expectReported(t, reports, "read-code", "killed", "")
		expectReported(t, reports, "read-code", "refused", "write", "process_vm_readv", "pread64", "ptrace")
		result, _ = run(t, a, "--harden", "xonly", "--audit", program)
		expectAttempts(t, result, 7, except(nil))
		result.ExpectError(t, 0, "tried to read code", "--harden xonly would stop that")

		mixed := a.C(t, "testdata/xonly.c", "-static", "-Wl,-z,noseparate-code")
		result, _ = run(t, a, "--harden", "xonly", mixed)
		result.ExpectError(t, 139, "rule read-code", mixed+" keeps data in its code segment, link it with -Wl,-z,separate-code")
		for file, status := range map[string]int{program: 0, mixed: 1} {
			if checked := harness.Manx(t, "check", "--harden", "xonly", file); checked.Status != status {
				t.Errorf("check does not agree: %v", checked)
			}
		}
	})
}

func TestStackAndSpawn(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		library := a.C(t, "testdata/coroutine.c", "-shared", "-fPIC")
		program := a.C(t, "testdata/stacks.c", "-pthread", library)
		result, _ := run(t, a, "--harden", "stack,spawn@/other", program)
		expectAttempts(t, result, 7, except(nil))
		result, reports := run(t, a, "--harden", "stack,spawn@"+program, program)
		expectAttempts(t, result, 7, except(map[string]string{"heap": "SEGV", "exec": "EACCES"}))
		expectReported(t, reports, "stack-pivot", "killed", "getppid")
		expectReported(t, reports, "spawn", "refused", "execve")
		result, reports = run(t, a, "--harden", "stack", "--harden", "spawn", "--audit", program)
		expectAttempts(t, result, 7, except(nil))
		expectReported(t, reports, "stack-pivot", "allowed", "getppid")

		result, _ = run(t, a, "--harden", "stack", program, "-")
		result.ExpectError(t, 139, "if "+library+" runs coroutines")
		checked := harness.Manx(t, "check", "--root", a.Sysroot(), "--harden", "all", library, program)
		if !strings.Contains(checked.Stdout, "uses makecontext") || !strings.Contains(checked.Stdout, "uses execl") {
			t.Errorf("check does not foresee it: %v", checked)
		}
		a.Run(t, "--harden", "immutable,stack,spawn", a.Go(t, "./testdata/goroutines")).Expect(t, 0, "user defined signal 1\n")
	})
}

func TestBranches(t *testing.T) {
	t.Parallel()
	a := harness.Arch{Arch: target.ARM64}
	program := a.C(t, "testdata/branches.c", "-march=armv8.3-a", a.C(t, "testdata/marked.S", "-shared", "-nostdlib"))
	result, _ := run(t, a, "--harden", "branches@/other", program)
	expectAttempts(t, result, 5, except(map[string]string{"forged": "SEGV"})) // Others' keys are zero, and they sign with those.
	result, _ = run(t, a, program)
	expectAttempts(t, result, 5, except(nil))
	result, reports := run(t, a, "--harden", "branches", program)
	expectAttempts(t, result, 5, except(map[string]string{"middle": "ILL", "forged": "SEGV", "exec": "ENOKEY"}))
	expectReported(t, reports, "bad-branch", "killed", "")
	result, reports = run(t, a, "--harden", "branches", "--audit", program)
	expectAttempts(t, result, 5, except(map[string]string{"exec": "ENOKEY"}))
	if expectReported(t, reports, "bad-branch", "allowed", ""); len(reports) != 2 {
		t.Errorf("want one report of each kind: %+v", reports)
	}
}

func TestNothingIsLeftOutInSilence(t *testing.T) {
	t.Parallel()
	a, arm := harness.Arch{Arch: target.AMD64}, harness.ARM()
	source := harness.WriteFile(t, "empty.c", "int main(void) { return 7; }", 0o644)
	program := a.C(t, source, "-static")
	a.Run(t, "--harden", "all", program).ExpectError(t, 7, "all leaves out branches: this processor cannot enforce it")
	a.Run(t, "--harden", "branches", program).ExpectError(t, 125, "cannot harden with branches")
	a.Run(t, "--harden", "wx", program).ExpectError(t, 125, `unknown hardening "wx"`)
	arm.Run(t, "--harden", "branches", arm.C(t, source, "-static")).ExpectError(t, 125, "32-bit programs have no signed returns")
}

func TestFromAScript(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		script := harness.WriteFile(t, "system.lua", `local L4 = require("L4")
			for _, harden in ipairs({ {}, "immutable" }) do L4.default_loader:start({ harden = harden }, "rom/detacher"):wait() end
			L4.exit(L4.default_loader:start_linux({ harden = { "xonly", "stack" } }, "rom/xonly"):wait())`, 0o644)
		files := []string{script, a.C(t, "testdata/xonly.c", "-static", "-Wl,-z,separate-code"), a.Go(t, "./testdata/detacher")}
		result := a.Boot(t, append([]string{"--hardening"}, files...)...)
		if result.Status != 0 || !strings.HasPrefix(result.Stdout, "detacher| true\ndetacher| false\n") || !strings.Contains(result.Stdout, "| write EFAULT") {
			t.Error(result)
		}
		if result = a.Boot(t, files...); result.Status != 125 || !strings.Contains(result.Stdout, "booted without --hardening") {
			t.Error(result)
		}
	})
}

func TestPaxtestHasAGroup(t *testing.T) {
	harness.EachKind(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		result := harness.Manx(t, "paxtest", "--arch", a.Name, "--on", "manx,manx-nonx,host", "--format", "json", paxtest.ReuseTests)
		var table paxtest.Report
		if err := json.Unmarshal([]byte(result.Stdout), &table); err != nil || result.Status != 0 || len(table.Results) != 18 {
			t.Fatal(result)
		}
		var got string
		for _, r := range table.Results {
			switch {
			case r.Target == paxtest.Manx:
				got += fmt.Sprintln(r.Test, r.Verdict)
			case r.Target == paxtest.ManxNoNX && r.Verdict != paxtest.Vulnerable && (r.Test != "forgeret" || a.Arch == target.ARM64):
				t.Errorf("the control was stopped: %+v", r)
			case r.Test == "pivot" && r.Verdict != paxtest.Vulnerable:
				t.Errorf("Linux has no check of the stack, and yet: %+v", r)
			}
		}
		forged := map[bool]string{true: "killed", false: "unsupported"}[a.Arch == target.ARM64]
		if want := "remaptext refused\nreadtext killed\nleaktext refused\npivot killed\nspawn refused\nforgeret " + forged + "\n"; got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	})
}
