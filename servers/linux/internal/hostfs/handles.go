package hostfs

import (
	"slices"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// traits says what a handle is good for.
type traits uint8

const (
	reads traits = 1 << iota
	writes
	// followed says that the file cannot change without a notice.
	followed
	// forMappings says that the file's mappings are one of its users.
	forMappings
	// roomy is the host's last word that a write is not expected to fail.
	roomy
	// unflushed says that it has been written through since a descriptor was closed.
	unflushed
)

// A handle is a descriptor that the host holds.
//
//	            install             the last release
//	(none) ───────────▶ in use ───────────────────────▶ closed
//	                    ▲    │ the last release, if it     ▲
//	               hold │    ▼ can serve the next open     │ too many are idle,
//	                     idle ─────────────────────────────┘ or the file changes
type handle struct {
	node   *node
	number hostlink.Handle
	traits traits
	// users counts the open files, locks and requests that need it.
	users        int
	older, newer *handle // while it is idle

	// These are for a handle that writes. failure is that of a write which has returned.
	opened  vfs.Location
	failure error
	// end is where the host has said that the last write ended. guessedEnd, unless
	// zero, is the position that an append has left without waiting to hear that.
	end, guessedEnd int64
}

func (h *handle) has(t traits) bool { return h.traits&t == t }

func (h *handle) file() hostlink.OnFile { return hostlink.OnFile{Handle: h.number} }

// handleTable holds all handles.
type handleTable struct {
	byNumber map[hostlink.Handle]*handle
	// Folders are apart, so that reading many files does not cost a process its current folder.
	idleFiles, idleFolders idleList
	// strayNotice is the last notice about a handle that was not in the table. Its
	// reply may have been on the way.
	strayNotice hostlink.Serial
	// tended holds the files that the sweeper visits each second.
	tended  map[*node]struct{}
	sweeper sched.Timer
}

func (t *handleTable) init(fs *FS) {
	// Each idle handle takes a descriptor and an inotify watch of the host's.
	const mostFiles, mostFolders = 8192, 1024
	t.byNumber, t.tended = map[hostlink.Handle]*handle{}, map[*node]struct{}{}
	t.idleFiles.limit = min(fs.config.MaxHandles/2, mostFiles)
	t.idleFolders.limit = min(fs.config.MaxHandles/8, mostFolders)
	t.sweeper.Fire = t.sweep
}

// An idleList holds idle handles, from the one that was used longest ago.
type idleList struct {
	oldest, newest *handle
	count, limit   int
}

func (l *idleList) push(h *handle) {
	if h.older = l.newest; l.newest == nil {
		l.oldest = h
	} else {
		l.newest.newer = h
	}
	l.newest, l.count = h, l.count+1
	// Idle folders stay in a full cache, so they get only a part of it.
	if limit := min(int64(l.limit), vfs.CacheBudget.Limit/4/nodeCost); int64(l.count) > limit {
		l.trim(int(limit - limit/64)) // Several go in one request.
	}
}

func (l *idleList) remove(h *handle) {
	if h.older == nil {
		l.oldest = h.newer
	} else {
		h.older.newer = h.newer
	}
	if h.newer == nil {
		l.newest = h.older
	} else {
		h.newer.older = h.older
	}
	h.older, h.newer, l.count = nil, nil, l.count-1
}

// trim closes the oldest handles, until keep are left.
func (l *idleList) trim(keep int) {
	for l.count > keep {
		h := l.oldest
		l.remove(h)
		h.close()
	}
}

func (h *handle) idleList() *idleList {
	if h.node.IsDir() {
		return &h.node.fs.handles.idleFolders
	}
	return &h.node.fs.handles.idleFiles
}

// install gives n a handle, of which the caller is the one user.
func (n *node) install(number hostlink.Handle, t traits) *handle {
	h, table := &handle{node: n, number: number, traits: t, users: 1}, &n.fs.handles
	table.byNumber[number], n.handles, n.everHeld = h, append(n.handles, h), true
	if !n.IsRegular() {
		return h
	}
	if n.Data == nil {
		n.Data = memory.NewObject(source{n}, n.Size)
	}
	if _, written := n.fs.written[n.identity()]; written || n.marked {
		n.Data.MarkWritten()
	}
	n.tendIfNeeded()
	return h
}

// tendIfNeeded has the sweeper visit n if it can be written, or change unnoticed.
func (n *node) tendIfNeeded() {
	table := &n.fs.handles
	if n.Data == nil || n.handleThat(writes) == nil && n.handleThat(followed) != nil {
		delete(table.tended, n)
		return
	}
	if table.tended[n] = struct{}{}; table.sweeper.Deadline() == sched.Never {
		table.sweeper.Set(sched.After(trustTime))
	}
}

// hold adds a user, and returns h.
func (h *handle) hold() *handle {
	if h.users++; h.users == 1 {
		h.idleList().remove(h)
	}
	return h
}

// release drops a user. It does not wait.
func (h *handle) release() {
	if h.users--; h.users > 0 {
		return
	}
	n := h.node
	if n.Links > 0 && (n.IsDir() && !h.has(reads) || h.traits&(followed|writes) == followed && n.known && h == n.reader()) {
		h.idleList().push(h)
	} else {
		h.close()
	}
}

// closeIdle closes the handles of n that nobody uses.
func (n *node) closeIdle() {
	for i := len(n.handles) - 1; i >= 0; i-- {
		if h := n.handles[i]; h.users == 0 {
			h.idleList().remove(h)
			h.close()
		}
	}
}

// close has the host close h, and drops whatever was cached on the strength of it.
func (h *handle) close() {
	n, table := h.node, &h.node.fs.handles
	if h.has(writes) {
		h.startClosing()
	} else {
		n.fs.outbox.release(h.number)
	}
	delete(table.byNumber, h.number)
	n.handles = slices.DeleteFunc(n.handles, func(other *handle) bool { return other == h })
	if n.IsDir() && !h.has(reads) && !n.fs.isSteady(n.share) {
		n.dropNames(true)
	}
	if len(n.handles) > 0 {
		n.tendIfNeeded()
		return
	}
	delete(table.tended, n)
	if data := n.Data; data != nil {
		n.Size, n.Data, n.handles, n.doubtful = data.Size(), nil, nil, false
		data.Release()
	}
	n.forgetIfGone()
}

// handleWith returns the newest handle of n whose traits, of those in mask, are want.
func (n *node) handleWith(mask, want traits) *handle {
	for i := len(n.handles) - 1; i >= 0; i-- {
		if n.handles[i].traits&mask == want {
			return n.handles[i]
		}
	}
	return nil
}

// handleThat returns the newest handle of n that has some traits, or nil.
func (n *node) handleThat(t traits) *handle { return n.handleWith(t, t) }

// reader returns the handle that all who open n for reading can share, or nil.
func (n *node) reader() *handle { return n.handleWith(reads|writes|followed, reads|followed) }

// sweep writes back what programs have written through mappings, and looks for
// changes to mapped files that bring no notice.
func (t *handleTable) sweep() {
	for n := range t.tended {
		if n.Data.WriteBack(); n.Data.Mapped() && n.isSettled() {
			n.startRefresh()
		}
	}
	if len(t.tended) > 0 {
		t.sweeper.Set(sched.After(trustTime))
	}
}
