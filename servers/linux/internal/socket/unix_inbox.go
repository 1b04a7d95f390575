package socket

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/backlog"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// MaxFiles is the most files that one message can carry: SCM_MAX_FD.
const MaxFiles = 253

// messageCost is the heap that a message takes beside its bytes and files.
const messageCost = 256

// An inbox holds what has been sent to a socket and not received.
type inbox struct {
	bytes backlog.Queue
	// messages divides the bytes. In a stream, like ones are merged.
	messages []message
	// cost is what all of it counts against a sender's buffer.
	cost int
}

type message struct {
	length int
	sender unix.Ucred
	from   string // the name of a datagram's sender
	files  []*vfs.File
}

func (m *message) overhead() int { return messageCost + 8*len(m.files) }

// push describes the last bytes that were added, and holds the files in m.
func (s *unixSocket) push(m message) {
	s.cost += m.length
	if last := len(s.messages) - 1; last >= 0 && s.kind == unix.SOCK_STREAM &&
		m.files == nil && s.messages[last].files == nil && s.messages[last].sender == m.sender {
		s.messages[last].length += m.length
	} else {
		for _, f := range m.files {
			noteInFlight(f.Hold(), 1)
		}
		s.messages, s.cost = append(s.messages, m), s.cost+m.overhead()
		vfs.BufferBudget.Force(m.overhead())
	}
	s.readable.WakeAll()
}

// takeFiles returns the files of the first message, and their references.
func (s *unixSocket) takeFiles() []*vfs.File {
	m := &s.messages[0]
	files, before := m.files, m.overhead()
	m.files = nil
	s.cost -= before - m.overhead()
	vfs.BufferBudget.Refund(before - m.overhead())
	for _, f := range files {
		noteInFlight(f, -1)
	}
	return files
}

// advance notes that n bytes of the first message have left the queue.
func (s *unixSocket) advance(n int) {
	s.cost -= n
	if s.messages[0].length -= n; s.messages[0].length > 0 {
		return
	}
	defer releaseLater(s.takeFiles()) // One of them may be s itself.
	s.cost -= messageCost
	vfs.BufferBudget.Refund(messageCost)
	if s.messages[0] = (message{}); len(s.messages) == 1 {
		s.messages = s.messages[:0] // The next one needs no allocation.
	} else {
		s.messages = s.messages[1:]
	}
}

// discardFirst drops what is left of the first message.
func (s *unixSocket) discardFirst() {
	s.bytes.Discard(s.messages[0].length)
	s.advance(s.messages[0].length)
}

func (s *unixSocket) discardAll() {
	for len(s.messages) > 0 {
		s.discardFirst()
	}
}

var (
	// doomed holds files to release. A socket in a socket in a socket would
	// otherwise be closed by recursion without bound.
	doomed    []*vfs.File
	releasing bool

	// inFlight holds the sockets that are themselves in some inbox.
	inFlight  map[*unixSocket]struct{}
	collector sched.Timer
)

// releaseLater releases files now, or once the release in progress is done.
func releaseLater(files []*vfs.File) {
	if doomed = append(doomed, files...); releasing {
		return
	}
	for releasing = true; len(doomed) > 0; {
		last := len(doomed) - 1
		f := doomed[last]
		doomed[last], doomed = nil, doomed[:last]
		f.Release()
	}
	releasing = false
}

func noteInFlight(f *vfs.File, change int) {
	s := unixSocketOf(f)
	if s == nil {
		return
	}
	if inFlight == nil {
		inFlight = make(map[*unixSocket]struct{})
	}
	if s.inFlight += change; s.inFlight > 0 {
		inFlight[s] = struct{}{}
	} else {
		delete(inFlight, s)
	}
}

// collectSoon has unreachable sockets closed. The delay grows with the work, so
// that a program which keeps many in flight cannot keep the server at it.
func collectSoon() {
	const delayPerSocket = time.Millisecond
	if len(inFlight) > 0 && collector.Deadline() == sched.Never {
		collector.Fire = collect
		collector.Set(sched.After(time.Duration(len(inFlight)) * delayPerSocket))
	}
}

// eachCarried calls visit for each socket that waits in s or in its backlog.
func (s *unixSocket) eachCarried(visit func(*unixSocket)) {
	for _, m := range s.messages {
		for _, f := range m.files {
			if carried := unixSocketOf(f); carried != nil {
				visit(carried)
			}
		}
	}
	for _, connection := range s.pending {
		connection.eachCarried(visit)
	}
}

// collect frees the sockets that only each other's inboxes keep open.
func collect() {
	outside := make(map[*unixSocket]int, len(inFlight)) // references from anywhere else
	for s := range inFlight {
		outside[s] += s.file.References()
		s.eachCarried(func(carried *unixSocket) { outside[carried]-- })
	}
	var reachable []*unixSocket
	reach := func(s *unixSocket) {
		if _, unseen := outside[s]; unseen {
			delete(outside, s)
			reachable = append(reachable, s)
		}
	}
	for s, references := range outside {
		if references > 0 {
			reach(s)
		}
	}
	for len(reachable) > 0 {
		next := reachable[0]
		reachable = reachable[1:]
		next.eachCarried(reach)
	}
	for s := range outside {
		s.discardAll()
		for _, connection := range s.pending {
			connection.discardAll()
		}
	}
}
