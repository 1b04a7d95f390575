// Package session is the host's end of the link to the linux server. It sends
// the Config, hands each frame of the guest's to package share or stdio, and
// passes signals on. It takes the guest to be hostile.
package session

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"sync"
	"time"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/stdio"
)

// ErrEnded is what Serve returns if the stream ends before the program has.
var ErrEnded = errors.New("the guest stopped before the program ended")

// endless is the patience with output after a normal end: it is as if the
// program itself still waited for its reader.
const endless = time.Duration(math.MaxInt64)

// Handlers receive what the guest reports, on one goroutine, and never after
// Serve has returned. Both get the guest's own bytes, unchecked. Nil drops them.
type Handlers struct {
	// Report must not keep record.
	Report func(record []byte)
	Log    func(topic hostlink.Topic, line string)
}

// A Session serves one guest.
type Session struct {
	link    *downlink.Link
	view    *share.View
	files   *share.Server
	streams *stdio.Streams

	handlersMu sync.Mutex
	handlers   Handlers

	signals           chan os.Signal
	answered, stopped chan struct{}
	exit              hostlink.Exit
	patience          time.Duration
	closed            bool
}

// outcome is how serving ended.
type outcome struct {
	exit hostlink.Exit
	err  error
	// orderly says that the guest itself ended the run.
	orderly bool
}

// New prepares to serve the guest at the other end of conn. The three
// files must stay open until Close; a nil one is like /dev/null.
func New(conn io.ReadWriter, view *share.View, handlers Handlers, stdin, stdout, stderr *os.File) *Session {
	s := &Session{
		link: downlink.New(conn), view: view, handlers: handlers,
		files:   share.NewServer(view),
		signals: make(chan os.Signal, len(forwarded)), answered: make(chan struct{}, 1), stopped: make(chan struct{}, 1),
		patience: stdio.ShortPatience,
	}
	s.streams = stdio.New(s.link.Sender, s.files, stdin, stdout, stderr)
	return s
}

// Inherit gives the program descriptors above 2; see stdio.Streams.Inherit.
func (s *Session) Inherit(descriptors []int) { s.streams.Inherit(descriptors) }

// Serve completes config, sends it, and serves the guest until the program
// ends. Meanwhile it catches signals and passes them on; one that finds the
// guest still booting, or hung, ends the run as if it had killed the program.
// To end a run from outside, close the connection.
func (s *Session) Serve(config *hostlink.Config) (hostlink.Exit, error) {
	config.IgnoredSignals |= s.catchSignals()
	defer signal.Stop(s.signals)
	config.Umask = share.Umask()
	config.Mounts, config.Stdio, config.Time = s.view.Mounts(), s.streams.Describe(), time.Now().UnixNano()

	ended := make(chan outcome, 1)
	s.link.Send(hostlink.KindConfig, 0, nil, config.Encode)
	go func() { ended <- s.receive() }()
	result := s.supervise(ended)

	s.handlersMu.Lock()
	s.handlers = Handlers{}
	s.handlersMu.Unlock()
	if result.orderly {
		s.patience = endless
		s.streams.LeaveStdinAt(result.exit.StdinOffset)
	}
	s.streams.RestoreTerminal() // While signals are still caught.
	return result.exit, result.err
}

// Close delivers the output that is still queued, restores the terminal and
// closes the guest's files. It returns an error if output was lost for another
// reason than that its reader had gone. It may be called twice.
func (s *Session) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	s.link.Close(stdio.ShortPatience)
	s.files.Close()
	return s.streams.Close(s.patience)
}

// Link returns the link to the guest, to which other services add their calls
// and notices before Serve.
func (s *Session) Link() *downlink.Link { return s.link }

// errExited ends the serving of the link after the guest's last frame.
var errExited = errors.New("the program has ended")

// receive handles frames until the last one, or a fault.
func (s *Session) receive() outcome {
	switch err := s.link.Serve(s.handle); {
	case errors.Is(err, errExited):
		return outcome{exit: s.exit, orderly: true}
	case errors.Is(err, downlink.ErrClosed):
		return outcome{err: ErrEnded}
	default:
		return outcome{err: fmt.Errorf("the link to the guest failed: %w", err)}
	}
}

// handle acts on a frame that belongs to no service. An error ends the run.
func (s *Session) handle(header hostlink.Header, payload []byte) error {
	d := hostlink.NewDecoder(payload)
	switch header.Kind {
	case hostlink.KindExit:
		if s.exit.Decode(&d); d.Err() == nil {
			return errExited
		}
	case hostlink.KindFile:
		var request hostlink.Request
		if request.Decode(&d); d.Err() == nil {
			s.link.Reply(header, func(e *hostlink.Encoder) error { return s.files.Serve(&request, d.Rest(), e) })
		}
	case hostlink.KindSignalled:
		nudge(s.answered)
	case hostlink.KindStopped:
		nudge(s.stopped)
	case hostlink.KindReport, hostlink.KindLog:
		s.pass(header.Kind, &d)
	default:
		return s.streams.Handle(header, &d)
	}
	return d.Err()
}

// pass hands a report or a log line to the Handlers.
func (s *Session) pass(kind hostlink.Kind, d *hostlink.Decoder) {
	s.handlersMu.Lock()
	defer s.handlersMu.Unlock()
	if kind == hostlink.KindReport {
		if s.handlers.Report != nil {
			s.handlers.Report(d.Rest())
		}
	} else if topic, line := hostlink.Topic(d.Uint()), d.Text(); d.Err() == nil && s.handlers.Log != nil {
		s.handlers.Log(topic, line)
	}
}

// nudge wakes the reader of a channel with room for one, without waiting.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
