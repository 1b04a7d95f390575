// Package rootfs puts the guest's tree of files together, and gives the first
// program its standard streams.
package rootfs

import (
	"errors"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/devfs"
	"github.com/manx-os/manx/servers/linux/internal/hostfs"
	"github.com/manx-os/manx/servers/linux/internal/memfs"
	"github.com/manx-os/manx/servers/linux/internal/stdio"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Parts are what the tree needs from the rest of the server.
type Parts struct {
	// Proc is the top folder of /proc.
	Proc *vfs.Node
	// MountSys mounts /sys in the top folder.
	MountSys func(top vfs.Location)
	// Random fills a buffer for /dev/urandom.
	Random func([]byte)
}

// A World is the files of one run.
type World struct {
	// Context is what the first program starts with, once Open has returned.
	Context vfs.Context

	link    *uplink.Link
	config  *hostlink.Config
	host    *hostfs.FS
	top     vfs.Location // the root, whatever a program makes its own
	dev     *vfs.Mount
	copies  []copying
	streams *stdio.Streams

	// stdinFile is the node of a standard input that is a regular file, and
	// stdin its open file, whose position goes back to the host.
	stdinFile  vfs.Location
	stdin      *vfs.File
	firstGroup int
}

// Start mounts everything that config describes.
func Start(link *uplink.Link, config *hostlink.Config, parts Parts) (*World, error) {
	w := &World{link: link, config: config, host: hostfs.New(link, config)}
	shares, first := config.Shares, 0
	if len(shares) > 0 && shares[0].Path == "/" {
		w.mountOwn(w.host.Mount(0), parts)
		first = 1
	} else {
		w.mountOwn(newFolder(), parts)
		variable := newFolder()
		vfs.Graft(w.Context.Root, "var", variable)
		vfs.Graft(variable.Top(), "tmp", memfs.NewMount(unix.S_ISVTX|0o777))
	}
	for index := first; index < len(shares); index++ {
		if err := w.mountHost(index); err != nil {
			return nil, &fs.PathError{Op: "mount", Path: shares[index].Path, Err: err}
		}
	}
	if !config.Contained { // A container's engine gives it these.
		w.mountResolverFiles()
	}
	if config.Stdio.Kinds[hostlink.Stdin] == hostlink.StreamFile {
		w.stdinFile = w.host.Stdin(&config.Stdio.File)
	}
	w.host.Booted()
	return w, w.connectStreams()
}

// newFolder returns an empty, read-only folder, to hold mounts.
func newFolder() *vfs.Mount {
	m := memfs.NewMount(0o755)
	m.ReadOnly = true
	return m
}

// mountOwn makes root the root, and adds the guest's own file systems.
func (w *World) mountOwn(root *vfs.Mount, parts Parts) {
	if w.config.Memory > 0 {
		vfs.SetBudgets(int64(w.config.Memory))
	}
	top := vfs.MountRoot(root)
	w.top, w.Context = top, vfs.Context{Root: top, Cwd: top, Umask: w.config.Umask}
	w.dev = devfs.New(parts.Random)
	vfs.Graft(top, "dev", w.dev)
	vfs.Graft(top, "proc", &vfs.Mount{Root: parts.Proc, Type: "proc", Magic: unix.PROC_SUPER_MAGIC})
	parts.MountSys(top)
	if !w.config.Contained {
		vfs.Graft(top, "tmp", memfs.NewMount(unix.S_ISVTX|0o777))
	}
}

func (w *World) mountHost(index int) error {
	share := &w.config.Shares[index]
	if share.Kind == hostlink.ShareEntries {
		return w.mountEntries(share.Path, w.host.Mount(index))
	}
	slash := strings.LastIndexByte(share.Path, '/')
	dir, err := w.makeFolders(share.Path[:slash])
	if err != nil {
		return err
	}
	switch name := share.Path[slash+1:]; {
	case share.Kind.IsOfHost():
		vfs.Graft(dir, name, w.host.Mount(index))
	case share.Kind != hostlink.ShareLink:
		w.mountMemory(dir, name, share)
	default:
		vfs.Graft(dir, name, &vfs.Mount{Root: memfs.NewLink(dir.Node.Device, share.Attr.Target), ReadOnly: true})
	}
	return nil
}

// makeFolders returns the folder at a path that has no symbolic link in it,
// and makes those that are missing: in a folder of the host, without touching it.
func (w *World) makeFolders(path string) (vfs.Location, error) {
	dir := w.Context.Root
	for path != "" {
		var name string
		if name, path, _ = strings.Cut(path, "/"); name == "" {
			continue
		}
		if dir.Mount.Magic == unix.PROC_SUPER_MAGIC {
			return dir, unix.EPERM
		}
		next, err := vfs.Child(nil, dir, name)
		switch {
		case errors.Is(err, unix.ENOENT) && dir.Mount.Magic == unix.TMPFS_MAGIC:
			spec := vfs.Spec{Mode: unix.S_IFDIR | 0o755}
			if !w.config.Contained {
				spec.UID, spec.GID = w.config.UID, w.config.GID
			}
			if _, err = dir.Node.Ops.Create(dir, name, &spec); err == nil {
				next, err = vfs.Child(nil, dir, name)
			}
		case errors.Is(err, unix.ENOENT), err == nil && !next.Node.IsDir():
			m := newFolder()
			vfs.Graft(dir, name, m)
			next, err = m.Top(), nil
		}
		if err != nil {
			return dir, err
		}
		dir = next
	}
	return dir, nil
}

// mountEntries lets the entries of lower show through the guest's own folder at
// path, which stays writable.
func (w *World) mountEntries(path string, lower *vfs.Mount) error {
	dir, err := w.makeFolders(path)
	if err == nil {
		vfs.Underlay(dir.Mount, lower)
	}
	return err
}

// Open gives the first thread its current folder, and returns its descriptors.
// If the user has a terminal, it becomes the one that controls c's session.
func (w *World) Open(c vfs.Caller) (*vfs.Table, error) {
	if err := vfs.ChangeFolder(c, w.Context.Root, w.config.Dir); err != nil {
		return nil, &fs.PathError{Op: "cannot start in", Path: w.config.Dir, Err: err}
	}
	w.firstGroup = c.ProcessGroup()
	if w.streams.Terminal != nil {
		w.streams.Terminal.TakeControl(c)
	}
	table := vfs.NewTable()
	for id := range hostlink.StreamID(hostlink.StandardStreams) {
		f, err := w.openStream(c, id)
		if err == nil {
			err = table.Set(int(id), f, false)
		}
		if err != nil {
			return nil, err
		}
	}
	return table, w.openExtras(c, table)
}

func (w *World) openStream(c vfs.Caller, id hostlink.StreamID) (*vfs.File, error) {
	config := &w.config.Stdio
	switch kind := config.Kinds[id]; {
	case kind == hostlink.StreamTerminal:
		return vfs.OpenNode(c, w.streams.Terminal.Location(), unix.O_RDWR)
	case kind == hostlink.StreamNull:
		return vfs.Open(c, w.dev.Top(), "null", vfs.How{Flags: unix.O_RDWR})
	case kind == hostlink.StreamFile:
		f, err := vfs.OpenNode(c, w.stdinFile, unix.O_RDONLY)
		if err == nil {
			f.Offset, w.stdin = config.Offset, f
		}
		return f, err
	case id == hostlink.Stdin:
		return vfs.OpenNode(c, w.streams.Location(id), unix.O_RDONLY)
	case config.Joined:
		id = hostlink.Stdout
	}
	return vfs.OpenNode(c, w.streams.Location(id), unix.O_WRONLY)
}

// Foreground returns the process group for which keys such as Ctrl-C are meant.
func (w *World) Foreground() int {
	if t := w.streams.Terminal; t != nil && t.Foreground() != 0 {
		return t.Foreground()
	}
	return w.firstGroup
}

// Exit writes every file back to the host, and ends the run.
func (w *World) Exit(exit hostlink.Exit) {
	w.host.Finish()
	if exit.StdinOffset = -1; w.stdin != nil {
		exit.StdinOffset = w.stdin.Offset
	}
	w.link.Send(&exit)
}
