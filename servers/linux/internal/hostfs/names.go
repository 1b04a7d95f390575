package hostfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file changes the names in folders. Each change is made on the host at once,
// and the reply tells what the names then lead to.

// changed notes that the guest has changed the entries of the folder n. It returns
// until when the reply to that holds.
func (n *node) changed(asOf hostlink.Serial, asked moment) sched.Time {
	expiry := n.expiryOf(asOf, asked)
	n.touch()
	n.cache().listed = 0
	return expiry
}

// learnChange is learnName after a change. A reply that is out of date, or for which
// the host could not look, says only that the name has changed.
func (n *node) learnChange(name string, found *hostlink.Found, asked moment, expiry sched.Time) {
	if expiry == 0 || found.AsOf == 0 && found.Attr.Mode == 0 {
		n.doubtName(name)
	} else {
		n.learnName(name, answer{Found: found, asked: asked}, expiry)
	}
}

func (n *node) Create(_ vfs.Location, name string, spec *vfs.Spec) (*vfs.Node, error) {
	if err := n.fs.makeRoom(); err != nil {
		return nil, err
	}
	dir, err := n.enter()
	if err != nil {
		return nil, err
	}
	defer dir.release()
	request := &hostlink.Create{
		Place: hostlink.Place{Folder: dir.number, Name: name}, Mode: spec.Mode | spec.Masked, Umask: spec.Masked,
		UID: spec.UID, GID: spec.GID, LinkText: spec.Target,
		Access: accessOf(spec.Flags &^ unix.O_TRUNC), NeverLinked: spec.Flags&unix.O_EXCL != 0,
	}
	reply, asked := new(hostlink.Opened), n.fs.now()
	if err := n.fs.call(request, reply); err != nil {
		n.doubtName(name)
		return nil, err
	}
	made := n.adoptNew(name, reply, asked)
	switch {
	case reply.Handle == 0:
	case made.IsRegular():
		if made.created = made.installOpened(reply, request.Access, n.share); !spec.Opening {
			made.Idle(nil)
		}
	default:
		made.takeEntrance(reply.Handle).release()
		if reply.Empty && reply.AsOf >= n.fs.handles.strayNotice { // That saves a lookup for each name made in it.
			made.setListing(new(listing).hold(), made.expiryOf(reply.AsOf, n.fs.now()), true)
		}
	}
	return &made.Node, nil
}

// adoptNew returns the node of a file that the guest has made in the folder n.
func (n *node) adoptNew(name string, reply *hostlink.Opened, asked moment) *node {
	// A node from before the request is of a file whose number the host has reused. Only
	// a file server does that while the file is open. But a lookup may have overtaken the
	// request, and then the old node must not hide what is written.
	if old := n.fs.find(keyOf(&reply.Attr, n.share)); old != nil && old.described < asked && old.handleThat(followed) == nil {
		if n.fs.forget(old); old.Data != nil {
			old.Data.MarkWritten()
		}
	}
	expiry := n.changed(reply.AsOf, asked)
	made := n.fs.adopt(n.share, n, answer{Found: &reply.Found, asked: asked}, expiry)
	if name != "" {
		n.noteChild(name, made, expiry)
	}
	if made.IsRegular() {
		n.fs.NoteWritten(made.identity())
	}
	return made
}

func (n *node) Link(_ vfs.Location, name string, target vfs.Location) error {
	dir, err := n.enter()
	if err != nil {
		return err
	}
	defer dir.release()
	linked := of(target.Node)
	request, found := &hostlink.Link{From: linked.self(), To: hostlink.Place{Folder: dir.number, Name: name}}, new(hostlink.Found)
	if h := linked.handleThat(0); h != nil { // Until its links are counted again, it must not pass for gone.
		defer h.hold().release()
	}
	linked.Settle() // The request is not in the file's lane, and the reply tells its size.
	a, err := linked.ask(target, request, &request.From, found)
	if linked.expiry = 0; err != nil {
		n.doubtName(name)
		return err
	}
	linked.Links, linked.described = linked.Links+1, n.fs.now()
	n.learnChange(name, found, a.asked, n.changed(found.AsOf, a.asked))
	return nil
}

func (n *node) Remove(victim vfs.Location) error {
	dir, err := n.enter()
	if err != nil {
		return err
	}
	defer dir.release()
	request := &hostlink.Remove{Place: hostlink.Place{Folder: dir.number, Name: victim.Name}, IsFolder: victim.Node.IsDir()}
	reply, asked := new(hostlink.Moved), n.fs.now()
	if err := n.fs.call(request, reply); err != nil {
		n.doubtName(victim.Name)
		return err
	}
	of(victim.Node).loseLink(reply)
	n.learnChange(victim.Name, &reply.From, asked, n.changed(reply.From.AsOf, asked))
	return nil
}

// loseLink takes the host's count of the names that n has left, if it was n that lost one.
func (n *node) loseLink(reply *hostlink.Moved) {
	if n.expiry = 0; reply.Unlinked == n.identity() {
		n.Links, n.described = reply.LinksLeft, n.fs.now()
	}
}

func (n *node) Rename(from, to vfs.Location, flags uint32) error {
	other := of(to.Dir)
	source, err := n.enter()
	if err != nil {
		return err
	}
	defer source.release()
	target, err := other.enter()
	if err != nil {
		return err
	}
	defer target.release()
	moved := of(from.Node)
	moved.Settle() // Whoever finds the file under its new name finds what was written to it.
	request := &hostlink.Rename{
		From: hostlink.Place{Folder: source.number, Name: from.Name}, To: hostlink.Place{Folder: target.number, Name: to.Name}, Flags: flags,
	}
	reply, asked := new(hostlink.Moved), n.fs.now()
	if err := n.fs.call(request, reply); err != nil {
		n.doubtName(from.Name)
		other.doubtName(to.Name)
		return err
	}
	if to.Node != nil {
		of(to.Node).loseLink(reply)
	}
	moved.touch()
	fromExpiry, toExpiry := n.expiryOf(reply.From.AsOf, asked), other.changed(reply.To.AsOf, asked)
	n.changed(0, asked)
	n.learnMove(from.Name, to.Node, &reply.From, fromExpiry)
	other.learnMove(to.Name, from.Node, &reply.To, toExpiry)
	return nil
}

// learnMove records that a rename has given a name to a node, or to none, if the host
// has found it so.
func (n *node) learnMove(name string, expected *vfs.Node, found *hostlink.Found, expiry sched.Time) {
	switch own := of(expected); {
	case found.Attr.Mode == 0:
		n.learnChange(name, found, 0, expiry)
	case own != nil && own.identity() == found.Attr.Identity:
		n.noteChild(name, own, expiry)
	default:
		n.doubtName(name)
	}
}
