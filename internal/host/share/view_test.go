package share

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestParseFolder(t *testing.T) {
	odd := t.TempDir() + "/a:/b"
	check(t, os.MkdirAll(odd, 0o755))
	for text, want := range map[string]Folder{
		"missing":     {Host: "missing"},
		"missing:/to": {Host: "missing", Guest: "/to"},
		odd:           {Host: odd},
		odd + ":/c:d": {Host: odd, Guest: "/c:d"},
	} {
		if got, err := ParseFolder(text, false); err != nil || got != want {
			t.Errorf("%q gave %+v, %v; want %+v", text, got, err, want)
		}
	}
	for _, text := range []string{"", ":/to", ".:relative", ".:"} {
		if got, err := ParseFolder(text, false); err == nil {
			t.Errorf("%q gave %+v", text, got)
		}
	}
}

func TestWrongFoldersAreNamed(t *testing.T) {
	s := newSite(t, nil)
	for want, options := range map[string]Options{
		"--root missing: no such file or directory": {Root: "missing"},
		"--rwdir out/secret: not a directory":       {Folders: []Folder{{Host: "out/secret", Writable: true}}},
	} {
		options.Current = s.Path(".")
		if _, err := NewView(options); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func readThrough(v *View, path string) (contents, canonical string, err error) {
	f, canonical, err := v.Open(path)
	if err != nil {
		return "", "", err
	}
	defer f.Close()
	bytes, err := io.ReadAll(f)
	return string(bytes), canonical, err
}

func TestOpenFollowsLinksAsTheGuestWould(t *testing.T) {
	s := newSite(t, nil)
	check(t, os.Symlink("/w/dir", s.Path("root/absolute")))
	check(t, os.Symlink("loop", s.Path("root/loop")))
	if got, canonical, err := readThrough(s.view, "/../absolute/../fixed/file"); got != "fixed" || canonical != "/w/fixed/file" {
		t.Errorf("got %q from %q, %v", got, canonical, err)
	}
	for path, want := range map[string]error{"/w/link": unix.ENOENT, "/w/up/secret": unix.ENOENT, "/loop": unix.ELOOP, "/w": unix.EISDIR} {
		if got, _, err := readThrough(s.view, path); !errors.Is(err, want) {
			t.Errorf("%s gave %q, %v; want %v", path, got, err, want)
		}
	}
}

func TestProgramComesAlone(t *testing.T) {
	s := newSite(t, nil)
	check(t, os.Symlink("../rw/dir/file", s.Path("out/program")))
	v, err := NewView(Options{Program: s.Path("out/program")})
	check(t, err)
	defer v.Close()
	if got, canonical, err := readThrough(v, s.Path("out/program")); got != "file" || !strings.HasSuffix(canonical, "/rw/dir/file") {
		t.Errorf("got %q from %q, %v", got, canonical, err)
	}
	if _, _, err := v.Open(s.Path("out/secret")); !errors.Is(err, unix.ENOENT) {
		t.Errorf("the program's neighbour gave %v", err)
	}
}

func TestFoldersThatAreNeverSharedUnasked(t *testing.T) {
	for _, current := range []string{"/", "/dev", "/proc", "/proc/self"} {
		v, err := NewView(Options{Current: current})
		check(t, err)
		if e, _ := v.holder(current); v.Dir() != "/" || e != nil {
			t.Errorf("from %s, the guest starts in %s and gets %+v", current, v.Dir(), e)
		}
		v.Close()
	}
}

func TestKernelFileSystemsNeedTheirOwnFlag(t *testing.T) {
	v, err := NewView(Options{Root: "/", Folders: []Folder{{Host: "/proc/self", Guest: "/asked"}}})
	check(t, err)
	defer v.Close()
	if _, _, err := readThrough(v, "/proc/self/comm"); !errors.Is(err, unix.EACCES) {
		t.Errorf("through the root: %v", err)
	}
	if _, _, err := readThrough(v, "/asked/comm"); err != nil {
		t.Errorf("through its own share: %v", err)
	}
}
