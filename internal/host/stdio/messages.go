package stdio

import (
	"bytes"
	"errors"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Messages writes Manx's own messages to the standard error, for any goroutine.
// Unlike an os.File, it lets neither a reader that has gone end manx on the spot, nor
// one that has stalled keep it from ending.
type Messages struct {
	fd         int
	readerGone func()
	hurry      chan struct{}
	// Hurry makes Write give up for good on a reader that has stalled.
	Hurry func()

	mu      sync.Mutex
	failure error
}

// NewMessages returns a writer to f, which may be nil. It calls readerGone at a
// broken pipe.
func NewMessages(f *os.File, readerGone func()) *Messages {
	m := &Messages{fd: descriptorOf(f), readerGone: readerGone, hurry: make(chan struct{})}
	m.Hurry = sync.OnceFunc(func() { close(m.hurry) })
	return m
}

// Write waits until all of text has been written.
func (m *Messages) Write(text []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil && m.fd != noDescriptor {
		if m.failure = m.write(bytes.Clone(text)); errors.Is(m.failure, unix.EPIPE) {
			m.readerGone()
		}
	}
	if m.failure != nil {
		return 0, m.failure
	}
	return len(text), nil
}

func (m *Messages) write(text []byte) error {
	written := make(chan error, 1)
	go func() { // Nothing can interrupt a write, so this goroutine may be left behind in one.
		for len(text) > 0 {
			n, err := writeSome(m.fd, text)
			if text = text[n:]; err != nil {
				written <- err
				return
			}
		}
		written <- nil
	}()
	select {
	case err := <-written:
		return err
	case <-m.hurry:
	}
	select {
	case err := <-written:
		return err
	case <-time.After(shortPatience):
		return ErrStalled
	}
}

// writeSome waits until it has written some of data. It bypasses package os, which
// would end manx at a broken pipe.
func writeSome(fd int, data []byte) (int, error) {
	for {
		n, err := unix.Write(fd, data)
		if !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR) {
			return max(n, 0), err
		}
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, -1) // The write tells.
	}
}
