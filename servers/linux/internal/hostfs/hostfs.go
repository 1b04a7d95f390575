// Package hostfs shows the host's files in the guest. docs/files.md states what it
// guarantees; these are the rules behind that.
//
//   - An open file is a descriptor of the host's: a handle. Contents are cached only
//     while the host holds one, so they can never pass for another file's.
//   - What the host says of names and attributes holds for a second, or until a
//     notice of a change. In the system's folders it holds for good.
//   - The cache is never ahead of the host. A write goes there as the bytes that were
//     written, and every later request about the file comes after it.
//   - A request parks only its own fiber, so its answer may be out of date when it
//     comes. See [answer].
//   - A file has one node, whatever the names and shares by which it is found. The
//     execute policy rests on that: what the guest wrote counts as written under
//     every name.
package hostfs

import (
	"errors"
	"maps"
	"time"
	"weak"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// typeName names the file system in /proc/mounts.
const typeName = "hostfs"

// trustTime is how long what the host has said is taken to hold.
const trustTime = time.Second

// The heap taken by a node with its memory.Object and a handle, by a cached name,
// and by the memory that a file was written.
const (
	nodeCost    = 704
	nameCost    = 96
	writtenCost = 32
)

// A key finds a node. A folder has one for each share that shows it, since its
// handle has that share's rights. Other files have the share -1.
type key struct {
	hostlink.Identity
	share int
}

func keyOf(attr *hostlink.Attr, share int) key {
	if attr.Mode&unix.S_IFMT != unix.S_IFDIR {
		share = -1
	}
	return key{attr.Identity, share}
}

// FS is all of the host's files that the guest can see.
type FS struct {
	link   *uplink.Link
	config *hostlink.Config
	clock  moment

	nodes map[key]*node
	// dormant holds the folders that have left the cache and may still be somebody's
	// current folder, or lie above one. Nothing counts those references, and a second
	// node would not see what is done through the first.
	dormant map[key]weak.Pointer[node]
	// folders holds the nodes that have cached names.
	folders map[*node]struct{}
	// written holds the files that the guest has written, for as long as they exist.
	written map[hostlink.Identity]struct{}
	// booting is set while the mounts are made. What is found then is kept for
	// good, since mounts hang on those very nodes.
	booting bool

	handles handleTable
	outbox  outbox
	opens   scan
	// toldOfSharedMemory is set once the user has been told why a mapping was refused.
	toldOfSharedMemory bool
}

// New returns the file system for the shares of a Config.
func New(link *uplink.Link, config *hostlink.Config) *FS {
	fs := &FS{
		link: link, config: config, booting: true,
		nodes: map[key]*node{}, dormant: map[key]weak.Pointer[node]{},
		folders: map[*node]struct{}{}, written: map[hostlink.Identity]struct{}{},
	}
	fs.handles.init(fs)
	fs.outbox.init(fs)
	uplink.On(link, fs.hear)
	return fs
}

// Mount returns a mount of the share with an index in the Config.
func (fs *FS) Mount(share int) *vfs.Mount {
	described := &fs.config.Shares[share]
	m := &vfs.Mount{ReadOnly: described.Kind != hostlink.ShareWritable, NoExec: described.NoExec, Type: typeName, Magic: unix.V9FS_MAGIC, Source: share}
	top := fs.adopt(share, nil, answer{&hostlink.Found{Attr: described.Attr}, fs.now(), false}, fs.expiry(share))
	if top.IsDir() {
		top.install(hostlink.ShareHandle(share), 0) // Its user never lets go.
	}
	m.Root = &top.Node
	return m
}

// Stdin returns the location of a standard input that is a regular file.
func (fs *FS) Stdin(attr *hostlink.Attr) vfs.Location {
	n := fs.adopt(-1, nil, answer{&hostlink.Found{Attr: *attr}, fs.now(), false}, sched.After(trustTime))
	n.install(hostlink.StdinHandle, reads) // Its user never lets go.
	return vfs.Nowhere(&n.Node, "/dev/stdin")
}

// NoteWritten says that the guest writes to a file of the host.
func (fs *FS) NoteWritten(file hostlink.Identity) {
	if _, noted := fs.written[file]; !noted {
		fs.written[file] = struct{}{}
		vfs.CacheBudget.Force(writtenCost)
	}
}

// forgetWritten is for a file that the host has said has no name left.
func (fs *FS) forgetWritten(file hostlink.Identity) {
	if _, noted := fs.written[file]; noted {
		delete(fs.written, file)
		vfs.CacheBudget.Refund(writtenCost)
	}
}

// Booted says that all mounts have been made.
func (fs *FS) Booted() { fs.booting = false }

// isSteady reports whether a share is taken not to change during the run.
func (fs *FS) isSteady(share int) bool {
	return share >= 0 && fs.config.Shares[share].Kind == hostlink.ShareSystem
}

// shareOf returns the index of the share that a mount shows, or -1.
func shareOf(m *vfs.Mount) int {
	if m.Type != typeName {
		return -1
	}
	return m.Source
}

// expiry returns until when an answer that concerns a share holds.
func (fs *FS) expiry(share int) sched.Time {
	if fs.isSteady(share) {
		return sched.Never
	}
	return sched.After(trustTime)
}

func holds(expiry sched.Time) bool { return expiry == sched.Never || sched.Now() < expiry }

// call makes a request and waits for the reply.
func (fs *FS) call(request hostlink.Message, reply hostlink.Record) error {
	err := fs.link.Call(request, reply)
	if errors.Is(err, unix.ENFILE) || errors.Is(err, unix.EMFILE) { // The cache may hold the descriptors.
		fs.handles.idleFiles.trim(0)
		fs.handles.idleFolders.trim(0)
		err = fs.link.Call(request, reply)
	}
	return err
}

// adopt returns the node of the file that an answer describes, which was found in
// the folder dir of a share.
func (fs *FS) adopt(share int, dir *node, a answer, expiry sched.Time) *node {
	k := keyOf(&a.Attr, share)
	n := fs.find(k)
	if n != nil && !n.canBe(dir, &a.Attr) {
		fs.forget(n)
		n = nil
	}
	if n == nil {
		n = &node{fs: fs, share: k.share}
		n.Ops, n.Device, n.Inode = n, k.Device, k.Inode
		fs.remember(n)
	}
	n.learn(a, expiry)
	n.permanent = n.permanent || fs.booting
	return n
}

// find returns the node that a file has, or nil. A dormant one rejoins the cache.
func (fs *FS) find(k key) *node {
	if k.share >= 0 {
		if n := fs.dormant[k].Value(); n != nil {
			delete(fs.dormant, k)
			fs.remember(n)
		}
	}
	return fs.nodes[k]
}

func (fs *FS) remember(n *node) {
	fs.nodes[n.key()], n.known = n, true
	vfs.CacheBudget.Force(nodeCost)
}

// forget takes n out of the cache. Whoever still holds it can go on using it.
func (fs *FS) forget(n *node) {
	if n.known {
		delete(fs.nodes, n.key())
		n.known = false
		vfs.CacheBudget.Refund(nodeCost)
	}
}

// makeRoom empties the cache of all that is not in use if it is full, and gives
// ENOMEM if it still is.
func (fs *FS) makeRoom() error {
	const enough = 4 * nodeCost
	if vfs.CacheBudget.Left() >= enough {
		return nil
	}
	fs.handles.idleFiles.trim(0)
	for dir := range fs.folders {
		dir.dropNames(dir.Opens() == 0)
	}
	maps.DeleteFunc(fs.dormant, func(_ key, p weak.Pointer[node]) bool { return p.Value() == nil })
	for k, n := range fs.nodes {
		if !n.mustStay() {
			if fs.forget(n); n.IsDir() {
				fs.dormant[k] = weak.Make(n)
			}
		}
	}
	if vfs.CacheBudget.Left() < max(enough, vfs.CacheBudget.Limit/16) { // Less would mean doing this all the time.
		return unix.ENOMEM
	}
	return nil
}
