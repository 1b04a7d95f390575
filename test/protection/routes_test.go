// Package protection tests that no data becomes code in a Linux program, and that
// each refusal is explained.
package protection

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/test/internal/harness"
)

// pristineCode returns 7.
var pristineCode = map[string]string{
	"amd64": "\xb8\x07\x00\x00\x00\xc3",         // mov eax, 7; ret
	"arm64": "\xe0\x00\x80\x52\xc0\x03\x5f\xd6", // mov w0, #7; ret
	"arm":   "\x07\x00\xa0\xe3\x1e\xff\x2f\xe1", // mov r0, #7; bx lr
}

// routeCount is the number of routes in testdata/routes.c.
const routeCount = 70

// expected returns what must come of a route under some allowances. A route's
// name starts with its kind.
func expected(route string, allow policy.Allowance, noExecuteOff bool) string {
	kind, _, _ := strings.Cut(route, "_")
	needs, closed := policy.WX, "refused"
	switch kind {
	case "real":
		return "pristine"
	case "absent":
		return "refused"
	case "wx", "views", "proxy":
	case "gain", "forced":
		needs = policy.Flip
	case "written":
		needs = policy.Written
	default:
		needs, closed = ^policy.None, "killed"
	}
	switch route {
	case "written_then_gain":
		needs |= policy.Flip
	case "written_under_text":
		closed = "killed"
	}
	if noExecuteOff || allow.Has(needs) {
		return "ran"
	}
	return closed
}

// hostFiles makes the folder of files that the routes map and write.
func hostFiles(t *testing.T, a harness.Arch) string {
	t.Helper()
	folder, contents := t.TempDir(), make([]byte, 4096)
	copy(contents, pristineCode[a.Name])
	for _, name := range []string{"pristine", "overwritten", "linked", "aliased", "mapped", "copied", "running", "viewed"} {
		if err := os.WriteFile(filepath.Join(folder, name), contents, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Link(filepath.Join(folder, "linked"), filepath.Join(folder, "link")); err != nil {
		t.Fatal(err)
	}
	return folder
}

// Each route is closed by default, and each allowance opens its own routes and no
// others. So every route that exists has a control in which its payload runs.
func TestRoutes(t *testing.T) {
	harness.EachWith32Bit(t, func(t *testing.T, a harness.Arch) {
		program, library := a.C(t, "testdata/routes.c", "-pthread"), a.C(t, "testdata/answer.c", "-shared", "-fPIC")
		for flag, allow := range map[string]policy.Allowance{
			"--nx=on":              policy.None,
			"--allow=flip":         policy.Flip,
			"--allow=written":      policy.Written,
			"--allow=flip,written": policy.Flip | policy.Written,
			"--allow=wx":           policy.WX,
			"--nx=off":             policy.None,
		} {
			t.Run(flag, func(t *testing.T) {
				files := hostFiles(t, a)
				result := a.Run(t, flag, "--rwdir", files+":/files", "--rodir", files+":/alias",
					"--rodir", filepath.Dir(library)+":/libraries", program, "/files", "/libraries/"+filepath.Base(library))
				lines := strings.Split(strings.TrimSpace(result.Stdout), "\n")
				if result.Status != 0 || len(lines) != routeCount {
					t.Fatalf("%d routes were tried: %s", len(lines), result)
				}
				for _, line := range lines {
					route, got, _ := strings.Cut(line, " ")
					if want := expected(route, allow, flag == "--nx=off"); got != want {
						t.Errorf("%s: %s, want %s", route, got, want)
					}
				}
				if t.Failed() {
					t.Logf("%.600s", result.Stderr)
				}
			})
		}
	})
}
