// Package install tests each way to install manx, outside the checkout.
package install

import (
	"compress/gzip"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/manx-os/manx/internal/host/target"
	"github.com/manx-os/manx/test/internal/harness"
)

var slow = harness.Options{Limit: 5 * harness.Limit}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func succeed(t *testing.T, options harness.Options, name string, args ...string) string {
	t.Helper()
	r := options.Exec(t, name, args...)
	if r.Status != 0 {
		t.Fatalf("%s %q: %v", name, args, r)
	}
	return r.Stdout
}

func clone(t *testing.T) harness.Options {
	t.Helper()
	return harness.Options{Dir: harness.CopySources(t), Limit: slow.Limit}
}

// publicDir returns a folder that every user can enter and write.
func publicDir(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.Chmod(filepath.Dir(dir), 0o755))
	must(t, os.Chmod(dir, 0o777))
	return dir
}

// asUser returns a command that runs in home, with no other environment than env,
// and without root's rights if the test has them.
func asUser(t *testing.T, home string, env []string, name string, args ...string) *exec.Cmd {
	t.Helper()
	const nobody = 65534
	cmd := slow.Command(t, name, args...)
	cmd.Dir, cmd.Env = home, append([]string{"HOME=" + home}, env...)
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return cmd
}

func TestGoInstallOutlivesItsClone(t *testing.T) {
	source, home := clone(t), publicDir(t)
	source.Env = []string{"GOBIN=" + home, "CGO_ENABLED=0"}
	succeed(t, source, "go", "install", "-trimpath", "./cmd/manx")
	must(t, os.RemoveAll(source.Dir))
	manx := filepath.Join(home, "manx")

	// Two first runs at once. What `go install` fetched must be enough.
	first := slow
	first.Dir, first.Env = home, []string{"MANX_CACHE=" + home + "/cache", "GOPROXY=off"}
	runs := []*exec.Cmd{first.Command(t, manx, "run", "uname"), first.Command(t, manx, "run", "uname")}
	for _, run := range runs {
		harness.Start(t, run)
	}
	var said string
	for _, run := range runs {
		r := harness.Finish(t, run)
		if said += r.Stderr; r.Status != 0 || r.Stdout != "Linux\n" {
			t.Fatal(r)
		}
	}
	if !strings.Contains(said, "building the") {
		t.Errorf("neither run said that it builds: %q", said)
	}

	// Go's own caches belong to whoever runs the test, so the user gets these results.
	succeed(t, slow, "chmod", "-R", "a+rX", home)
	env := []string{"PATH=/usr/bin:/bin", "MANX_CACHE=" + home + "/cache"}
	harness.Finish(t, asUser(t, home, env, manx, "run", "uname")).Expect(t, 0, "Linux\n")
}

func TestPackagesNeedOnlyQEMU(t *testing.T) {
	dist, host := t.TempDir(), target.Host()
	options := slow
	options.Env = []string{"VERSION=1.2.3"}
	succeed(t, options, filepath.Join(harness.Root(t), "scripts/dist"), dist, host.Name)

	unpacked := publicDir(t)
	succeed(t, slow, "tar", "-C", unpacked, "-xf", dist+"/manx-1.2.3-linux-"+host.Name+".tar.gz")
	deb := dist + "/manx_1.2.3_" + host.Name + ".deb"
	succeed(t, slow, "dpkg-deb", "-x", deb, unpacked+"/deb")
	if depends := succeed(t, slow, "dpkg-deb", "-f", deb, "Depends"); depends != host.QEMUPackage+"\n" {
		t.Errorf("the package depends on %q", depends)
	}
	succeed(t, slow, "grep", "/usr/bin/manx-oci", unpacked+"/deb/etc/containers/containers.conf.d/manx.conf")
	for _, prefix := range []string{unpacked + "/manx-1.2.3-linux-" + host.Name, unpacked + "/deb/usr"} {
		checkDocuments(t, prefix+"/share")
		checkCommand(t, prefix+"/bin/manx")
		if version := succeed(t, slow, prefix+"/bin/manx-oci", "--version"); !strings.HasPrefix(version, "manx-oci version 1.2.3\n") {
			t.Errorf("manx-oci gives the version %q", version)
		}
	}
}

func checkCommand(t *testing.T, manx string) {
	t.Helper()
	// A go that fails stands before any real one, and there is no cache to fall back on.
	home := publicDir(t)
	must(t, os.WriteFile(home+"/go", []byte("#!/bin/sh\nexit 1\n"), 0o755))
	must(t, os.WriteFile(home+"/s.lua", []byte(`require("L4").exit(7)`), 0o644))
	run := func(args ...string) harness.Result {
		return harness.Finish(t, asUser(t, home, []string{"PATH=" + home + ":/usr/bin:/bin", "MANX_CACHE=/dev/null/none"}, manx, args...))
	}
	run("run", "uname").Expect(t, 0, "Linux\n")
	for _, arch := range target.All {
		run("boot", "--arch", arch.Name, "s.lua").Expect(t, 7, "")
	}
	for want, args := range map[string][]string{
		"manx 1.2.3 ":      {"version"},
		"Go is not needed": {"doctor"},
		"killed":           {"paxtest", "--on", "manx", "--format", "json", "execstack"},
	} {
		if r := run(args...); r.Status != 0 || !strings.Contains(r.Stdout, want) {
			t.Errorf("%s: %v", args, r)
		}
	}
}

func checkDocuments(t *testing.T, share string) {
	t.Helper()
	for name, want := range map[string]string{
		"man/man1/manx.1.gz":                  `\-\-rodir`,
		"bash-completion/completions/manx":    "complete -o",
		"zsh/vendor-completions/_manx":        "#compdef manx",
		"fish/vendor_completions.d/manx.fish": "complete -c manx",
		"doc/manx/copyright":                  "spf13/cobra",
		"doc/manx/docs/cli.md":                "manx run",
	} {
		file, err := os.Open(filepath.Join(share, name))
		must(t, err)
		t.Cleanup(func() { file.Close() })
		var contents io.Reader = file
		if filepath.Ext(name) == ".gz" {
			contents, err = gzip.NewReader(file)
			must(t, err)
		}
		if text, err := io.ReadAll(contents); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q (%v)", name, want, err)
		}
	}
}
