//go:build long

package install

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

func TestDistIsReproducible(t *testing.T) {
	var sums []string
	for _, mask := range []string{"022", "077"} {
		source := clone(t)
		source.Env = []string{"MANX_CACHE=" + t.TempDir()}
		succeed(t, source, "sh", "-c", "umask "+mask+" && make dist")
		list, err := os.ReadFile(source.Dir + "/dist/SHA256SUMS")
		must(t, err)
		sums = append(sums, string(list))
	}
	if sums[0] != sums[1] || strings.Count(sums[0], "\n") != 2*len(target.All) {
		t.Errorf("the builds differ, or lack a file:\n%s\n%s", sums[0], sums[1])
	}
}

// A new user has neither Manx's cache nor Go's. The modules come from a copy
// of those in the tester's cache.
func TestFirstRunOfANewUser(t *testing.T) {
	home := publicDir(t)
	succeed(t, slow, "cp", harness.Binary(t), home)
	inRoot := slow
	inRoot.Dir = harness.Root(t)
	succeed(t, inRoot, "bash", "-e", "-o", "pipefail", "-c", `
		modules=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}{{end}}{{end}}' ./servers/... | sort -u)
		mkdir "$0/modules"
		(cd "$(go env GOMODCACHE)/cache/download" && cp -r --parents $modules "$0/modules")
		chmod -R a+rX "$0/modules"`, home)
	t.Cleanup(func() { _ = exec.Command("chmod", "-R", "u+w", home).Run() }) // Go makes modules read-only
	env := []string{"PATH=" + os.Getenv("PATH"), "GOPROXY=file://" + home + "/modules"}
	r := harness.Finish(t, asUser(t, home, env, home+"/manx", "run", "uname"))
	if r.ExpectError(t, 0, "building the"); r.Stdout != "Linux\n" {
		t.Error(r)
	}
}
