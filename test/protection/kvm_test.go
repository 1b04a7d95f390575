//go:build long

package protection

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestRoutesUnderKVM(t *testing.T) {
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		folder := t.TempDir()
		for name, path := range map[string]string{
			"routes": a.C(t, "testdata/routes.c", "-pthread"), "answer": a.C(t, "testdata/answer.c", "-shared", "-fPIC"),
			"on": hostFiles(t, a), "off": hostFiles(t, a),
		} {
			if err := os.Rename(path, filepath.Join(folder, name)); err != nil {
				t.Fatal(err)
			}
		}
		result := a.WithKVM(t, folder, `for nx in on off; do
			manx run --accel kvm --nx=$nx --rwdir $nx:/files --rodir $nx:/alias --rodir answer:/libraries/answer \
				./routes /files /libraries/answer 2>/dev/null
		done`)
		lines := strings.Split(strings.TrimSpace(result.Stdout), "\n")
		if result.Status != 0 || len(lines) != 2*routeCount {
			t.Fatal(result)
		}
		for i, line := range lines {
			route, got, _ := strings.Cut(line, " ")
			if want := expected(route, policy.None, i >= routeCount); got != want {
				t.Errorf("line %d, %s: %s, want %s", i, route, got, want)
			}
		}
	})
}
