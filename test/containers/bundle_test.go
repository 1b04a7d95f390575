// Package containers tests manx-oci: by itself and, under the tag long, beneath podman and containerd.
package containers

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/internal/host/oci"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/test/internal/harness"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openFolder returns a temporary folder with a short path, which every user can enter.
func openFolder(t testing.TB) string {
	t.Helper()
	folder, err := os.MkdirTemp("", "manx-oci-") //nolint:usetesting // Sockets need a short path.
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(folder)) })
	must(t, os.Chmod(folder, 0o755))
	return folder
}

// linkRuntime returns the path of a manx-oci.
func linkRuntime(t testing.TB) string {
	t.Helper()
	harness.Host().Prepare(t)
	link := filepath.Join(openFolder(t), oci.Name)
	must(t, os.Symlink(harness.Binary(t), link))
	return link
}

func writeFile(t testing.TB, path, contents string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(contents), 0o755))
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	contents, err := os.ReadFile(path)
	must(t, err)
	return string(contents)
}

// addBusybox gives a root the commands of a static busybox, and two users.
func addBusybox(t testing.TB, root, busybox string) {
	t.Helper()
	writeFile(t, root+"/bin/busybox", readFile(t, busybox))
	for name := range strings.FieldsSeq("cat cp dd grep hostname id kill ln ls mkdir mv nc ps sh sleep stat stty touch true tty wget") {
		must(t, os.Symlink("busybox", root+"/bin/"+name))
	}
	writeFile(t, root+"/etc/passwd", "root:x:0:0::/root:/bin/sh\nuser:x:7:8::/home/user:/bin/sh\n")
	writeFile(t, root+"/etc/group", "root:x:0:\n")
}

// A site is a bundle, and a runtime with a folder of its own for state.
type site struct {
	*testing.T
	folder  string
	spec    *specs.Spec
	command []string // the runtime and its global flags
}

// newSite makes a bundle of the host's busybox, with a writable root and no terminal.
func newSite(t *testing.T, flags ...string) *site {
	t.Helper()
	return newSiteWith(t, "/bin/busybox", flags...)
}

func newSiteWith(t *testing.T, busybox string, flags ...string) *site {
	t.Helper()
	s := &site{T: t, folder: openFolder(t), spec: bundle.Example(false)}
	s.command = slices.Concat([]string{linkRuntime(t), "--root", s.folder + "/state"}, flags)
	s.spec.Process.Terminal, s.spec.Root.Readonly = false, false
	addBusybox(t, s.folder+"/rootfs", busybox)
	t.Cleanup(func() { // The test's context has ended by now.
		for _, id := range namesIn(s.folder + "/state") {
			_ = exec.Command(s.command[0], "--root", s.folder+"/state", "delete", "--force", id).Run()
		}
	})
	return s
}

func namesIn(folder string) (names []string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// script makes a shell's script the container's program, and writes the bundle.
func (s *site) script(text string) *site {
	s.spec.Process.Args = []string{"sh", "-c", text}
	return s.save()
}

func (s *site) save() *site {
	text, err := json.Marshal(s.spec)
	must(s, err)
	writeFile(s, filepath.Join(s.folder, bundle.ConfigName), string(text))
	return s
}

func (s *site) prepare(args ...string) *exec.Cmd {
	return harness.Options{Dir: s.folder}.Command(s, s.command[0], slices.Concat(s.command[1:], args)...)
}

func (s *site) do(args ...string) harness.Result {
	s.Helper()
	return harness.Finish(s, s.prepare(args...))
}

// detach is do for a command that leaves a process behind. All output goes to the file log.
func (s *site) detach(args ...string) {
	s.Helper()
	log, err := os.OpenFile(s.folder+"/log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(s, err)
	defer log.Close()
	cmd := s.prepare(args...)
	if cmd.Stdout, cmd.Stderr = log, log; harness.Finish(s, cmd).Status != 0 {
		s.Fatalf("%v failed:\n%s", args, s.log())
	}
}

func (s *site) log() string { return readFile(s, s.folder+"/log") }

func (s *site) state(id string) (state specs.State) {
	s.Helper()
	result := s.do("state", id)
	if err := json.Unmarshal([]byte(result.Stdout), &state); err != nil {
		s.Fatal(result)
	}
	return state
}

func (s *site) expectStatus(id string, want specs.ContainerState) {
	s.Helper()
	if got := s.state(id).Status; got != want {
		s.Fatalf("%s is %s, want %s", id, got, want)
	}
}

// await waits until something has come about.
func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}
