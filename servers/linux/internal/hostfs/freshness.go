package hostfs

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file decides what the guest believes of a file, and for how long.

// A moment orders the guest's own requests and changes.
type moment uint64

func (fs *FS) now() moment {
	fs.clock++
	return fs.clock
}

// An answer is what the host has said of a file. While it was on its way the host
// may have changed the file, which shows in AsOf, and so may the guest, which
// shows in asked.
type answer struct {
	*hostlink.Found
	asked moment
	// inOrder says that the request named a handle of the file, and so was served
	// after all that had been sent for the file before.
	inOrder bool
}

// predates reports whether the answer may lack a change that the guest has made to n.
func (a answer) predates(n *node) bool {
	return a.asked < n.touched || !a.inOrder && (a.asked < n.settled || !n.isSettled())
}

// learn takes what the host says of n, and drops contents that may have changed.
func (n *node) learn(a answer, expiry sched.Time) {
	attr := &a.Attr
	if n.marked = attr.Written || n.marked && a.asked < n.described; n.marked && n.Data != nil {
		n.Data.MarkWritten()
	}
	if a.asked < n.described {
		return
	}
	n.described = a.asked
	n.Mode, n.Links, n.UID, n.GID, n.target, n.noXattrs = attr.Mode, attr.Links, attr.UID, attr.GID, attr.Target, attr.NoXattrs
	n.Verdict = vfs.Verdict{Given: attr.Judged, Granted: attr.Granted, UID: n.fs.config.UID}
	if a.predates(n) {
		return
	}
	if n.Data != nil && n.mayDiffer(attr) {
		n.Data.Invalidate(attr.Size)
	}
	n.Size, n.Blocks, n.altered = attr.Size, attr.Blocks, false
	n.Atime, n.Mtime, n.Ctime = unix.Timespec(attr.Atime), unix.Timespec(attr.Mtime), unix.Timespec(attr.Ctime)
	if n.expiry = expiry; a.AsOf < n.noticed {
		n.expiry = 0
	}
}

// mayDiffer reports whether the cached contents of n must go, now that the host has
// described it anew. Where no notices come, equal times prove nothing; only pages
// that programs have mapped are kept on their strength.
func (n *node) mayDiffer(attr *hostlink.Attr) bool {
	sameTimes := n.altered || n.Mtime == unix.Timespec(attr.Mtime) && n.Ctime == unix.Timespec(attr.Ctime)
	return attr.Size != n.Data.Size() || !sameTimes || n.handleThat(followed) == nil && !n.Data.Mapped()
}

// relearn is learn for an answer about n itself, and not about a name.
func (n *node) relearn(a answer, expiry sched.Time) {
	if a.Attr.Mode&unix.S_IFMT != n.Type() { // The host could not look.
		n.expiry = 0
		return
	}
	if a.Attr.Identity != n.identity() { // overlayfs has copied it up, away from its other names.
		n.fs.forget(n)
	}
	n.learn(a, expiry)
}

// distrust drops the cached contents of n, and has its attributes asked for again.
func (n *node) distrust() {
	if n.expiry = 0; n.Data != nil {
		n.Data.Invalidate(n.Data.Size())
	}
}

// touch notes that the guest is changing n, so that only the host knows its times.
func (n *node) touch() { n.touched, n.altered = n.fs.now(), true }

// hear acts on the host's notice of a change.
func (fs *FS) hear(notice *hostlink.Changed) {
	h := fs.handles.byNumber[notice.Handle]
	if h == nil {
		fs.handles.strayNotice = notice.Serial
		return
	}
	n := h.node
	switch n.noticed = notice.Serial; {
	case notice.Name != "":
		n.hearOfEntry(notice)
	case n.IsDir():
		n.expiry = 0
		if notice.What == hostlink.ChangedContents {
			n.dropNames(true)
		}
	case notice.What == hostlink.ChangedContents:
		n.distrust()
		n.closeIdle()
	default: // It may have been removed, and an idle handle would keep its space.
		n.expiry = 0
		n.closeIdle()
	}
}

// hearOfEntry acts on a notice about an entry of the folder n.
func (n *node) hearOfEntry(notice *hostlink.Changed) {
	if notice.What == hostlink.ChangedName {
		n.expiry = 0
		n.doubtName(notice.Name)
		return
	}
	if n.names == nil {
		return
	}
	switch entry := n.names.children[notice.Name].node; {
	case entry == nil, entry.handleThat(followed) != nil && !entry.IsDir(): // It has notices of its own.
	case entry.IsDir():
		entry.expiry = 0
		n.expireName(notice.Name)
	default:
		entry.expiry, entry.noticed = 0, notice.Serial
	}
}
