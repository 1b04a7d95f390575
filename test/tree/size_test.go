package tree

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

// The count is that of docs/security.md.
func TestTheKernelStaysSmall(t *testing.T) {
	const (
		limit   = 8000
		sources = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{range .SFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`
	)
	for _, arch := range target.All {
		listing := harness.Options{Dir: harness.Root(t), Env: harness.Arch{Arch: arch}.GoEnv()}.Exec(t, "go", "list", "-deps", "-f", sources, "./kernel")
		lines := 0
		for name := range strings.Lines(listing.Stdout) {
			text, err := os.ReadFile(strings.TrimSpace(name))
			if err != nil {
				t.Fatal(err)
			}
			lines += bytes.Count(text, []byte("\n"))
		}
		if t.Logf("%s: %d lines", arch, lines); listing.Status != 0 || lines == 0 || lines >= limit {
			t.Errorf("want fewer than %d; go list said %q", limit, listing.Stderr)
		}
	}
}
