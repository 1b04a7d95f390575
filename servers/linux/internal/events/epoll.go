package events

import (
	"cmp"
	"errors"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// EventSize is the size of struct epoll_event, which only amd64 packs.
const EventSize = memory.Address(unsafe.Sizeof(unix.EpollEvent{}))

const (
	// maxNesting bounds a chain of epolls that watch each other, as in Linux.
	maxNesting = 4
	// interestCost is the heap that an interest takes.
	interestCost = 320

	modeFlags = unix.EPOLLET | unix.EPOLLONESHOT | unix.EPOLLEXCLUSIVE | unix.EPOLLWAKEUP
)

// Epoll is the FileOps of an epoll instance. The zero value watches nothing. A
// wait costs as much as the files that may be ready, not as all that are watched.
type Epoll struct {
	vfs.Inert
	interests map[interestKey]*interest
	// candidates holds the interests that may be ready, oldest first.
	candidates, spare []*interest
	changed           sched.Queue
	// inner and outer count the interests in and of other epolls, by epoll.
	inner, outer map[*Epoll]int
}

// interestKey is as in Linux: an interest outlasts its descriptor, not its file.
type interestKey struct {
	file *vfs.File
	fd   int
}

// An interest is one watched file of an epoll.
//
//	       its file's queue is woken            reported, with EPOLLONESHOT
//	quiet -------------------------> candidate ----------------------------> spent
//	  ^-- not ready, or edge-triggered --'  ^--------- EPOLL_CTL_MOD ----------'
type interest struct {
	interestKey
	epoll *Epoll
	event unix.EpollEvent
	// candidate is set while it is among the epoll's candidates. spent is set once it
	// has been removed, or has fired under EPOLLONESHOT.
	candidate, spent bool
	watcher
	closing sched.Watch
}

// Change is epoll_ctl.
func (e *Epoll) Change(c vfs.Caller, op, fd int, f *vfs.File, event unix.EpollEvent) error {
	key := interestKey{f, fd}
	existing := e.interests[key]
	inner, _ := f.Ops.(*Epoll)
	exclusive := event.Events&unix.EPOLLEXCLUSIVE != 0
	switch in, out := f.Ops.Queues(); {
	case in == nil && out == nil:
		return unix.EPERM
	case inner == e, op < unix.EPOLL_CTL_ADD || op > unix.EPOLL_CTL_MOD,
		exclusive && (op == unix.EPOLL_CTL_MOD || inner != nil || event.Events&unix.EPOLLONESHOT != 0):
		return unix.EINVAL
	case op == unix.EPOLL_CTL_ADD && existing != nil:
		return unix.EEXIST
	case op == unix.EPOLL_CTL_ADD:
		return e.add(c, key, inner, event)
	case existing == nil:
		return unix.ENOENT
	case op == unix.EPOLL_CTL_DEL:
		existing.remove()
	default:
		existing.set(c, event)
	}
	return nil
}

// WatchedAs returns the files that were added under a descriptor, by their inodes.
func (e *Epoll) WatchedAs(fd int) (files []*vfs.File) {
	for key := range e.interests {
		if key.fd == fd {
			files = append(files, key.file)
		}
	}
	slices.SortFunc(files, func(f, g *vfs.File) int { return cmp.Compare(f.Node.Inode, g.Node.Inode) })
	return files
}

func (e *Epoll) add(c vfs.Caller, key interestKey, inner *Epoll, event unix.EpollEvent) error {
	if inner != nil && (inner.reaches(e, maxNesting) || e.depth(outward)+inner.depth(inward) >= maxNesting) {
		return unix.ELOOP
	}
	if !vfs.OpenBudget.Take(interestCost) {
		return unix.ENOSPC
	}
	if e.interests == nil {
		e.interests = make(map[interestKey]*interest)
	}
	i := &interest{interestKey: key, epoll: e}
	i.closing.Notify, e.interests[key] = i.remove, i
	key.file.Closing().Add(&i.closing)
	e.nest(inner, 1)
	i.set(c, event)
	return nil
}

// nest changes the count of e's interests in inner, if the watched file is an epoll too.
func (e *Epoll) nest(inner *Epoll, change int) {
	if inner != nil {
		count(&e.inner, inner, change)
		count(&inner.outer, e, change)
	}
}

func count(counts *map[*Epoll]int, key *Epoll, change int) {
	if *counts == nil {
		*counts = make(map[*Epoll]int)
	}
	if (*counts)[key] += change; (*counts)[key] == 0 {
		delete(*counts, key)
	}
}

func inward(e *Epoll) map[*Epoll]int  { return e.inner }
func outward(e *Epoll) map[*Epoll]int { return e.outer }

// depth returns the length of the longest chain from e in one direction.
func (e *Epoll) depth(next func(*Epoll) map[*Epoll]int) (depth int) {
	for level := map[*Epoll]bool{e: true}; ; depth++ {
		if level = neighbours(level, next); len(level) == 0 {
			return depth
		}
	}
}

// reaches reports whether e watches other within so many steps.
func (e *Epoll) reaches(other *Epoll, steps int) bool {
	level := map[*Epoll]bool{e: true}
	for ; steps > 0 && !level[other]; steps-- {
		level = neighbours(level, inward)
	}
	return level[other]
}

func neighbours(level map[*Epoll]bool, next func(*Epoll) map[*Epoll]int) map[*Epoll]bool {
	found := map[*Epoll]bool{}
	for e := range level {
		for neighbour := range next(e) {
			found[neighbour] = true
		}
	}
	return found
}

func (i *interest) set(c vfs.Caller, event unix.EpollEvent) {
	i.event, i.spent = event, false
	i.start(i.file, i.wanted(), i.notify)
	if i.result(c) != 0 {
		i.notify()
	}
}

func (i *interest) wanted() vfs.Events {
	return vfs.Events(i.event.Events&^modeFlags) | vfs.Failed | vfs.HungUp
}

func (i *interest) result(c vfs.Caller) vfs.Events {
	if i.spent {
		return 0
	}
	return i.file.Ops.Poll(c) & i.wanted()
}

func (i *interest) notify() {
	if !i.candidate && !i.spent {
		i.candidate, i.epoll.candidates = true, append(i.epoll.candidates, i)
		i.epoll.changed.WakeAll()
	}
}

func (i *interest) remove() {
	e := i.epoll
	i.stop()
	i.closing.Remove()
	i.spent = true
	inner, _ := i.file.Ops.(*Epoll)
	e.nest(inner, -1)
	delete(e.interests, i.interestKey)
	vfs.OpenBudget.Refund(interestCost)
	if len(e.candidates) > 2*len(e.interests) {
		e.candidates = slices.DeleteFunc(e.candidates, func(other *interest) bool {
			other.candidate = !other.spent
			return other.spent
		})
	}
}

// Await is epoll_wait: it hands up to limit events to emit.
func (e *Epoll) Await(c vfs.Caller, limit int, deadline sched.Time, emit func(unix.EpollEvent) error) (int, error) {
	for {
		n, err := e.collect(c, limit, emit)
		if n > 0 {
			return n, nil
		}
		if err != nil || deadline == AtOnce {
			return 0, err
		}
		if err := e.changed.Wait(deadline); errors.Is(err, sched.ErrTimedOut) {
			deadline = AtOnce
		} else if err != nil {
			return 0, err
		}
	}
}

// collect reports what is ready. What is level-triggered stays a candidate, at
// the end of the list, so that all get their turn.
func (e *Epoll) collect(c vfs.Caller, limit int, emit func(unix.EpollEvent) error) (n int, err error) {
	again, seen := e.spare[:0], 0
	for ; seen < len(e.candidates) && n < limit; seen++ {
		i := e.candidates[seen]
		event := i.event
		if event.Events = uint32(i.result(c)); event.Events == 0 {
			i.candidate = false
			continue
		}
		if err = emit(event); err != nil {
			break
		}
		n++
		i.spent = i.event.Events&unix.EPOLLONESHOT != 0
		if i.candidate = i.event.Events&(unix.EPOLLONESHOT|unix.EPOLLET) == 0; i.candidate {
			again = append(again, i)
		}
	}
	if seen == len(e.candidates) { // Keep the room, so that the usual wait allocates nothing.
		e.candidates = e.candidates[:0]
	} else {
		e.candidates = e.candidates[seen:]
	}
	e.candidates = append(e.candidates, again...)
	clear(again)
	e.spare = again
	return n, err
}

// Poll says whether a wait would report anything. It stops at the first ready
// file: through nested epolls there can be exponentially many ways to each.
func (e *Epoll) Poll(c vfs.Caller) vfs.Events {
	for len(e.candidates) > 0 {
		first := e.candidates[0]
		if first.result(c) != 0 {
			return vfs.Readable
		}
		first.candidate, e.candidates[0], e.candidates = false, nil, e.candidates[1:]
	}
	return 0
}

// Queues implements vfs.FileOps.
func (e *Epoll) Queues() (in, out *sched.Queue) { return &e.changed, nil }

// SeekTo does nothing, as in Linux.
func (*Epoll) SeekTo(*vfs.File, int64, int) (int64, error) { return 0, nil }

// Close drops every interest.
func (e *Epoll) Close(*vfs.File) {
	for _, i := range e.interests {
		i.remove()
	}
}
