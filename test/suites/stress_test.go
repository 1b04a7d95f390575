//go:build long

package suites

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/manx-os/manx/test/internal/harness"
)

var (
	quotedName = regexp.MustCompile("`([a-z0-9-]+)`")
	// stress-ng ends with 0 after some failures, and when it skips a stressor.
	stressorTrouble = regexp.MustCompile(`(?i) (fail|error): |skipp|not implemented|unsuccessful|disabled '`)
)

// exceptedStressors returns those in the first column of the manual's table of exceptions.
func exceptedStressors(t *testing.T) map[string]bool {
	page, err := os.ReadFile(filepath.Join(harness.Root(t), "docs/linux.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "\n### stress-ng\n")
	section, _, _ = strings.Cut(section, "\n#")
	var column strings.Builder
	for line := range strings.Lines(section) {
		if cells := strings.Split(line, "|"); len(cells) > 1 {
			column.WriteString(cells[1])
		}
	}
	return passedIn(column.String(), quotedName)
}

// TestEachStressor gives each a guest of its own. None runs on the host, which some would harm.
func TestEachStressor(t *testing.T) {
	a, excepted := harness.Host(), exceptedStressors(t)
	stressors := strings.Fields(harness.Options{}.Exec(t, "stress-ng", "--stressors").Stdout)
	if len(stressors) == 0 {
		t.Fatal("stress-ng lists no stressors")
	}
	for _, name := range stressors {
		if excepted[name] {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Several stressors make code, and the point here is the calls.
			r := a.RunWith(t, harness.Options{Limit: 5 * time.Minute}, "--timeout", "40s", "--memory", "1G", "--user", "65534:65534", "--cwd", "/tmp", "--allow", "wx",
				"stress-ng", "--verify", "--metrics-brief", "--timeout", "1", "--iomix-bytes", "64M", "--"+name, "1")
			if output := r.Stdout + r.Stderr; r.Status != 0 || !strings.Contains(output, " successful run completed") || stressorTrouble.MatchString(output) {
				t.Error(r)
			}
		})
	}
}
