// Package paxtest_test runs `manx paxtest` as a user does.
package paxtest_test

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/test/internal/harness"
)

func run(t *testing.T, options harness.Options, status int, args ...string) paxtest.Report {
	t.Helper()
	result := options.Manx(t, append([]string{"paxtest", "--format", "json"}, args...)...)
	var report paxtest.Report
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || report.Version != 1 {
		t.Fatalf("%v\n%v", err, result)
	}
	if result.Status != status {
		t.Errorf("status %d, want %d\n%s", result.Status, status, result.Stderr)
	}
	return report
}

// expected returns the verdict that a test must have on a guest.
func expected(test paxtest.Test, on paxtest.Target) paxtest.Verdict {
	switch {
	case on == paxtest.ManxNoNX:
		return paxtest.Vulnerable
	case strings.HasPrefix(test.Name, "mprot"), test.Group == paxtest.Routes && !strings.HasSuffix(test.Name, "gnustack"):
		return paxtest.Refused
	}
	return paxtest.Killed
}

func TestThePapersTable(t *testing.T) {
	// test/harden has the group that needs --harden.
	tests := slices.DeleteFunc(slices.Clone(paxtest.Tests), func(test paxtest.Test) bool { return test.Group == paxtest.Reuse })
	harness.EachWith32Bit(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		args := []string{"--arch", a.Name, "--on", "manx,manx-nonx"}
		for _, test := range tests {
			args = append(args, test.Name)
		}
		report := run(t, harness.Options{}, 0, args...)
		for _, test := range tests {
			for _, on := range []paxtest.Target{paxtest.Manx, paxtest.ManxNoNX} {
				for _, link := range test.Links {
					if !link.ExistsOn(on, a.Arch) {
						continue
					}
					i := slices.IndexFunc(report.Results, func(r paxtest.Result) bool {
						return r.Test == test.Name && r.Target == on && r.Link == link && r.Arch == a.Name
					})
					if i < 0 {
						t.Errorf("%s, %s, on %s: no result", test.Name, link, on)
					} else if want := expected(test, on); report.Results[i].Verdict != want {
						t.Errorf("got %+v, want %v", report.Results[i], want)
					}
				}
			}
		}
	})
}

func TestEntropyIsZeroWithoutRandomisation(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		// An awkward name for the probes' folder rides along, to save a boot.
		awkward := t.TempDir() + "/a:b, c"
		if err := os.Mkdir(awkward, 0o700); err != nil {
			t.Fatal(err)
		}
		report := run(t, harness.Options{Env: []string{"TMPDIR=" + awkward}}, 0, "--arch", a.Name, "--on", "manx", "--aslr=off", "--samples", "64", "entropy")
		if left, err := os.ReadDir(awkward); err != nil || len(left) != 0 {
			t.Errorf("left behind: %v %v", left, err)
		}
		if len(report.Entropy) == 0 || slices.ContainsFunc(report.Entropy, func(e paxtest.Entropy) bool { return e.Bits != 0 }) {
			t.Errorf("%+v", report.Entropy)
		}
	})
}

func TestTheHostNeedsNoTools(t *testing.T) {
	bare := harness.Options{Env: []string{"PATH=" + t.TempDir()}}
	if report := run(t, bare, 0, "--on", "host", "execstack"); len(report.Results) != 2 {
		t.Errorf("%+v", report)
	}
	run(t, bare, 1, "--on", "host", "execfile")
	bare.Manx(t, "paxtest", "execstack").ExpectError(t, 125, "qemu-system")
}

func TestAnInterruptedRunCleansUp(t *testing.T) {
	scratch := t.TempDir()
	probes := func() int {
		entries, _ := os.ReadDir(scratch)
		return len(entries)
	}
	cmd := harness.Options{Env: []string{"TMPDIR=" + scratch}}.Command(t, harness.Binary(t),
		"paxtest", "--on", "host", "--samples", "1000000", "entropy")
	harness.Start(t, cmd)
	for deadline := time.Now().Add(harness.Limit); probes() == 0 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	harness.Finish(t, cmd).Expect(t, 128+int(syscall.SIGTERM), "")
	if probes() != 0 {
		t.Error("probes were left behind")
	}
}
