package downlink

import (
	"errors"
	"io"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// maxBacklog is how many bytes may wait for a guest that does not read, before
// senders wait too. A guest that keeps to its windows never gets there.
const maxBacklog = 64 << 20

// A Sender writes whole frames to the guest, for any goroutine. It does not wait
// for the guest to read them, for the guest may itself be waiting to write.
type Sender struct {
	conn   io.Writer
	socket syscall.RawConn // nil if conn is no socket
	// news, if any, is called before each frame. See SendFirst.
	news func()

	mu      sync.Mutex
	frame   []byte
	coder   hostlink.Coder
	backlog []byte
	writing bool // a goroutine is writing the backlog
	room    sync.Cond
}

// NewSender returns a Sender that writes to conn.
func NewSender(conn io.Writer) *Sender {
	s := &Sender{conn: conn}
	s.room.L = &s.mu
	if file, ok := conn.(syscall.Conn); ok {
		s.socket, _ = file.SyscallConn() // Without it, all goes through the backlog.
	}
	return s
}

// SendFirst has news called before each frame, so that no frame overtakes news
// that is already there. news sends with NotifyAtOnce. Call it before Serve.
func (s *Sender) SendFirst(news func()) { s.news = news }

// Notify sends a notice, with data at its end. It keeps neither.
func (s *Sender) Notify(notice hostlink.Message, data ...[]byte) {
	s.sendNews()
	s.NotifyAtOnce(notice, data...)
}

// NotifyAtOnce is Notify without the call that SendFirst has asked for.
func (s *Sender) NotifyAtOnce(notice hostlink.Message, data ...[]byte) {
	s.sendRecord(hostlink.Header{Kind: notice.Kind()}, notice, data)
}

func (s *Sender) sendNews() {
	if s.news != nil {
		s.news()
	}
}

// ErrnoOf returns the errno that err is or wraps: zero for nil, and else EIO.
func ErrnoOf(err error) syscall.Errno {
	if errno, ok := errors.AsType[syscall.Errno](err); ok || err == nil {
		return errno
	}
	return unix.EIO
}

// sendRecord sends a frame of a record, which may be nil, and data.
func (s *Sender) sendRecord(header hostlink.Header, record hostlink.Record, data [][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.backlog) > maxBacklog {
		s.room.Wait()
	}
	if s.frame = header.Append(s.frame[:0]); record != nil {
		s.frame = s.coder.Append(s.frame, record)
	}
	pieces := append([][]byte{s.frame}, data...)
	header.Length = -hostlink.HeaderSize
	for _, piece := range pieces {
		header.Length += len(piece)
	}
	header.Append(s.frame[:0])

	sent := s.trySend(pieces)
	for _, piece := range pieces {
		skip := min(sent, len(piece))
		s.backlog, sent = append(s.backlog, piece[skip:]...), sent-skip
	}
	if len(s.backlog) > 0 && !s.writing {
		s.writing = true
		go s.writeBacklog()
	}
}

// trySend returns how many bytes the socket took without waiting.
func (s *Sender) trySend(pieces [][]byte) (sent int) {
	if s.socket != nil && !s.writing {
		_ = s.socket.Control(func(fd uintptr) { // The backlog's writer meets any error again.
			sent, _ = unix.SendmsgBuffers(int(fd), pieces, nil, nil, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
		})
	}
	return max(sent, 0)
}

func (s *Sender) writeBacklog() {
	var batch []byte
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.backlog) > 0 {
		batch, s.backlog = s.backlog, batch[:0]
		s.room.Broadcast()
		s.mu.Unlock()
		_, _ = s.conn.Write(batch) // The reader finds out that the guest has gone.
		s.mu.Lock()
	}
	s.writing = false
}
