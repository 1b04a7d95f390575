package stdio

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
)

// An output delivers one stream's bytes to a descriptor, on a goroutine of its
// own, so that a slow reader holds up neither the other streams nor files.
type output struct {
	id   hostlink.StreamID
	fd   int
	link *downlink.Sender
	wake chan struct{}

	mu      sync.Mutex
	queued  []byte
	owed    int   // bytes taken and not yet delivered
	failure error // once set, bytes are dropped
}

func (s *Streams) serveOutput(place hostlink.StreamID, fd int) {
	s.outputs[place] = &output{id: s.described.Set.Stream(place), fd: fd, link: s.link, wake: make(chan struct{}, 1)}
	s.running.Go(s.outputs[place].run)
}

// take queues a copy of data. It refuses more than the stream's window.
func (o *output) take(data []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.failure != nil {
		return nil
	}
	if o.owed+len(data) > o.id.Window() {
		return fmt.Errorf("%w: output beyond its window", hostlink.ErrMalformed)
	}
	o.queued, o.owed = append(o.queued, data...), o.owed+len(data)
	select {
	case o.wake <- struct{}{}:
	default: // The goroutine has yet to see the last one.
	}
	return nil
}

// run confirms the first write at once, for the guest waits to hear whether the
// stream works at all. After that it spares the guest interrupts.
func (o *output) run() {
	var batch []byte
	unconfirmed, first := 0, true
	for range o.wake {
		o.mu.Lock()
		batch, o.queued = o.queued, batch[:0]
		o.mu.Unlock()
		if err := o.write(batch); err != nil {
			o.link.Notify(&hostlink.Delivered{Stream: o.id, Errno: downlink.ErrnoOf(err)})
			return
		}
		if unconfirmed += len(batch); first || unconfirmed >= o.id.Window()/4 {
			o.link.Notify(&hostlink.Delivered{Stream: o.id, Count: unconfirmed})
			unconfirmed, first = 0, false
		}
	}
}

func (o *output) write(data []byte) error {
	const piece = 128 << 10 // small enough for drain to see progress
	for len(data) > 0 {
		n, err := writeSome(o.fd, data[:min(len(data), piece)])
		o.mu.Lock()
		if err != nil {
			o.failure, o.owed = err, 0
			o.mu.Unlock()
			return err
		}
		data, o.owed = data[n:], o.owed-n
		o.mu.Unlock()
	}
	return nil
}

// ErrStalled is the cause of lost output whose reader Close has stopped waiting for.
var ErrStalled = errors.New("its reader has stalled")

// drain waits until all has been delivered, and returns the failure of the stream, if
// any. Once hurry is closed, it gives up if nothing has moved for shortPatience.
func (o *output) drain(hurry <-chan struct{}) error {
	const longestPause = 20 * time.Millisecond
	last, since := 0, time.Now()
	for pause := 20 * time.Microsecond; ; pause = min(2*pause, longestPause) {
		o.mu.Lock()
		owed, failure := o.owed, o.failure
		o.mu.Unlock()
		if owed != last {
			last, since = owed, time.Now()
		}
		if owed == 0 {
			return failure
		}
		if isClosed(hurry) && time.Since(since) > shortPatience {
			return ErrStalled
		}
		time.Sleep(pause)
	}
}

// stop ends the goroutine, once it is not stuck in a write.
func (o *output) stop() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.failure = unix.EPIPE
	close(o.wake)
}
