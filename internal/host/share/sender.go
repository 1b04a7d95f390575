package share

import (
	"errors"
	"io"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A sender writes whole frames to the guest, for any goroutine.
type sender struct {
	conn io.Writer

	mu    sync.Mutex
	frame hostlink.Encoder
}

// send sends a frame with the errno of failure, or else with what encode, which
// may be nil, appends.
func (s *sender) send(kind hostlink.Kind, channel hostlink.Channel, failure error, encode func(*hostlink.Encoder)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sendLocked(kind, channel, func(e *hostlink.Encoder) error {
		if encode != nil {
			encode(e)
		}
		return failure
	})
}

// reply answers a call with what serve appends, or with its errno.
func (s *sender) reply(serve func(*hostlink.Encoder) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sendLocked(hostlink.KindReply, 0, serve)
}

func (s *sender) sendLocked(kind hostlink.Kind, channel hostlink.Channel, encode func(*hostlink.Encoder) error) {
	header := hostlink.Header{Kind: kind, Channel: channel}
	s.frame.Bytes = header.Append(s.frame.Bytes[:0])
	if err := encode(&s.frame); err != nil {
		if !errors.As(err, &header.Errno) {
			header.Errno = unix.EIO
		}
		s.frame.Bytes = s.frame.Bytes[:hostlink.HeaderSize]
	}
	header.Length = len(s.frame.Bytes) - hostlink.HeaderSize
	header.Append(s.frame.Bytes[:0])
	_, _ = s.conn.Write(s.frame.Bytes) // The reader finds out that the guest has gone.
}
