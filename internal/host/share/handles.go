package share

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
)

// use says what a handle's descriptor is open for.
type use uint8

const (
	forFinding use = iota // O_PATH
	forListing            // a folder that is part-way through a listing
	forReading
	forWriting // and perhaps for reading too
)

// A handle is a descriptor that the host holds for the guest.
type handle struct {
	fd       int
	use      use
	share    *share
	identity hostlink.Identity
	// changeable says that the guest may change the file, or a folder's entries.
	changeable bool
	fileSystem int64 // statfs's type

	// The table's lock guards these. references counts the table's and the jobs'.
	number     hostlink.Handle
	references int
	// The watcher's lock guards this.
	watch *watch
	// The file's lane guards these.
	marked       bool  // the file has hostlink.WrittenXattr
	appending    bool  // the descriptor has O_APPEND
	untilRecheck int64 // bytes to write before the room on the disk is looked at again
}

// child returns a handle, not yet in the table, for a descriptor that was reached
// from h. This is the one place where the right to change a file is passed on.
func (h *handle) child(fd int, u use, identity hostlink.Identity) *handle {
	return &handle{
		fd: fd, use: u, share: h.share, identity: identity, fileSystem: fileSystemOf(fd),
		changeable: h.changeable && !slices.Contains(h.share.protected, identity),
	}
}

// An openFile is what the handles of one open file have in common.
type openFile struct {
	lane    downlink.Lane
	handles int
	served  served
}

// maxHandles bounds the descriptors that a guest can make the host hold.
const maxHandles = 64 << 10

// A handleTable gives handles their numbers.
type handleTable struct {
	limit int

	mu       sync.Mutex
	byNumber map[hostlink.Handle]*handle
	// The numbers up to lastFixed are those of stdin and the shares, which stay open.
	last, lastFixed hostlink.Handle
	files           map[hostlink.Identity]*openFile
	nameLanes       map[uint64]*downlink.Lane // by device
}

func (t *handleTable) init(view *View) {
	// Half of this process's descriptors are left for its other work.
	var descriptors unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &descriptors) // It cannot fail.
	t.limit = int(min(descriptors.Cur/2, maxHandles))
	t.byNumber, t.files, t.nameLanes = map[hostlink.Handle]*handle{}, map[hostlink.Identity]*openFile{}, map[uint64]*downlink.Lane{}
	t.lastFixed = hostlink.ShareHandle(len(view.shares) - 1)
	for i, s := range view.shares {
		if number := hostlink.ShareHandle(i); s.Kind.IsOfHost() {
			t.byNumber[number] = &handle{
				fd: s.fd, share: s, identity: s.Attr.Identity, changeable: s.Kind == hostlink.ShareWritable,
				fileSystem: fileSystemOf(s.fd), number: number,
				references: 2, // One is the view's, which closes it.
			}
		}
	}
}

func (t *handleTable) putStdin(h *handle) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.put(h, hostlink.StdinHandle)
}

// hasRoom returns ENFILE if no handle can be added.
func (t *handleTable) hasRoom() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byNumber == nil || len(t.byNumber) >= t.limit {
		return unix.ENFILE
	}
	return nil
}

// add gives h a number, and one reference beyond the table's.
func (t *handleTable) add(h *handle) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.last++; t.last <= t.lastFixed || t.byNumber[t.last] != nil; {
		t.last++
	}
	if h.references++; t.byNumber != nil {
		t.put(h, t.last)
	}
}

func (t *handleTable) put(h *handle, number hostlink.Handle) {
	h.number, t.byNumber[number] = number, h
	if h.references++; h.use >= forReading {
		t.files[h.identity] = cmp.Or(t.files[h.identity], new(openFile))
		t.files[h.identity].handles++
	}
}

// peek returns a handle that is never closed.
func (t *handleTable) peek(number hostlink.Handle) *handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byNumber[number]
}

func (t *handleTable) hold(number hostlink.Handle) (*handle, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byNumber[number]
	if h == nil {
		return nil, unix.EBADF
	}
	h.references++
	return h, nil
}

// take removes a handle from the table, and passes its reference to the caller.
func (t *handleTable) take(number hostlink.Handle) (*handle, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byNumber[number]
	if h == nil || number <= t.lastFixed {
		return nil, unix.EBADF
	}
	if delete(t.byNumber, number); h.use >= forReading {
		if t.files[h.identity].handles--; t.files[h.identity].handles == 0 {
			delete(t.files, h.identity)
		}
	}
	return h, nil
}

// letGo drops a reference, and with the last returns the error of closing.
func (t *handleTable) letGo(h *handle) error {
	t.mu.Lock()
	h.references--
	last := h.references == 0
	t.mu.Unlock()
	if !last {
		return nil
	}
	// Linux closes the descriptor even if a signal interrupts the call.
	if err := unix.Close(h.fd); !errors.Is(err, unix.EINTR) {
		return err
	}
	return nil
}

// laneOfFile returns the lane of an open file, or nil for any other handle.
func (t *handleTable) laneOfFile(number hostlink.Handle) *downlink.Lane {
	t.mu.Lock()
	defer t.mu.Unlock()
	if h := t.byNumber[number]; h != nil && h.use >= forReading {
		return &t.files[h.identity].lane
	}
	return nil
}

// servedOf returns what has been sent of a file, or nil if it is not open.
func (t *handleTable) servedOf(file hostlink.Identity) *served {
	t.mu.Lock()
	defer t.mu.Unlock()
	if open := t.files[file]; open != nil {
		return &open.served
	}
	return nil
}

// laneOfNames returns the lane in which names are linked, removed and renamed on a
// folder's file system. With one at a time, a Moved reply counts links truly, and
// the guest's execute policy relies on that count.
func (t *handleTable) laneOfNames(folder hostlink.Handle) *downlink.Lane {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byNumber[folder]
	if h == nil {
		return nil
	}
	t.nameLanes[h.identity.Device] = cmp.Or(t.nameLanes[h.identity.Device], new(downlink.Lane))
	return t.nameLanes[h.identity.Device]
}

func (t *handleTable) closeAll() (unclosed []string) {
	t.mu.Lock()
	all := t.byNumber
	t.byNumber = nil
	t.mu.Unlock()
	for _, h := range all {
		if h.use == forWriting {
			path, _ := os.Readlink(pathOf(h.fd)) // Nothing is served without /proc.
			unclosed = append(unclosed, path)
		}
		_ = t.letGo(h) // The caller tells of each file that could fail.
	}
	slices.Sort(unclosed)
	return slices.Compact(unclosed)
}

// keep puts h in the table, and holds it for the rest of the job.
func (j *job) keep(h *handle) {
	j.handles.add(h)
	j.held = append(j.held, h)
}

// discard takes a handle from the table and closes it, once no job uses it.
func (j *job) discard(number hostlink.Handle) error {
	h, err := j.handles.take(number)
	if err != nil {
		return err
	}
	j.watcher.remove(h)
	return j.handles.letGo(h)
}
