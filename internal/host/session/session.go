// Package session is one run of the linux server, as the host sees it. It sends the
// Config, puts packages share and stdio on the link, passes signals on, and sees
// the run to its end. It takes the guest to be hostile.
package session

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/stdio"
)

// ErrEnded is what Serve returns if the stream ends before the program has.
var ErrEnded = errors.New("the guest stopped before the program ended")

// errExited ends the serving of the link after the guest's last frame.
var errExited = errors.New("the program has ended")

const (
	// maxNamed bounds the files that an error names.
	maxNamed = 8
	// signalMask holds the bits of a signal, as in a wait status.
	signalMask = 0x7f
	// diskPatience is how long the end of a run waits for requests that the guest has left unanswered.
	diskPatience = 3 * time.Second
)

// Handlers receive what the guest reports, one at a time, and never after Serve has
// returned. They get the guest's own bytes, unchecked. Nil drops them.
type Handlers struct {
	Report func(record []byte)
	Log    func(topic hostlink.Topic, line string)
	// Hurry is called, at any time, when the run is cut short. The others must then
	// stop waiting for whoever reads what they write.
	Hurry func()
}

// A Session serves one guest.
type Session struct {
	link    *downlink.Link
	files   *share.Server
	streams *stdio.Streams

	// hurry closes hurrying, once the run has been cut short.
	hurry    func()
	hurrying chan struct{}

	mu       sync.Mutex
	handlers Handlers
	lost     []string // what the guest has said was lost

	signals           chan os.Signal
	answered, stopped chan struct{}
	exit              hostlink.Exit
	complete, closed  bool
}

// outcome is how serving ended.
type outcome struct {
	exit hostlink.Exit
	err  error
	// complete says that the guest has sent all that its programs wrote.
	complete bool
}

// New prepares to serve the guest at the other end of conn. The three
// files must stay open until Close; a nil one is like /dev/null.
func New(conn io.ReadWriter, view *share.View, handlers Handlers, stdin, stdout, stderr *os.File) *Session {
	s := &Session{
		link: downlink.New(conn), handlers: handlers, hurrying: make(chan struct{}),
		signals: make(chan os.Signal, len(forwarded)), answered: make(chan struct{}, 1), stopped: make(chan struct{}, 1),
	}
	s.hurry = sync.OnceFunc(func() {
		if close(s.hurrying); handlers.Hurry != nil {
			handlers.Hurry()
		}
	})
	s.files = share.NewServer(view, s.link)
	s.streams = stdio.New(s.link, s.files, stdin, stdout, stderr)
	downlink.OnCall(s.link, func(_ *hostlink.Clock, call *downlink.Call) {
		call.Reply(new(hostlink.Time(unix.NsecToTimespec(time.Now().UnixNano()))), nil)
	})
	downlink.OnNotice(s.link, func(*hostlink.Signalled) error { return nudge(s.answered) })
	downlink.OnNotice(s.link, func(*hostlink.Stopped) error { return nudge(s.stopped) })
	downlink.OnNotice(s.link, s.report)
	downlink.OnNotice(s.link, s.log)
	downlink.OnNotice(s.link, s.noteLost)
	downlink.OnNotice(s.link, func(exit *hostlink.Exit) error {
		s.exit, s.exit.Signal = *exit, exit.Signal&signalMask
		return errExited
	})
	return s
}

// Link returns the link to the guest, to which other services add their calls
// and notices before Serve.
func (s *Session) Link() *downlink.Link { return s.link }

// Inherit gives the program descriptors above 2; see stdio.Streams.Inherit.
func (s *Session) Inherit(descriptors []int) { s.streams.Inherit(descriptors) }

// Serve completes config, sends it, and serves the guest until the program
// ends. Meanwhile it catches signals and passes them on; one that finds the
// guest still booting, or hung, ends the run as if it had killed the program.
// If ctx ends first, the guest is halted, and the error is the cause of that.
func (s *Session) Serve(ctx context.Context, config *hostlink.Config) (hostlink.Exit, error) {
	if err := s.files.Confine(); err != nil {
		return hostlink.Exit{}, err
	}
	config.IgnoredSignals |= catchSignals(s.signals)
	defer signal.Stop(s.signals)
	s.files.Describe(config)
	config.Stdio, config.Time = s.streams.Describe(), time.Now().UnixNano()
	s.link.Notify(config)

	ended := make(chan outcome, 1)
	go func() { ended <- s.receive() }()
	result := s.supervise(ctx, ended)
	s.files.StopWatching()
	if s.complete = result.complete; !result.complete {
		s.hurry()
	} else if result.err == nil {
		s.streams.LeaveStdinAt(result.exit.StdinOffset)
	}
	s.mu.Lock()
	s.handlers = Handlers{}
	s.mu.Unlock()
	s.streams.RestoreTerminal() // While signals are still caught.
	return result.exit, result.err
}

// Close closes the guest's files, delivers the output that is still queued, and
// restores the terminal. It waits for a slow reader until ctx ends. Its error names
// what was lost of the data that programs wrote. It may be called twice.
func (s *Session) Close(ctx context.Context) error {
	if s.closed {
		return nil
	}
	s.closed = true
	context.AfterFunc(ctx, s.hurry)
	finished := s.link.Close(diskPatience)
	unclosed := s.files.Close()
	s.mu.Lock()
	lost := s.lost
	s.mu.Unlock()
	if !s.complete || !finished {
		for _, path := range unclosed {
			lost = append(lost, path+": the last writes may be lost, since the guest did not close it")
		}
	}
	if len(lost) > maxNamed {
		lost = append(lost[:maxNamed], "and other files")
	}
	err := s.streams.Close(s.hurrying)
	if len(lost) == 0 {
		return err
	}
	return errors.Join(errors.New(printable.Line(strings.Join(lost, "; "))), err)
}

// receive handles frames until the last one, or a fault.
func (s *Session) receive() outcome {
	switch err := s.link.Serve(); {
	case errors.Is(err, errExited):
		return outcome{exit: s.exit, complete: true}
	case errors.Is(err, downlink.ErrClosed):
		return outcome{err: ErrEnded}
	default:
		return outcome{err: fmt.Errorf("the link to the guest failed: %w", err)}
	}
}

func (s *Session) report(n *hostlink.Report) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handlers.Report != nil {
		s.handlers.Report(n.Record)
	}
	return nil
}

func (s *Session) log(n *hostlink.Log) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handlers.Log != nil {
		s.handlers.Log(n.Topic, n.Line)
	}
	return nil
}

func (s *Session) noteLost(n *hostlink.Lost) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.lost) <= maxNamed {
		s.lost = append(s.lost, n.Path[:min(len(n.Path), unix.PathMax)]+": what the program wrote was lost: "+n.Errno.Error())
	}
	return nil
}

// nudge wakes the reader of a channel with room for one, without waiting.
func nudge(c chan<- struct{}) error {
	select {
	case c <- struct{}{}:
	default:
	}
	return nil
}
