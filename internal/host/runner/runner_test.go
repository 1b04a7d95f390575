package runner

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestParseUser(t *testing.T) {
	for text, want := range map[string]User{"0": {}, "70": {70, 70}, "1000:5": {1000, 5}, "4294967294:0": {1<<32 - 2, 0}} {
		if got, err := ParseUser(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "root", "1:", ":1", "-1", "1:2:3", "4294967295", "1:4294967296"} {
		if got, err := ParseUser(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestInferIgnored(t *testing.T) {
	term, quit, interrupt := setOf(unix.SIGTERM), setOf(unix.SIGQUIT), setOf(unix.SIGINT)
	for parent, c := range map[string]struct{ own, parent, want signalSet }{
		"nohup":                   {setOf(unix.SIGHUP), 0, setOf(unix.SIGHUP)},
		"a script with a trap":    {0, term | quit, term},
		"a script's background":   {interrupt, quit, interrupt | quit},
		"a shell with a terminal": {0, term | quit | setOf(unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU), 0},
		"python":                  {0, setOf(unix.SIGPIPE, unix.SIGXFSZ), 0},
	} {
		if got := inferIgnored(c.own, c.parent); got != c.want {
			t.Errorf("under %s: got %#x, want %#x", parent, got, c.want)
		}
	}
}

// A guest that could write an environment must not widen what the next run sees.
func TestAnEnvironmentSharesOnlyARealPython(t *testing.T) {
	top := t.TempDir()
	t.Setenv("HOME", top+"/home")
	for _, name := range []string{"python/bin/python", "python/lib/python3.11/os.py", "private/bin/x", "private/lib/x", "fake/lib/python3.11/os.py"} {
		write(t, filepath.Join(top, name), "")
	}
	if err := os.Symlink(top+"/private", top+"/fake/bin"); err != nil {
		t.Fatal(err)
	}
	env := top + "/env"
	for base, want := range map[string][]string{
		"python": {env, top + "/python/bin", top + "/python/lib"}, "private": {env}, "fake": {env, top + "/fake/lib"},
	} {
		write(t, env+"/pyvenv.cfg", "version = 3.11\nhome = "+top+"/"+base+"/bin\n")
		if got := foldersOfEnv(env); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", base, got, want)
		}
	}
	write(t, top+"/home/pyvenv.cfg", "")
	if got := slices.Concat(foldersOfEnv(top+"/home"), foldersOfEnv(top+"/private")); got != nil {
		t.Errorf("got %q", got)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}
