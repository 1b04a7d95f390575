// Package process_test checks the processes, threads, signals and clocks of the
// linux server, with programs that run inside it.
package process_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/test/internal/harness"
)

// TestSystemCalls runs each suite on the host's Linux, to show that it asks for
// what Linux does, and then expects the same of Manx.
func TestSystemCalls(t *testing.T) {
	for _, suite := range []string{"process", "signal", "futex", "time", "ipc", "trace", "edges"} {
		t.Run(suite, func(t *testing.T) {
			t.Parallel()
			build := func(a harness.Arch) string { return a.C(t, "testdata/"+suite+".c", "-O1", "-lm") }
			onLinux := harness.Options{}.Exec(t, build(harness.Host()))
			if onLinux.Status != 0 || !strings.HasPrefix(onLinux.Stdout, "ok ") {
				t.Fatalf("on the host: %v", onLinux)
			}
			each := harness.EachKind
			if suite == "trace" { // It knows the registers of the 64-bit processors.
				each = harness.Each
			}
			each(t, func(t *testing.T, a harness.Arch) {
				a.Run(t, build(a)).Expect(t, 0, onLinux.Stdout)
			})
		})
	}
}

// TestAsRoot is TestSystemCalls for what only root can do. The host's Linux is
// asked first wherever the tests are run with every capability.
func TestAsRoot(t *testing.T) {
	t.Parallel()
	build := func(a harness.Arch) string { return a.C(t, "testdata/identity.c", "-O1") }
	allPass := func(t *testing.T, r harness.Result) {
		if r.Status != 0 || !strings.HasPrefix(r.Stdout, "ok ") {
			t.Fatal(r)
		}
	}
	if hasEveryCapability(t) {
		allPass(t, harness.Options{}.Exec(t, build(harness.Host())))
	}
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := build(a)
		allPass(t, a.Run(t, "--user", "0:0", program))
		a.Run(t, "--user", "0:0", program, "role_mounts_open_no_route").Expect(t, 0, "")
	})
}

func hasEveryCapability(t *testing.T) bool {
	const needed = 1<<(unix.CAP_SYS_NICE+1) - 1 // and all below it
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		t.Fatal(err)
	}
	return sets[0].Effective&needed == needed
}

func TestARunningProgramIsNotWritten(t *testing.T) {
	t.Parallel()
	build := func(a harness.Arch) string { return a.C(t, "testdata/process.c", "-O1", "-lm") }
	harness.Options{}.Exec(t, build(harness.Host()), "role_busy_program").Expect(t, 0, "")
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, "--allow", "written", build(a), "role_busy_program").Expect(t, 0, "")
	})
}

func makeRandomCalls(t *testing.T, a harness.Arch, options harness.Options, processors, seed, count int) {
	program, start := a.C(t, "testdata/randomcalls.c", "-O1", "-static"), time.Now()
	result := a.RunWith(t, options, "--cpus", strconv.Itoa(processors), program, strconv.Itoa(seed), strconv.Itoa(count))
	var made int
	if _, err := fmt.Sscanf(result.Stdout, "survived %d calls\n", &made); result.Status != 0 || err != nil || made < count {
		t.Fatal(result)
	}
	t.Logf("%d random Linux calls on %d processors in %v", made, processors, time.Since(start).Round(time.Second))
}

func TestRandomCalls(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) { makeRandomCalls(t, a, harness.Options{}, 1, 1, 10_000) })
}
