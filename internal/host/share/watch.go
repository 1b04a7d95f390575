package share

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
)

// A watcher tells the guest of changes to the files that it has handles for.
//
// Linux queues an inotify event before the call that caused it returns, and the
// queue is emptied before each frame to the guest. So whatever tells the guest of
// a change, be it a line on stdin, a lock or another file, comes after the notice.
type watcher struct {
	sender *downlink.Sender

	mu sync.Mutex
	// queue is the inotify descriptor, made at first need, and fd its number.
	queue   *os.File
	raw     syscall.RawConn
	fd      int
	stopped bool
	watches map[int32]*watch // by inotify's number
	// removals counts the watches that have been removed.
	removals uint64
	serial   hostlink.Serial
	events   []byte
}

// A watch is inotify's watch on one file or folder.
type watch struct {
	number  int32
	handles []*handle
	// writing counts the guest's own changes in progress, whose events are no news to it.
	writing int
	// asked is when the guest last asked about a folder's entries. quiet is set once
	// it has been told to forget them all, until it asks again.
	asked time.Time
	quiet bool
}

const (
	// gatherTime is how long events gather, where no frame hurries them.
	gatherTime = 10 * time.Millisecond
	// interestTime is how long after its last question the guest hears of a folder's
	// changes one by one.
	interestTime = time.Second

	contentEvents = unix.IN_MODIFY | unix.IN_CLOSE_WRITE
	nameEvents    = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE
	allEvents     = contentEvents | nameEvents | unix.IN_ATTRIB | unix.IN_EXCL_UNLINK
)

func (w *watcher) init(sender *downlink.Sender) {
	w.sender, w.watches = sender, map[int32]*watch{}
}

// add watches the file of h, if it is not watched already, and reports whether it
// is. Linux limits each user's watches, and watches only what the user may read.
func (w *watcher) add(h *handle) bool {
	if h.share.Kind == hostlink.ShareSystem {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for h.watch == nil && w.start() {
		removals, number, err := w.removals, 0, error(nil)
		w.mu.Unlock() // Linux checks the permission, for which it may ask a file server.
		closed := w.raw.Control(func(fd uintptr) { number, err = unix.InotifyAddWatch(int(fd), pathOf(h.fd), allEvents) })
		if w.mu.Lock(); closed != nil || err != nil {
			break
		}
		// A removal meanwhile may have been of this very watch, unless that is still in the table.
		if watched := w.watches[int32(number)]; h.watch == nil && (watched != nil || w.removals == removals) {
			h.watch = cmp.Or(watched, &watch{number: int32(number)})
			w.watches[h.watch.number], h.watch.handles = h.watch, append(h.watch.handles, h)
		}
	}
	if h.watch != nil {
		h.watch.asked, h.watch.quiet = time.Now(), false
	}
	return h.watch != nil
}

// start reports whether there is a queue, and makes it if need be.
func (w *watcher) start() bool {
	if w.queue == nil && !w.stopped {
		var err error
		if w.fd, err = unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK); err != nil {
			w.stopped = true
			return false
		}
		w.queue, w.events = os.NewFile(uintptr(w.fd), "inotify"), make([]byte, 16<<10)
		w.raw, _ = w.queue.SyscallConn() // It fails only for a nil file.
		go w.run()
	}
	return !w.stopped
}

func (w *watcher) remove(h *handle) {
	w.mu.Lock()
	defer w.mu.Unlock()
	old := h.watch
	if h.watch = nil; old == nil || w.stopped {
		return
	}
	if old.handles = slices.DeleteFunc(old.handles, func(other *handle) bool { return other == h }); len(old.handles) == 0 {
		delete(w.watches, old.number)
		w.removals++
		_, _ = unix.InotifyRmWatch(w.fd, uint32(old.number)) // It has gone already if its file has.
	}
}

func (w *watcher) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.queue != nil && !w.stopped {
		go w.queue.Close()
	}
	w.stopped = true
}

// run passes events on when no frame does.
func (w *watcher) run() {
	for err := error(nil); err == nil; {
		// Read waits for the queue whenever the function returns false.
		err = w.raw.Read(func(fd uintptr) bool {
			waiting, _ := unix.IoctlGetUint32(int(fd), unix.TIOCINQ)
			return waiting > 0
		})
		time.Sleep(gatherTime)
		w.catchUp()
	}
}

// catchUp sends a notice for every change so far.
func (w *watcher) catchUp() { w.now() }

// now is catchUp, and returns the serial of the last notice.
func (w *watcher) now() hostlink.Serial {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	return w.serial
}

// own runs change, in which the guest itself changes the contents of h's file.
func (w *watcher) own(h *handle, change func() error) error {
	w.mu.Lock()
	watched := h.watch
	w.mu.Unlock()
	if watched != nil {
		w.countWriting(watched, 1)
		defer w.countWriting(watched, -1)
	}
	return change()
}

func (w *watcher) countWriting(watched *watch, step int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	watched.writing += step
}

// The layout of struct inotify_event.
const (
	eventWatch  = 0
	eventMask   = 4
	eventLength = 12
	eventName   = 16
)

func (w *watcher) drain() {
	for w.queue != nil && !w.stopped {
		n, _ := retryFor(func() (int, error) { return unix.Read(w.fd, w.events) })
		for rest := w.events[:max(n, 0)]; len(rest) > 0; {
			end := eventName + binary.NativeEndian.Uint32(rest[eventLength:])
			name, _, _ := bytes.Cut(rest[eventName:end], []byte{0})
			w.report(int32(binary.NativeEndian.Uint32(rest[eventWatch:])), binary.NativeEndian.Uint32(rest[eventMask:]), string(name))
			rest = rest[end:]
		}
		if n < len(w.events)-eventName-2*unix.NAME_MAX { // Another event would have fitted.
			return
		}
	}
}

// report turns one event into notices.
func (w *watcher) report(number int32, mask uint32, name string) {
	watched := w.watches[number]
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		for _, each := range w.watches {
			w.tell(each, hostlink.ChangedContents, "")
		}
	case watched == nil:
	case name == "" && mask&contentEvents == 0:
		w.tell(watched, hostlink.ChangedAttributes, "")
	case name == "":
		if watched.writing == 0 {
			w.tell(watched, hostlink.ChangedContents, "")
		}
	case watched.quiet:
	case time.Since(watched.asked) > interestTime:
		watched.quiet = true
		w.tell(watched, hostlink.ChangedContents, "")
	case mask&nameEvents != 0:
		w.tell(watched, hostlink.ChangedName, name)
	default:
		w.tell(watched, hostlink.ChangedAttributes, name)
	}
}

// tellChanged tells of a change to the contents of h's file that inotify has not seen.
func (w *watcher) tellChanged(h *handle) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if h.watch != nil {
		w.tell(h.watch, hostlink.ChangedContents, "")
	}
}

func (w *watcher) tell(watched *watch, what hostlink.Change, name string) {
	w.serial++
	for _, h := range watched.handles {
		w.sender.NotifyAtOnce(&hostlink.Changed{Serial: w.serial, Handle: h.number, What: what, Name: name})
	}
}
