// Package bench_test shows that the native benchmarks run. Speed is not tested.
package bench_test

import (
	"encoding/json"
	"testing"

	"github.com/manx-os/manx/internal/host/bench"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestEveryBenchmarkGivesFigures(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		a.Prepare(t)
		result := harness.Manx(t, "bench", "--arch", a.Name, "--format", "json")
		var report bench.Report
		if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || result.Status != 0 {
			t.Fatalf("%v\n%v", err, result)
		}
		counts := map[string]int{}
		for _, r := range report.Results {
			if counts[r.Name] = r.Instructions; r.Instructions <= 0 || r.Nanoseconds <= 0 {
				t.Errorf("%+v", r)
			}
		}
		// Each of these does all that a bare round trip does, and more.
		for _, name := range []string{"ipc-stubs", "ipc-stubs-raw", "page-fault", "thread-create"} {
			if bare := counts["ipc-roundtrip"]; bare == 0 || counts[name] <= bare {
				t.Errorf("%s takes %d instructions, and a bare round trip %d", name, counts[name], bare)
			}
		}
	})
}
