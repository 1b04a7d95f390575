package files_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/landlock"
	"github.com/manx-os/manx/test/internal/harness"
)

// threadsWith counts the threads of a process whose status has a line.
func threadsWith(t *testing.T, pid, line string) (count int) {
	t.Helper()
	threads, err := filepath.Glob("/proc/" + pid + "/task/*/status")
	check(t, err)
	for _, path := range threads {
		if status, _ := os.ReadFile(path); strings.Contains(string(status), "\n"+line+"\n") {
			count++
		}
	}
	return count
}

// qemuOf returns the process ID of the one child of a run.
func qemuOf(t *testing.T, a *agent) string {
	t.Helper()
	lists, err := filepath.Glob("/proc/" + strconv.Itoa(a.cmd.Process.Pid) + "/task/*/children")
	check(t, err)
	var children []byte
	for _, path := range lists {
		some, _ := os.ReadFile(path) // The thread may have ended.
		children = append(children, some...)
	}
	if len(strings.Fields(string(children))) != 1 {
		t.Fatalf("manx has the children %q", children)
	}
	return strings.TrimSpace(string(children))
}

// What Landlock stops is tested in package share.
func TestARunIsConfinedAsDoctorSays(t *testing.T) {
	t.Parallel()
	host := harness.Host()
	a := guestAgent(t, host, host.C(t, "testdata/agent.c"), t.TempDir())
	a.expect([2]string{"open 0 file wc", "0"})
	doctor := strings.Join(strings.Fields(harness.Manx(t, "doctor").Stdout), " ")
	arguments, err := os.ReadFile("/proc/" + qemuOf(t, a) + "/cmdline")
	check(t, err)
	filtered := strings.Contains(string(arguments), "spawn=deny") && threadsWith(t, qemuOf(t, a), "Seccomp:\t2") > 0
	if !filtered || !strings.Contains(doctor, "ok QEMU's sandbox in force") {
		t.Errorf("QEMU is filtered: %v; doctor says: %s", filtered, doctor)
	}
	// A thread gives up new privileges just before it is confined.
	has, confined := landlock.Check() == nil, threadsWith(t, strconv.Itoa(a.cmd.Process.Pid), "NoNewPrivs:\t1") > 0
	if has && !confined || has != strings.Contains(doctor, "ok Landlock in force") {
		t.Errorf("the host has Landlock: %v; a thread is confined: %v; doctor says: %s", has, confined, doctor)
	}
	a.end(0).Expect(t, 0, "")
}

func TestAQEMUWithoutASandboxStillRuns(t *testing.T) {
	t.Parallel()
	host := harness.Host()
	qemu, err := exec.LookPath(host.QEMU)
	check(t, err)
	lacking := harness.WriteFile(t, host.QEMU, "#!/bin/sh\ncase \"$*\" in *-sandbox*) echo 'qemu: -sandbox: invalid option' >&2; exit 1;; esac\nexec "+qemu+" \"$@\"\n", 0o755)
	options := harness.Options{Env: []string{"PATH=" + filepath.Dir(lacking) + ":" + os.Getenv("PATH")}}
	// KVM has had no trial with this QEMU, and manx would report one that fails.
	host.RunWith(t, options, "--accel", "tcg", "/bin/echo", "hello").Expect(t, 0, "hello\n")
	if doctor := options.Manx(t, "doctor"); !strings.Contains(doctor.Stdout, "not in force: qemu: -sandbox: invalid option") {
		t.Errorf("doctor says: %v", doctor)
	}
}
