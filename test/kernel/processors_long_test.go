//go:build long

package kernel

import (
	"context"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/test/internal/harness"
)

var stressTime = flag.Duration("stress", time.Minute, "how long stress-ng runs on each number of processors")

func TestAuditOnSeveralProcessors(t *testing.T) {
	eachProcessorCount(t, func(t *testing.T, a harness.Arch, count int) {
		auditUnderLoad(t, a, count, "flip", func(f findings) {
			if f.bothInOne+f.bothInTwo != 0 {
				t.Errorf("%+v", f)
			}
		})
	})
}

// lineWatcher closes seen once a line has been written to it.
type lineWatcher struct {
	line string
	text strings.Builder
	seen chan struct{}
}

func (w *lineWatcher) Write(p []byte) (int, error) {
	before := strings.Contains(w.text.String(), w.line)
	if w.text.Write(p); !before && strings.Contains(w.text.String(), w.line) {
		close(w.seen)
	}
	return len(p), nil
}

// The callers hold a sealer, so they do make code.
func TestAuditDuringRandomKernelCalls(t *testing.T) {
	const memory, stops = 64 << 20, 10
	eachProcessorCount(t, func(t *testing.T, a harness.Arch, count int) {
		m, system := newMonitor(t), selftestOn(a, count, 0, 100_000)
		log := &lineWatcher{line: "ok clocks\n", seen: make(chan struct{})} // the last test before them
		system.Memory, system.QEMUArgs, system.Log = memory, m.qemuArgs(), log
		ctx, cancel := context.WithCancel(t.Context())
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			_, _ = runner.Boot(ctx, system) // it is to be cancelled
		}()
		defer func() {
			cancel()
			if <-ended; strings.Contains(log.text.String(), "FAIL") {
				t.Error(log.text.String())
			}
		}()
		select {
		case <-log.seen:
		case <-ended:
			t.Fatalf("the guest ended: %s", log.text.String())
		}
		m.connect()
		for range stops {
			time.Sleep(200 * time.Millisecond)
			m.command("stop")
			f := audit(m, m.snapshot(mmus[a.Arch], memory))
			m.command("cont")
			if f.codeFrames == 0 || f.bothInOne+f.bothInTwo != 0 || len(f.kernelFaults) > 0 {
				t.Fatalf("%+v", f)
			}
		}
	})
}

func TestStressNGOnSeveralProcessors(t *testing.T) {
	args := []string{"stress-ng", "--verify", "--metrics-brief", "--temp-path", "/tmp", "--timeout", strconv.Itoa(int(stressTime.Seconds()))}
	for _, stressor := range []string{"vm", "mmap", "mprotect", "fork", "pthread", "pipe", "signal", "futex", "affinity", "membarrier"} {
		args = append(args, "--"+stressor, "1")
	}
	args = append(args, "--vm-bytes", "32M", "--mmap-bytes", "16M", "--pthread-max", "32")
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		for _, count := range processorCounts {
			r := a.RunWith(t, harness.Options{Limit: *stressTime + harness.Limit}, append([]string{"--cpus", strconv.Itoa(count)}, args...)...)
			output := r.Stdout + r.Stderr
			if t.Log(output); r.Status != 0 || !strings.Contains(output, " successful run completed") || strings.Contains(output, " fail: ") {
				t.Errorf("%d processors: status %d", count, r.Status)
			}
		}
	})
}

func TestSixtyFourProcessors(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		if r := a.Run(t, raceArgs(t, a, 64, 1)...); r.Status != 0 {
			t.Fatal(r)
		}
	})
}

// The control of the Linux races: a manx whose kernel is built without the shoot-down.
func TestLinuxRacesAreLostWithoutTheShootDown(t *testing.T) {
	const head = "func shootDown(s *vm.Space) {\n"
	source := filepath.Join(harness.Root(t), "kernel/processors.go")
	changed := strings.Replace(string(must(os.ReadFile(source))(t)), head, head+"return\n", 1)
	overlay := must(json.Marshal(map[string]map[string]string{"Replace": {source: harness.WriteFile(t, "processors.go", changed, 0o644)}}))(t)
	manx := filepath.Join(t.TempDir(), "manx")
	harness.Options{Dir: harness.Root(t)}.Exec(t, "go", "build", "-trimpath",
		"-overlay", harness.WriteFile(t, "overlay.json", string(overlay), 0o644), "-o", manx, "./cmd/manx").Expect(t, 0, "")
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		for _, race := range []string{"mprotect", "sealing", "fork"} {
			r := harness.Options{}.Exec(t, manx, a.RunArgs(append(raceArgs(t, a, 2, 1000), race)...)...)
			if !strings.Contains(r.Stdout, "FAIL "+race+": a store landed late\n") {
				t.Error(r)
			}
		}
	})
}
