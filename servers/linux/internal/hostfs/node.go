package hostfs

import (
	"cmp"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A node is a file of the host. It is the NodeOps of its own vfs.Node.
type node struct {
	vfs.Node
	fs     *FS
	share  int    // as in its key
	target string // of a symbolic link
	// handles are from the oldest on. A regular file has Data just while it has one.
	handles []*handle

	// expiry is that of the attributes, and so of the contents.
	expiry sched.Time
	// noticed is the host's last notice about it.
	noticed hostlink.Serial
	// When the attributes were asked for, when the guest last changed it, and when a
	// request that nobody waited for was last answered.
	described, touched, settled moment
	// These count such requests.
	started, finished uint64

	known     bool // it is in fs.nodes
	permanent bool // and stays there
	everHeld  bool // it has had a handle
	noXattrs  bool
	marked    bool // the host says that a container has written it
	// altered says that the guest has changed it since the host told its times.
	altered bool
	// doubtful says that the guest has written it since the contents were last dropped.
	// The host cannot tell a change of somebody else's that falls within such a write.
	doubtful bool

	// created is the handle that came with a new file, until that is opened.
	created *handle
	locks   *hostLocks
	names   *names // of a folder
}

func of(n *vfs.Node) *node {
	if n == nil {
		return nil
	}
	own, _ := n.Ops.(*node)
	return own
}

func (n *node) identity() hostlink.Identity {
	return hostlink.Identity{Device: n.Device, Inode: n.Inode}
}

func (n *node) key() key { return key{n.identity(), n.share} }

// canBe reports whether n is still the file that has its identity. The host may
// have reused the number, or may show one folder in two places.
func (n *node) canBe(dir *node, attr *hostlink.Attr) bool {
	if n.Type() != attr.Mode&unix.S_IFMT {
		return false
	}
	if !n.IsDir() || dir == nil {
		return true
	}
	return n.Parent() == &dir.Node || n.Parent() == nil && !n.Contains(&dir.Node)
}

// mustStay reports whether something would be lost if n left the cache.
func (n *node) mustStay() bool {
	return n.permanent || n.Watched() || n.Opens() > 0 || len(n.handles) > 0 || !n.isSettled() || n.Type() == unix.S_IFSOCK
}

// forgetIfGone forgets a file that has neither a name nor a user.
func (n *node) forgetIfGone() {
	if n.Links > 0 || len(n.handles) > 0 || n.Opens() > 0 {
		return
	}
	if n.known { // Else its identity may be another file's by now.
		n.fs.forgetWritten(n.identity())
	}
	n.fs.forget(n)
	if n.IsDir() {
		n.dropNames(true)
		if n.fs.dormant[n.key()].Value() == n {
			delete(n.fs.dormant, n.key())
		}
	}
}

func (n *node) Idle(*vfs.Node) {
	if h := n.created; h != nil {
		n.created = nil
		h.release()
	}
	if n.Links == 0 {
		n.closeIdle()
		n.forgetIfGone()
	}
}

// place returns the folder and the name that n has in the share of at, as far as is known.
func (n *node) place(at vfs.Location) (dir *node, name string) {
	if n.Links == 0 {
		return nil, ""
	}
	// A file with one name can be followed through renames.
	if dir := of(n.Parent()); dir != nil && dir.share == shareOf(at.Mount) && (n.Links == 1 || at.Dir == nil) {
		return dir, n.Name()
	}
	return of(at.Dir), at.Name
}

// ask makes a request about n, as it is reached through at. target is the part of
// the request that names the file, which ask fills in.
func (n *node) ask(at vfs.Location, request hostlink.Message, target *hostlink.Target, reply hostlink.Record) (a answer, err error) {
	if n.IsDir() {
		h, err := n.enter()
		if err != nil {
			return a, err
		}
		defer h.release()
		target.Handle, a.asked = h.number, n.fs.now()
		return a, n.fs.call(request, reply)
	}
	// All handles of a file show the same attributes, so a name would add nothing.
	_, onlyLooks := request.(*hostlink.Stat)
	dir, name := n.place(at)
	if anyFile := target.Expect == (hostlink.Identity{}); anyFile && of(at.Dir) != nil { // It is the name that counts.
		dir, name = of(at.Dir), at.Name
	}
	if dir != nil && (!onlyLooks || len(n.handles) == 0) {
		var folder *handle
		if folder, err = dir.enter(); err == nil {
			defer folder.release()
			target.Place = hostlink.Place{Folder: folder.number, Name: name}
		}
	}
	if len(n.handles) == 0 {
		n.Settle() // Nothing else would keep the request behind the last writes.
	}
	if h := cmp.Or(n.handleThat(writes), n.handleThat(0)); h != nil {
		defer h.hold().release()
		target.Handle, a.inOrder = h.number, true
	}
	if share := shareOf(at.Mount); share >= 0 && at.Node == at.Mount.Root && n.fs.config.Shares[share].Attr.Identity == n.identity() {
		target.Place, target.Handle, a.inOrder = hostlink.Place{}, hostlink.ShareHandle(share), false
	}
	if target.Handle == 0 && target.Place.Folder == 0 {
		return a, cmp.Or[error](err, unix.ENOENT)
	}
	a.asked = n.fs.now()
	return a, n.fs.call(request, reply)
}

// self returns the start of a Target for n itself, and not for whatever has its name.
func (n *node) self() hostlink.Target { return hostlink.Target{Expect: n.identity()} }

func (n *node) Refresh(at vfs.Location) {
	if n.altered || !holds(n.expiry) {
		n.refresh(at)
	}
}

// refresh asks the host for the attributes of n. If that fails, what was known of
// them stands, but a read goes to the host and meets the error.
func (n *node) refresh(at vfs.Location) {
	request := &hostlink.Stat{Target: n.self()}
	found := new(hostlink.Found)
	a, err := n.ask(at, request, &request.Target, found)
	if a.Found = found; err != nil {
		n.distrust()
		return
	}
	n.relearn(a, n.fs.expiry(shareOf(at.Mount)))
}

// startRefresh is refresh for a file that has a handle, without the wait.
func (n *node) startRefresh() {
	h, a := n.handleThat(0).hold(), answer{new(hostlink.Found), n.fs.now(), true}
	n.start(&hostlink.Stat{Target: hostlink.Target{OnFile: h.file()}}, a.Found, func(err error) {
		if err == nil {
			n.relearn(a, sched.After(trustTime))
		}
		h.release()
	})
}

func (n *node) Change(at vfs.Location, change *vfs.Change) error {
	switch change.Kind {
	case vfs.ChangeSize:
		return n.truncate(change.Size)
	case vfs.ChangeMode:
		request := &hostlink.SetMode{Target: n.self(), Mode: change.Mode}
		return n.change(at, request, &request.Target)
	case vfs.ChangeOwner:
		request := &hostlink.SetOwner{Target: n.self(), UID: change.UID, GID: change.GID}
		return n.change(at, request, &request.Target)
	default:
		request := &hostlink.SetTimes{Target: n.self(), Atime: hostlink.Time(change.Atime), Mtime: hostlink.Time(change.Mtime)}
		return n.change(at, request, &request.Target)
	}
}

// change makes a request that changes the attributes of n.
func (n *node) change(at vfs.Location, request hostlink.Message, target *hostlink.Target) error {
	if shareOf(at.Mount) < 0 {
		return unix.EROFS
	}
	if n.Data != nil {
		n.Data.WriteBack() // or it would undo the times later
	}
	n.touch()
	before := n.described
	found := new(hostlink.Found)
	a, err := n.ask(at, request, target, found)
	if a.Found = found; err != nil {
		n.expiry = 0 // Its name may be another file's.
		return err
	}
	// An answer that was asked for later may still have been given before the change.
	overtaken := n.described != before
	n.described = 0
	n.relearn(a, sched.After(trustTime))
	if n.described = n.fs.now(); overtaken {
		n.expiry = 0
	}
	return nil
}

func (n *node) Usage(at vfs.Location) (unix.Statfs_t, error) {
	request, usage := &hostlink.StatFS{Target: n.self()}, new(hostlink.Usage)
	_, err := n.ask(at, request, &request.Target, usage)
	return unix.Statfs_t{
		Type: unix.V9FS_MAGIC, Bsize: int64(usage.BlockSize), Blocks: usage.Blocks, Bfree: usage.Free, Bavail: usage.Available,
		Files: usage.Files, Ffree: usage.FreeFiles,
	}, err
}

func (n *node) Open(_ vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	switch n.Type() {
	case unix.S_IFREG:
		return n.openRegular(f)
	case unix.S_IFDIR:
		return n.openFolder()
	case unix.S_IFIFO: // It joins the guest's programs only, as on a network file system.
		return pipe.OpenFIFO(f)
	case unix.S_IFSOCK:
		return nil, unix.ENXIO
	}
	return nil, unix.EACCES
}

func (n *node) ReadLink(vfs.Caller) (vfs.Link, error) { return vfs.Link{Text: n.target}, nil }

// hasNoXattrs spares ls -l a round trip for each file.
func (n *node) hasNoXattrs() bool { return n.noXattrs && holds(n.expiry) }

func (n *node) GetXattr(at vfs.Location, name string) (string, error) {
	if n.hasNoXattrs() {
		return "", unix.ENODATA
	}
	request, value := &hostlink.GetXattr{Target: n.self(), Name: name}, new(hostlink.Data)
	_, err := n.ask(at, request, &request.Target, value)
	return string(*value), err
}

func (n *node) XattrNames(at vfs.Location) (string, error) {
	if n.hasNoXattrs() {
		return "", nil
	}
	request, list := &hostlink.ListXattrs{Target: n.self()}, new(hostlink.Data)
	_, err := n.ask(at, request, &request.Target, list)
	return string(*list), err
}

func (n *node) SetXattr(at vfs.Location, name, value string, flags int) error {
	request := &hostlink.SetXattr{Target: n.self(), Name: name, Value: value, Flags: flags}
	return n.change(at, request, &request.Target)
}

func (n *node) RemoveXattr(at vfs.Location, name string) error {
	request := &hostlink.RemoveXattr{Target: n.self(), Name: name}
	return n.change(at, request, &request.Target)
}
