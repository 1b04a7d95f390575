//go:build long

package paxtest_test

import (
	"cmp"
	"testing"

	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestEntropyOverAThousandProcesses(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		least := map[string]int{"heap": 41, "stack": 41, "arguments": 45}
		if a.Arch == target.ARM64 {
			least["libc"] = 31 // all there are: ld.so aligns Debian's to 64 KiB
		}
		a.Prepare(t)
		report := run(t, harness.Options{Limit: 3 * harness.Limit}, 0, "--arch", a.Name, "--on", "manx", paxtest.EntropyTest)
		if len(report.Entropy) == 0 {
			t.Error("no entropy was measured")
		}
		for _, e := range report.Entropy {
			if t.Logf("%s: %d", e.Region, e.Bits); e.Samples != 1000 || e.Bits < cmp.Or(least[e.Region], 34) {
				t.Errorf("%+v", e)
			}
		}
	})
}
