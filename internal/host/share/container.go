package share

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A Mount is a part of a container's view.
type Mount struct {
	hostlink.Share
	// Host is the absolute path of a folder or regular file, for the kinds that show one.
	Host string
}

// NewContainerView opens the view of a container. The first mount is its root. What the
// guest writes through this view is marked: see hostlink.WrittenXattr.
func NewContainerView(mounts []Mount) (*View, error) {
	v := &View{dir: "/", contained: true}
	for _, m := range mounts {
		if err := v.addMount(m); err != nil {
			v.Close()
			return nil, fmt.Errorf("cannot mount %s at %s: %w", cmp.Or(m.Host, "tmpfs"), m.Path, err)
		}
	}
	slices.SortStableFunc(v.shares, func(a, b *share) int { return cmp.Compare(len(a.Path), len(b.Path)) })
	return v, nil
}

// addMount hides whatever earlier mounts have put at m's path or beneath it, as Linux does.
func (v *View) addMount(m Mount) (err error) {
	if m.Path, err = v.canonical(m.Path); err != nil {
		return err
	}
	if m.Path == "/" && len(v.shares) > 0 {
		return errors.New("that would hide the root")
	}
	v.makeFolders(filepath.Dir(m.Path))
	s := &share{Share: m.Share, fd: noDescriptor}
	if m.Kind.IsOfHost() {
		if s, err = openShare(m.Host, m.Path, m.Kind); err != nil {
			return err
		}
		s.NoExec = m.NoExec
	} else {
		s.Attr = v.topOfMemory(m)
	}
	v.shares = append(slices.DeleteFunc(v.shares, func(old *share) bool {
		_, hidden := relativeTo(m.Path, old.Path)
		if hidden {
			old.close()
		}
		return hidden
	}), s)
	if m.Path != "/" {
		return nil
	}
	if typeOf(&s.Attr) != unix.S_IFDIR {
		return unix.ENOTDIR
	}
	if m.Kind == hostlink.ShareWritable && !takesMarks(s.fd) {
		return errors.New("its file system has no extended attributes, by which Manx tells what a container has written; make the root read-only")
	}
	return nil
}

// makeFolders makes what is missing of a canonical path in a writable share, so that a
// program can write beside a mount. Elsewhere the guest makes read-only ones of its own.
func (v *View) makeFolders(guest string) {
	const mode = 0o755
	s, path := v.holder(guest)
	if s == nil || s.Kind != hostlink.ShareWritable || path == "" {
		return
	}
	dir, err := duplicate(s.fd)
	for name := range strings.SplitSeq(path, "/") {
		if err != nil {
			break
		}
		made, parent := unix.Mkdirat(dir, name, mode) == nil, dir
		if dir, err = s.step(parent, name, unix.O_DIRECTORY); made && err == nil {
			_ = unix.Chmod(pathOf(dir), mode) // It undoes the umask.
		}
		closeDescriptor(parent)
	}
	closeDescriptor(dir)
}

// topOfMemory describes the top folder of a mount in memory. Unless m has a mode, that is
// the mode of the folder that it hides, as under runc.
func (v *View) topOfMemory(m Mount) hostlink.Attr {
	top := m.Attr
	if top.Mode == 0 {
		top.Mode = unix.S_IFDIR | unix.S_ISVTX | 0o777
		if hidden, err := v.stat(m.Path); err == nil && typeOf(&hidden) == unix.S_IFDIR {
			top.Mode = hidden.Mode
		}
	}
	return top
}
