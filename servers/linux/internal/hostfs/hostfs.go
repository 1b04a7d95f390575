// Package hostfs shows the host's files in the guest, through package hostlink.
//
// A round trip to the host costs as much as hundreds of system calls, so names,
// missing names, listings, attributes and contents are all cached: for good in
// the system's folders, and elsewhere for a second. Changes of names go to the
// host at once. Contents follow when a descriptor is closed or synced, and
// otherwise within about a second.
//
// Each file of the host has one node, whatever the names and mounts by which it
// is found. The execute policy rests on that: a file that the guest wrote counts
// as written under every name.
package hostfs

import (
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

// maxPath bounds a path within a mount, so that two fit in a frame.
const maxPath = (hostlink.MaxPayload-hostlink.MaxData)/2 - 1024

// The heap taken by a node with its memory.Object, by a cached name, and by
// the memory that a file was written.
const (
	nodeCost    = 640
	nameCost    = 96
	writtenCost = 32
)

// FS is all of the host's files that the guest can see.
type FS struct {
	link   *uplink.Link
	mounts []hostlink.Mount

	nodes map[hostlink.Identity]*node
	// dormant holds the folders that have left the cache and may still be somebody's
	// current folder, or lie above one. Nothing counts those references, and a second
	// node would not see what is done through the first.
	dormant map[hostlink.Identity]weak.Pointer[node]
	// written outlasts the nodes that the cache drops.
	written map[hostlink.Identity]struct{}
	// folders holds the nodes that have cached names, and held those that have a handle.
	folders, held map[*node]struct{}
	sweeper       sched.Timer
	// failure is a lost write of which no program could be told.
	failure error
	// booting is set while the mounts are made. What is found then is kept for
	// good, since mounts hang on those very nodes.
	booting bool
}

// New returns the file system for the mounts of a Config.
func New(link *uplink.Link, mounts []hostlink.Mount) *FS {
	fs := &FS{
		link: link, mounts: mounts, booting: true,
		nodes: map[hostlink.Identity]*node{}, written: map[hostlink.Identity]struct{}{},
		folders: map[*node]struct{}{}, held: map[*node]struct{}{},
		dormant: map[hostlink.Identity]weak.Pointer[node]{},
	}
	fs.sweeper.Fire = fs.sweep
	return fs
}

// Mount returns the mount with an index in the Config.
func (fs *FS) Mount(index int) *vfs.Mount {
	m := &vfs.Mount{
		ReadOnly: fs.mounts[index].Kind != hostlink.MountWritable,
		Type:     typeName, Magic: unix.V9FS_MAGIC, Source: index,
	}
	m.Root = &fs.adopt(m, nil, &fs.mounts[index].Attr).Node
	return m
}

// Stdin returns the location of a standard input that is a regular file.
func (fs *FS) Stdin(attr *hostlink.Attr) vfs.Location {
	n := fs.adopt(nil, nil, attr)
	n.stdin = true
	return vfs.Nowhere(&n.Node, "/dev/stdin")
}

// NoteWritten says that the guest writes to a file of the host.
func (fs *FS) NoteWritten(file hostlink.Identity) {
	if _, noted := fs.written[file]; !noted {
		fs.written[file] = struct{}{}
		vfs.CacheBudget.Force(writtenCost)
	}
}

// Booted says that all mounts have been made.
func (fs *FS) Booted() { fs.booting = false }

// Failure returns the first write to the host that failed with nobody to tell.
func (fs *FS) Failure() error { return fs.failure }

// expiry returns until when an answer that concerns a mount holds.
func (fs *FS) expiry(m *vfs.Mount) sched.Time {
	if m != nil && m.Type == typeName && fs.mounts[m.Source].Kind == hostlink.MountSystem {
		return sched.Never
	}
	return sched.After(trustTime)
}

func holds(expiry sched.Time) bool { return expiry == sched.Never || sched.Now() < expiry }

// pathOf returns the path of at within its export, with name added if any.
func pathOf(at vfs.Location, name string) (string, error) {
	path, ok := at.Within()
	if path != "" && name != "" {
		path += "/"
	}
	switch path += name; {
	case !ok:
		return "", unix.ENOENT
	case len(path) > maxPath:
		return "", unix.ENAMETOOLONG
	}
	return path, nil
}

// address makes r name the entry name of the folder at, or at itself.
func address(r *hostlink.Request, at vfs.Location, name string) (err error) {
	r.Export = hostlink.Export(at.Mount.Source)
	r.Path, err = pathOf(at, name)
	return err
}

// call makes a request whose file has been named.
func (fs *FS) call(r *hostlink.Request, data ...[]byte) (hostlink.Decoder, error) {
	d, errno := fs.link.CallFile(r, data...)
	if errno != 0 {
		return d, errno
	}
	return d, nil
}

// callAt makes a request about the entry name of the folder at, or at itself.
func (fs *FS) callAt(r *hostlink.Request, at vfs.Location, name string) (hostlink.Decoder, error) {
	if err := address(r, at, name); err != nil {
		return hostlink.Decoder{}, err
	}
	return fs.call(r)
}

// adopt returns the node of the file that attr describes, found in the folder
// dir of a mount.
func (fs *FS) adopt(m *vfs.Mount, dir *node, attr *hostlink.Attr) *node {
	n := fs.find(attr.Identity)
	if n != nil && !n.canBe(dir, attr) {
		fs.forget(n)
		n = nil
	}
	if n == nil {
		n = &node{fs: fs}
		n.Ops, n.Device, n.Inode = n, attr.Device, attr.Inode
		fs.remember(n)
	}
	n.update(attr, fs.expiry(m))
	n.permanent = n.permanent || fs.booting
	return n
}

// find returns the node that a file has, or nil. A dormant one rejoins the cache.
func (fs *FS) find(file hostlink.Identity) *node {
	if n := fs.dormant[file].Value(); n != nil {
		delete(fs.dormant, file)
		fs.remember(n)
	}
	return fs.nodes[file]
}

func (fs *FS) remember(n *node) {
	fs.nodes[n.identity()], n.known = n, true
	vfs.CacheBudget.Force(nodeCost)
}

// forget takes n out of the cache. Whoever still holds it can go on using it.
func (fs *FS) forget(n *node) {
	if n.known {
		delete(fs.nodes, n.identity())
		n.known = false
		vfs.CacheBudget.Refund(nodeCost)
	}
	if !n.inUse() && n.handle == 0 {
		n.dropData()
	}
}

// makeRoom empties the cache of all that is not in use if it is full, and gives
// ENOMEM if it still is.
func (fs *FS) makeRoom() error {
	const enough = 4 * nodeCost
	if vfs.CacheBudget.Left() >= enough {
		return nil
	}
	for dir := range fs.folders {
		dir.dropNames(dir.Opens() == 0 && !dir.names.fetching)
	}
	maps.DeleteFunc(fs.dormant, func(_ hostlink.Identity, p weak.Pointer[node]) bool { return p.Value() == nil })
	for file, n := range fs.nodes {
		if !n.permanent && !n.Watched() && !n.inUse() && n.handle == 0 && n.Type() != unix.S_IFSOCK {
			if fs.forget(n); n.IsDir() {
				fs.dormant[file] = weak.Make(n)
			}
		}
	}
	if vfs.CacheBudget.Left() < max(enough, vfs.CacheBudget.Limit/16) { // Less would mean doing this all the time.
		return unix.ENOMEM
	}
	return nil
}
