package cli

import (
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func TestVsyscallPageIsNamed(t *testing.T) {
	t.Parallel()
	a := harness.Host()
	a.Run(t, a.C(t, "testdata/setback.c"), "vsyscall").ExpectError(t, 139, "rule vsyscall, at 0xffffffffff600400", "glibc 2.14")
}
