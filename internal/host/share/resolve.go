package share

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// maxLinks is how many symbolic links one path may lead through, as in Linux.
const maxLinks = 40

// Open opens, for reading, the regular file that the guest would find at an
// absolute path. It also returns that path free of symbolic links.
func (v *View) Open(guest string) (*os.File, string, error) {
	canonical, err := v.canonical(guest)
	fd := noDescriptor
	if err == nil {
		err = unix.ENOENT
		if s, path := v.holder(canonical); s != nil && s.Kind.IsOfHost() {
			fd, err = s.openForReading(path)
		}
	}
	if err != nil {
		return nil, "", &fs.PathError{Op: "open", Path: guest, Err: err}
	}
	return os.NewFile(uintptr(fd), canonical), canonical, nil
}

// relativeTo returns path relative to dir, if it is dir or lies beneath it.
func relativeTo(dir, path string) (string, bool) {
	if path == dir {
		return "", true
	}
	return strings.CutPrefix(path, strings.TrimSuffix(dir, "/")+"/")
}

// holder returns the innermost share that covers a canonical path of the
// guest, or nil, and the path within it.
func (v *View) holder(guest string) (best *share, within string) {
	for _, s := range v.shares {
		if path, ok := relativeTo(s.Path, guest); ok && (best == nil || len(s.Path) > len(best.Path)) {
			best, within = s, path
		}
	}
	return best, within
}

// stat describes what is at a canonical path of the guest.
func (v *View) stat(guest string) (hostlink.Attr, error) {
	switch s, path := v.holder(guest); {
	case s == nil:
		return hostlink.Attr{}, unix.ENOENT
	case !s.Kind.IsOfHost() && path != "":
		return hostlink.Attr{}, unix.ENOENT
	case !s.Kind.IsOfHost():
		return s.Attr, nil
	default:
		return s.stat(path)
	}
}

// canonical follows the symbolic links in a path as the guest would. Steps that
// do not exist are kept as they are.
func (v *View) canonical(guest string) (string, error) {
	done, links := "/", 0
	for rest := guest; rest != ""; {
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		next := filepath.Join(done, name)
		attr, err := v.stat(next)
		if err != nil || attr.Target == "" {
			done = next
			continue
		}
		if links++; links > maxLinks {
			return "", unix.ELOOP
		}
		if rest = attr.Target + "/" + rest; filepath.IsAbs(rest) {
			done = "/"
		}
	}
	return done, nil
}

// canonicalParent is canonical for all but the last step.
func (v *View) canonicalParent(guest string) (string, error) {
	dir, err := v.canonical(filepath.Dir(guest))
	return filepath.Join(dir, filepath.Base(guest)), err
}

// shows reports whether a path of the guest leads to the file at a host's path.
func (v *View) shows(host, guest string) bool {
	var st unix.Stat_t
	guest, err := v.canonical(guest)
	if err != nil || unix.Stat(host, &st) != nil {
		return false
	}
	attr, err := v.stat(guest)
	if s, _ := v.holder(guest); s != nil && s.admits(&attr, publicRead) != nil {
		return false
	}
	return err == nil && attr.Identity == identityOf(&st)
}
