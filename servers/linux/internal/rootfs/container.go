package rootfs

import (
	"errors"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/stdio"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// mountMemory puts a new file system in memory at a share's path.
func (w *World) mountMemory(dir vfs.Location, name string, share *hostlink.Share) {
	m := memfs.NewMount(share.Attr.Mode &^ unix.S_IFMT)
	m.Root.UID, m.Root.GID = share.Attr.UID, share.Attr.GID
	m.NoExec = share.NoExec
	if hidden, err := vfs.Child(nil, dir, name); err == nil && hidden.Node.IsDir() && share.Kind == hostlink.ShareCopy {
		w.copies = append(w.copies, copying{hidden, m.Top(), share.Path})
	}
	vfs.Graft(dir, name, m)
}

// A copying is a folder whose contents a file system in memory starts with.
type copying struct {
	from, to vfs.Location
	path     string
}

// Contain completes a container's tree. c has every capability.
func (w *World) Contain(c vfs.Caller) error {
	umask := w.Context.Umask
	w.Context.Umask = 0
	defer func() { w.Context.Umask = umask }()
	for _, folder := range w.copies {
		if err := copyEntries(c, folder.from, folder.to); err != nil {
			return &fs.PathError{Op: "cannot copy to memory", Path: folder.path, Err: err}
		}
	}
	w.dev.ReadOnly, w.dev.NoExec = false, true
	if t := w.streams.Terminal; t != nil {
		memfs.Add(w.dev.Root, "console", memfs.NewLink(w.dev.Root.Device, t.Location().Path()))
	}
	w.makeWorkingFolder(c)
	if err := w.forEachThatExists(c, w.config.Container.ReadOnly, "cannot protect", w.protect); err != nil {
		return err
	}
	return w.forEachThatExists(c, w.config.Container.Masked, "cannot mask", w.mask)
}

// makeWorkingFolder makes the folder in which the program starts, if it is missing.
// If that fails, entering it tells.
func (w *World) makeWorkingFolder(c vfs.Caller) {
	path := ""
	for name := range strings.SplitSeq(strings.Trim(w.config.Dir, "/"), "/") {
		path += "/" + name
		if _, err := vfs.Resolve(c, w.top, path, vfs.Follow); errors.Is(err, unix.ENOENT) {
			_, _ = vfs.Make(c, w.top, path, vfs.Spec{Mode: unix.S_IFDIR | 0o755})
		}
	}
}

func (w *World) forEachThatExists(c vfs.Caller, paths []string, failure string, act func(vfs.Caller, vfs.Location, string) error) error {
	for _, path := range paths {
		at, err := vfs.Resolve(c, w.top, path, vfs.Follow)
		if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) {
			continue
		}
		if err == nil {
			err = act(c, at, path)
		}
		if err != nil {
			return &fs.PathError{Op: failure, Path: path, Err: err}
		}
	}
	return nil
}

func (w *World) protect(c vfs.Caller, at vfs.Location, path string) error {
	if at.IsMountRoot() || at.Mount.ReadOnly {
		at.Mount.ReadOnly = true
		return nil
	}
	err := vfs.Bind(c, at, at, true)
	if err == nil {
		at, err = vfs.Resolve(c, w.top, path, vfs.Follow)
	}
	if err != nil {
		return err
	}
	return vfs.Remount(at, true, at.Mount.NoExec)
}

func (w *World) mask(c vfs.Caller, at vfs.Location, _ string) error {
	if at.Node.IsDir() {
		return vfs.Cover(c, at, newFolder())
	}
	null, err := vfs.Child(c, w.dev.Top(), "null")
	if err != nil {
		return err
	}
	return vfs.Bind(c, null, at, false)
}

// Beside returns the files of a further process of a container: the same tree, with
// the folder and the streams that config gives it.
func (w *World) Beside(config *hostlink.Config) (other *World, err error) {
	other = &World{
		link: w.link, config: config, host: w.host, dev: w.dev, top: w.top,
		Context: vfs.Context{Root: w.top, Cwd: w.top, Umask: config.Umask},
	}
	return other, other.connectStreams()
}

func (w *World) connectStreams() (err error) {
	for _, file := range w.config.Stdio.Outputs { // The view may hold the very file that stdout goes to.
		w.host.NoteWritten(file)
	}
	for _, extra := range w.config.Stdio.Extras {
		if extra.Writes {
			w.host.NoteWritten(extra.File)
		}
	}
	w.streams, err = stdio.Connect(w.link, &w.config.Stdio, &vfs.Credentials{UID: w.config.UID, GID: w.config.GID})
	return err
}

// Leave ends the streams of a World from Beside, and tells the host how its process ended.
func (w *World) Leave(exit hostlink.Exit) {
	w.streams.Disconnect()
	w.link.Send(&hostlink.Left{Set: w.config.Stdio.Set, Exit: exit})
}
