// Package downlink writes the host's frames to the guest. The servers of files
// and of streams share one Sender, which keeps their frames whole.
package downlink

import (
	"errors"
	"io"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A Sender writes whole frames to the guest, for any goroutine.
type Sender struct {
	conn io.Writer

	mu    sync.Mutex
	frame hostlink.Encoder
}

// NewSender returns a Sender that writes to conn.
func NewSender(conn io.Writer) *Sender { return &Sender{conn: conn} }

// Open starts to send the Config, which must be the first frame, and calls
// sent once the guest has taken it. It does not wait: a guest that is still
// booting reads nothing.
func (s *Sender) Open(config hostlink.Config, sent func()) {
	s.mu.Lock() // No other frame may overtake it.
	go func() {
		s.sendLocked(hostlink.KindConfig, 0, func(e *hostlink.Encoder) error {
			config.Encode(e)
			return nil
		})
		s.mu.Unlock()
		sent()
	}()
}

// Send sends a frame with the errno of failure, or else with what encode, which
// may be nil, appends.
func (s *Sender) Send(kind hostlink.Kind, id hostlink.StreamID, failure error, encode func(*hostlink.Encoder)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sendLocked(kind, id, func(e *hostlink.Encoder) error {
		if encode != nil {
			encode(e)
		}
		return failure
	})
}

// Reply answers a call with what serve appends, or with its errno.
func (s *Sender) Reply(serve func(*hostlink.Encoder) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sendLocked(hostlink.KindReply, 0, serve)
}

func (s *Sender) sendLocked(kind hostlink.Kind, id hostlink.StreamID, encode func(*hostlink.Encoder) error) {
	header := hostlink.Header{Kind: kind, Stream: id}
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
