//go:build long

package protection

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// libffi asks for writable code, and then for two views of a file.
func TestPythonCallback(t *testing.T) {
	t.Parallel()
	const script = `
import ctypes
try: print(ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 42)())
except MemoryError: print("caught")`
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		result, lines := reported(t, a, "/usr/bin/python3", "-Sc", script)
		if result.Expect(t, 0, "caught\n"); !strings.Contains(find(t, lines, "wx-mapping", "refused").From.Object, "libffi") {
			t.Errorf("got %+v", lines)
		}
		a.Run(t, "--allow", "wx", "/usr/bin/python3", "-Sc", script).Expect(t, 0, "42\n")
	})
}

func TestCompileThenRun(t *testing.T) {
	t.Parallel()
	const script = `cd /tmp && echo 'int main(void) { return 42; }' >a.c && gcc a.c && ./a.out`
	harness.Host().Run(t, "sh", "-c", script).ExpectError(t, 126, "/tmp/a.out", "--allow written")
	harness.Host().Run(t, "--allow", "written", "sh", "-c", script).Expect(t, 42, "")
}

func TestNode(t *testing.T) {
	t.Parallel()
	const script = `let n = 0; for (let i = 0; i < 1e5; i++) n += i % 7; console.log(n)`
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		if result := a.Run(t, "node", "-e", script); result.Status == 0 ||
			!strings.Contains(result.Stderr, "manx: to permit it, run with --allow") {
			t.Error(result)
		}
		a.Run(t, "--allow", "wx", "node", "-e", script).Expect(t, 0, "299995\n")
	})
}
