//go:build long

package aarch32_test

import (
	"path/filepath"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// With GOARM=5, Go has soft floats, and takes its atomic operations from the helper page.
func TestGoForOldProcessors(t *testing.T) {
	program := filepath.Join(t.TempDir(), "counter")
	options := harness.Options{Env: append(arm.GoEnv(), "GOARM=5"), Limit: 3 * harness.Limit}
	options.Exec(t, "go", "build", "-o", program, "./testdata/counter").Expect(t, 0, "")
	arm.Run(t, program).Expect(t, 0, "400 20\n")
}

func TestMusl(t *testing.T) {
	const source = "../programs/testdata/threads.c"
	want := harness.Options{}.Exec(t, harness.Host().C(t, source, "-pthread")).Stdout
	root := arm.Debian(t, "musl-dev")
	libraries := root + "/usr/lib/arm-linux-musleabihf"
	flags := []string{"-nostdinc", "-isystem", root + "/usr/include/arm-linux-musleabihf", "-nostdlib", "-L" + libraries, libraries + "/crti.o"}
	for _, link := range [][]string{
		{"-static", libraries + "/crt1.o", "-lc", "-lgcc", "-lc"},
		{"-pie", libraries + "/Scrt1.o", "-L" + root + "/lib/arm-linux-musleabihf", "-l:libc.so", "-lgcc", "-Wl,--dynamic-linker=/lib/ld-musl-armhf.so.1"},
	} {
		program := arm.C(t, source, append(append(flags, link...), libraries+"/crtn.o")...)
		arm.Run(t, "--root", root, program).Expect(t, 0, want)
	}
}
