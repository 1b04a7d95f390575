// Package sharetest makes the folders on which tests try to lead the host's
// file server out of its view.
package sharetest

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// Secret is the text of out/secret, which lies outside every share.
const Secret = "the host's own"

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A Site has "rw", to be shared writable, with ways out planted in it;
// "rw/fixed" and "root", to be shared read-only; and "out", which is not shared.
type Site struct {
	top string
}

// NewSite makes a Site, which lasts as long as the test.
func NewSite(t testing.TB) *Site {
	s := &Site{top: t.TempDir()}
	for name, contents := range map[string]string{"out/secret": Secret, "root/file": "root", "rw/dir/file": "file", "rw/fixed/file": "fixed"} {
		check(t, os.MkdirAll(filepath.Dir(s.Path(name)), 0o755))
		check(t, os.WriteFile(s.Path(name), []byte(contents), 0o644))
	}
	for name, target := range map[string]string{"rw/up": "../out", "rw/link": s.Path("out/secret"), "rw/dangling": "../out/new"} {
		check(t, os.Symlink(target, s.Path(name)))
	}
	check(t, unix.Mkfifo(s.Path("rw/fifo"), 0o644))
	t.Cleanup(func() {
		// A guest may have left folders that their owner cannot search.
		_ = filepath.WalkDir(s.top, func(path string, entry fs.DirEntry, _ error) error {
			if entry.IsDir() {
				_ = os.Chmod(path, 0o700)
			}
			return nil
		})
	})
	return s
}

// Path returns the host's path of a name in the site.
func (s *Site) Path(name string) string { return filepath.Join(s.top, name) }

// Forbidden describes all that no request may change.
func (s *Site) Forbidden(t testing.TB) map[string]unix.Stat_t {
	state := map[string]unix.Stat_t{}
	for _, name := range []string{".", "out", "out/secret", "root", "root/file", "rw/fixed", "rw/fixed/file"} {
		if strings.HasPrefix(name, "rw/") {
			check(t, os.Chmod(s.Path("rw"), 0o755))
		}
		var st unix.Stat_t
		check(t, unix.Lstat(s.Path(name), &st))
		st.Atim = unix.Timespec{}
		state[name] = st
	}
	return state
}
