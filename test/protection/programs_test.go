package protection

import (
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func TestGrepFallsBackFromItsJIT(t *testing.T) {
	t.Parallel()
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		result, lines := reported(t, a, "grep", "-P", `^p\w+e prot`, "programs_test.go")
		result.Expect(t, 0, "package protection\n")
		if got := find(t, lines, "wx-mapping", "refused"); !strings.Contains(got.From.Object, "libpcre2") {
			t.Errorf("got %+v", got)
		}
	})
}

func TestLuaJIT(t *testing.T) {
	t.Parallel()
	const script = `local n = 0 for i = 1, 1e6 do n = n + i % 7 end print(n, (jit.status()), require("jit.util").traceinfo(1) ~= nil)`
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, "luajit", "-e", script).ExpectError(t, 1, "gain-exec", "luajit", "--allow flip")
		a.Run(t, "--allow", "flip", "luajit", "-e", script).Expect(t, 0, "2999998\ttrue\ttrue\n")
	})
}

func TestWrittenScriptsAreData(t *testing.T) {
	t.Parallel()
	const script = `cd /tmp && printf '#!/bin/sh\necho ran\n' >script && chmod +x script && ./script`
	harness.EachInstalled(t, func(t *testing.T, a harness.Arch) {
		a.Run(t, "sh", "-c", script).Expect(t, 0, "ran\n")
	})
}
