package files_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

// tool builds the program that runs the steps in its arguments.
func tool(t *testing.T, a harness.Arch) string {
	t.Helper()
	return a.C(t, "testdata/tool.c")
}

// tree makes a folder that holds the files named, each containing its own name.
func tree(t *testing.T, names ...string) string {
	t.Helper()
	top := t.TempDir()
	for _, name := range names {
		path := filepath.Join(top, name)
		check(t, os.MkdirAll(filepath.Dir(path), 0o755))
		check(t, os.WriteFile(path, []byte(name), 0o644))
	}
	return top
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectFile(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("the host has %q, %v in %s; want %q", got, err, path, want)
	}
}

// expectSteps runs the tool. Each pair is a step and the line that it must print.
func expectSteps(t *testing.T, a harness.Arch, options harness.Options, flags []string, steps [][2]string) {
	t.Helper()
	args, want := slices.Concat(flags, []string{tool(t, a)}), ""
	for _, step := range steps {
		args, want = append(args, step[0]), want+step[1]+"\n"
	}
	a.RunWith(t, options, args...).Expect(t, 0, want)
}

func TestSharedFolders(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		top := tree(t, "secret", "rw/old", "rw/fixed/file", "ro/file")
		check(t, os.Symlink("../secret", top+"/rw/up"))
		check(t, os.Symlink(top+"/secret", top+"/rw/absolute"))
		flags := []string{
			"--rwdir", top + "/rw:/w", "--rodir", top + "/rw/fixed:/w/fixed", "--rodir", top + "/ro:/w/not/there",
			"--rodir", top + "/rw:/again", "--rodir", top + "/ro/file:/single",
		}
		expectSteps(t, a, harness.Options{}, flags, [][2]string{
			{"list /w", "absolute fixed not old up ok"},
			{"read /w/not/there/../../old", "[rw/old] ok"},
			{"read /single", "[ro/file] ok"},
			{"read /w/../secret", "ENOENT"},
			{"read /w/up", "ENOENT"},
			{"read /w/absolute", "ENOENT"},
			{"write /w/absolute x", "ENOENT"},
			{"write /w/fixed/file x", "EROFS"},
			{"write /w/not/there/new x", "EROFS"},
			{"unlink /again/old", "EROFS"},
			{"rename /w/fixed /w/moved", "EBUSY"},
			{"rename /w/old /tmp/old", "EXDEV"},
			{"link /w/fixed/file /w/handle", "EXDEV"},
			{"read /again/new", "ENOENT"},
			{"write /w/new fresh", "ok"},
			{"rename /w/new /w/old", "ok"},
			{"read /again/old", "[fresh] ok"},
			{"leave /w/open unclosed", "ok"},
		})
		expectFile(t, top+"/secret", "secret")
		expectFile(t, top+"/rw/old", "fresh")
		expectFile(t, top+"/rw/open", "unclosed")
		if _, err := os.Lstat(top + "/rw/not"); err == nil {
			t.Error("the way to a mount was made on the host")
		}
	})
}

// The default view exists only for programs of the host's own architecture.
func TestDefaultView(t *testing.T) {
	t.Parallel()
	top := tree(t, "secret", "current/file")
	expectSteps(t, harness.Host(), harness.Options{Dir: top + "/current"}, nil, [][2]string{
		{"read file", "[current/file] ok"},
		{"list ..", "current ok"},
		{"read ../secret", "ENOENT"},
		{"write file x", "EROFS"},
		{"write /usr/new x", "EROFS"},
		{"write /new x", "EROFS"},
		{"read /etc/shadow", "EACCES"},
		{"list /home", "ENOENT"},
		{"list /sys/firmware", "ENOENT"}, // /sys is the guest's own.
		{"write /tmp/private x", "ok"},
	})
}

// In /tmp, the current folder's files show through the guest's own.
func TestCurrentFolderIsTmp(t *testing.T) {
	t.Parallel()
	top, err := os.MkdirTemp("/tmp", "manx-test-") //nolint:usetesting // It has to be in /tmp itself.
	check(t, err)
	defer os.RemoveAll(top)
	check(t, os.WriteFile(top+"/file", []byte("shown"), 0o644))
	name := filepath.Base(top)
	expectSteps(t, harness.Host(), harness.Options{Dir: "/tmp"}, nil, [][2]string{
		{"read " + name + "/file", "[shown] ok"},
		{"write " + name + "/file x", "EROFS"},
		{"write " + name + "/../" + name + ".own mine", "ok"},
		{"read /tmp/" + name + ".own", "[mine] ok"},
	})
	if _, err := os.Lstat(top + ".own"); err == nil {
		t.Error("the guest wrote to the host's /tmp")
	}
}

// While the program runs, the host sees what it writes and it sees what the host
// does. What was closed or synced outlasts even a killed manx.
func TestChangesCrossDuringTheRun(t *testing.T) {
	t.Parallel()
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		top := tree(t, "changed")
		s := start(t, a, "--rwdir", top, "--cwd", top, tool(t, a),
			"read changed", "read added", "leave open lingering", "await changed again", "await added new",
			"write closed one", "sync synced two", "warn done", "pause")
		s.expect("[changed] ok\nENOENT\nok\n")
		eventually(t, "the open file to reach the host", func() bool {
			got, _ := os.ReadFile(top + "/open")
			return string(got) == "lingering"
		})
		check(t, os.WriteFile(top+"/changed", []byte("again, and longer"), 0o644))
		check(t, os.WriteFile(top+"/added", []byte("new"), 0o644))
		s.expect(strings.Repeat("ok\n", 4) + "done\n")
		check(t, s.cmd.Process.Kill())
		harness.Finish(t, s.cmd)
		expectFile(t, top+"/closed", "one")
		expectFile(t, top+"/synced", "two")
	})
}
