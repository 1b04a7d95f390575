package files_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

// costs runs testdata/costs.c in a guest that has dir as its current folder, and
// returns its figures by name.
func costs(t testing.TB, dir string, flags []string, args ...string) map[string]float64 {
	t.Helper()
	host := harness.Host()
	args = append(append(flags, "--rwdir", ".", host.C(t, "testdata/costs.c")), args...)
	result := host.RunWith(t, harness.Options{Dir: dir, Limit: 20 * time.Minute}, args...)
	if result.Status != 0 {
		t.Fatal(result)
	}
	figures := map[string]float64{}
	for line := range strings.Lines(result.Stdout) {
		name, number, _ := strings.Cut(strings.TrimSpace(line), " ")
		figures[name], _ = strconv.ParseFloat(number, 64)
	}
	return figures
}

func BenchmarkOpenAndClose(b *testing.B) {
	const system = "/usr/bin/env"
	dir := b.TempDir()
	check(b, os.WriteFile(dir+"/file", []byte("data"), 0o644))
	for b.Loop() {
		got := costs(b, dir, nil, "file", system)
		b.ReportMetric(got["file"]/1000, "µs/here")
		b.ReportMetric(got[system]/1000, "µs/in-usr")
		b.ReportMetric(got["file"]/got[system], "ratio")
	}
}

func BenchmarkMakeAndWrite(b *testing.B) {
	for b.Loop() {
		for name, nanoseconds := range costs(b, b.TempDir(), nil, "-make", "2000") {
			b.ReportMetric(nanoseconds/1000, "µs/"+name)
		}
	}
}

// BenchmarkColdWalk goes through 100,000 files, 20 to a folder, in a new guest.
func BenchmarkColdWalk(b *testing.B) {
	const files, perFolder = 100_000, 20
	dir := b.TempDir()
	for i := range files {
		folder := fmt.Sprintf("%s/%d/%d", dir, i/1000, i/perFolder)
		check(b, os.MkdirAll(folder, 0o755))
		check(b, os.WriteFile(fmt.Sprintf("%s/%d", folder, i), []byte("data"), 0o644))
	}
	for _, name := range []string{"walk", "read"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				got := costs(b, dir, nil, "-"+name, ".")
				if got["files"] != files {
					b.Fatalf("it found %v files", got["files"])
				}
				b.ReportMetric(got[name]*files/1e9, "s/walk")
			}
		})
	}
}
