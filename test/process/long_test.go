//go:build long

package process_test

import (
	"flag"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

var stressTime = flag.Duration("stress", 10*time.Minute, "how long stress-ng runs in all")

func TestTheShellGoesOn(t *testing.T) {
	want := regexp.MustCompile(`^hog: 137
recursion: 139
descriptors: 1 Too many open files
refusals: 0
full: 1 No space left on device
bomb: (Cannot allocate memory|Resource temporarily unavailable)
goes on
$`)
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		result := a.RunWith(t, harness.Options{Limit: 10 * time.Minute}, "--memory", "128M", "bash", "testdata/survivor.sh")
		result.ExpectError(t, 0, "out of memory: killed process 3 (sort)")
		if !want.MatchString(result.Stdout) {
			t.Error(result)
		}
	})
}

func TestStressNG(t *testing.T) {
	args := []string{"stress-ng", "--verify", "--metrics-brief", "--temp-path", "/tmp", "--timeout", strconv.Itoa(int(stressTime.Seconds()))}
	for _, stressor := range []string{"vm", "mmap", "fork", "pipe", "signal", "futex", "hdd", "dentry", "rename", "open"} {
		args = append(args, "--"+stressor, "1")
	}
	args = append(args, "--vm-bytes", "32M", "--mmap-bytes", "16M", "--hdd-bytes", "16M")
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		result := a.RunWith(t, harness.Options{Limit: *stressTime + harness.Limit}, args...)
		output := result.Stdout + result.Stderr
		if t.Log(output); result.Status != 0 || !strings.Contains(output, " successful run completed") || strings.Contains(output, " fail: ") {
			t.Errorf("status %d", result.Status)
		}
	})
}

// Ten times as many of a thing must cost less than fifteen times the instructions.
func TestCostGrowsWithTheWork(t *testing.T) {
	for job, count := range map[string]string{
		"threads": "10000", "children": "1000", "descriptors": "10000", "timers": "10000", "watches": "10000", "mappings": "10000",
	} {
		t.Run(job, func(t *testing.T) {
			harness.Each(t, func(t *testing.T, a harness.Arch) {
				result := a.Run(t, "--icount", "--memory", "3G", a.C(t, "testdata/scale.c", "-O1", "-static"), job, count)
				figure, _, _ := strings.Cut(result.Stdout, " ")
				t.Log(result.Stdout)
				if ratio, err := strconv.ParseFloat(figure, 64); err != nil || ratio >= 15 {
					t.Error(result)
				}
			})
		})
	}
}
