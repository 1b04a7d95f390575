package share

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// ErrEnded is what Serve returns if the stream ends before the program has.
var ErrEnded = errors.New("the guest stopped before the program ended")

// How long output may make no progress before it is given up. After a normal
// end it is as if the program itself still waited for its reader.
const (
	shortPatience = time.Second
	endless       = time.Duration(math.MaxInt64)
)

// Handlers receive what the guest reports, on one goroutine, and never after
// Serve has returned. Both get the guest's own bytes, unchecked. Nil drops them.
type Handlers struct {
	// Report must not keep record.
	Report func(record []byte)
	Log    func(topic hostlink.Topic, line string)
}

// A Session serves one guest.
type Session struct {
	conn     io.Reader
	link     *sender
	view     *View
	files    *fileServer
	fds      [hostlink.StandardStreams]int
	stdio    hostlink.Stdio
	terminal *terminal
	inputs   [hostlink.Channels]*input
	outputs  [hostlink.Channels]*output

	handlersMu sync.Mutex
	handlers   Handlers

	signals           chan os.Signal
	answered, stopped chan struct{}
	spoke             atomic.Bool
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

// NewSession prepares to serve the guest at the other end of conn. The three
// files must stay open until Close; a nil one is like /dev/null.
func NewSession(conn io.ReadWriter, view *View, handlers Handlers, stdin, stdout, stderr *os.File) *Session {
	s := &Session{
		conn: conn, link: &sender{conn: conn}, view: view, handlers: handlers,
		files:   newFileServer(view, umask()),
		fds:     [...]int{descriptorOf(stdin), descriptorOf(stdout), descriptorOf(stderr)},
		signals: make(chan os.Signal, len(forwarded)), answered: make(chan struct{}, 1), stopped: make(chan struct{}, 1),
		patience: shortPatience,
	}
	s.connectStdio()
	return s
}

// umask returns this process's. Linux can tell it only by setting another, so
// that is done once, and to the safe side.
var umask = sync.OnceValue(func() uint32 {
	old := unix.Umask(0o077)
	unix.Umask(old)
	return uint32(old)
})

// Serve completes config, sends it, and serves the guest until the program
// ends. Meanwhile it catches signals and passes them on; one that finds the
// guest still booting, or hung, ends the run as if it had killed the program.
// To end a run from outside, close the connection.
func (s *Session) Serve(config *hostlink.Config) (hostlink.Exit, error) {
	config.IgnoredSignals |= s.catchSignals()
	defer signal.Stop(s.signals)
	config.UID, config.GID, config.Umask = uint32(os.Geteuid()), uint32(os.Getegid()), umask()
	groups, err := os.Getgroups()
	if err != nil {
		return hostlink.Exit{}, err
	}
	for _, group := range groups {
		config.Groups = append(config.Groups, uint32(group))
	}
	config.Mounts, config.Stdio, config.Time = s.view.Mounts(), s.stdio, time.Now().UnixNano()

	ended, sent := make(chan outcome, 1), *config
	s.link.mu.Lock() // No signal may overtake the Config.
	go func() {
		s.link.sendLocked(hostlink.KindConfig, 0, func(e *hostlink.Encoder) error {
			sent.Encode(e)
			return nil
		})
		s.link.mu.Unlock()
		ended <- s.receive()
	}()
	result := s.supervise(ended)

	s.handlersMu.Lock()
	s.handlers = Handlers{}
	s.handlersMu.Unlock()
	if result.orderly {
		s.patience = endless
		s.leaveStdinAt(result.exit.StdinOffset)
	}
	s.releaseTerminal(shortPatience, true) // While signals are still caught.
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
	for _, in := range s.inputs {
		if in != nil {
			in.stop()
		}
	}
	s.releaseTerminal(shortPatience, true)
	s.files.close()
	var lost error
	for _, out := range s.outputs {
		if out == nil {
			continue
		}
		if err := out.drain(s.patience); err != nil && !errors.Is(err, unix.EPIPE) {
			lost = fmt.Errorf("the program's output was lost: %w", err)
		}
		out.stop()
	}
	return lost
}

// releaseTerminal delivers what was written under the guest's modes, and then
// restores the user's.
func (s *Session) releaseTerminal(patience time.Duration, final bool) {
	if s.terminal != nil {
		_ = s.outputs[hostlink.Terminal].drain(patience) // Close tells.
		s.terminal.restore(final)
	}
}

// receive handles frames until the last one, or a fault.
func (s *Session) receive() outcome {
	reader := bufio.NewReaderSize(s.conn, 64<<10)
	var scratch [hostlink.HeaderSize]byte
	var payload []byte
	for {
		header, err := hostlink.ReadHeader(reader, &scratch, hostlink.MaxPayload)
		if err == nil {
			payload = slices.Grow(payload[:0], header.Length)[:header.Length]
			_, err = io.ReadFull(reader, payload)
		}
		if err != nil && !errors.Is(err, hostlink.ErrMalformed) {
			return outcome{err: ErrEnded}
		}
		s.spoke.Store(true)
		d := hostlink.NewDecoder(payload)
		if err == nil && header.Kind == hostlink.KindExit {
			var exit hostlink.Exit
			if exit.Decode(&d); d.Err() == nil {
				return outcome{exit: exit, orderly: true}
			}
		}
		if err == nil {
			err = s.handle(header, &d)
		}
		if err != nil {
			return outcome{err: fmt.Errorf("the link to the guest failed: %w", err)}
		}
	}
}

// handle acts on one frame. An error ends the run.
func (s *Session) handle(header hostlink.Header, d *hostlink.Decoder) error {
	in, out := s.inputs[header.Channel], s.outputs[header.Channel]
	switch kind := header.Kind; {
	case kind == hostlink.KindFile:
		var request hostlink.Request
		if request.Decode(d); d.Err() == nil {
			s.link.reply(func(e *hostlink.Encoder) error { return s.files.serve(&request, d.Rest(), e) })
		}
	case kind == hostlink.KindOutput && out != nil:
		return out.take(d.Rest())
	case kind == hostlink.KindWantInput && in != nil:
		return in.want(int(d.Uint32()))
	case kind == hostlink.KindProbe && in != nil:
		ready, waiting, err := in.probe()
		s.link.send(hostlink.KindReply, 0, nil, func(e *hostlink.Encoder) {
			e.Bool(ready)
			e.Uint(uint64(waiting))
		})
		return err
	case kind == hostlink.KindTerminal && s.terminal != nil:
		var request hostlink.TerminalRequest
		if request.Decode(d); d.Err() == nil {
			_ = s.outputs[hostlink.Terminal].drain(shortPatience) // The guest hears of a failure anyway.
			s.link.send(hostlink.KindReply, 0, s.terminal.set(&request), nil)
		}
	case kind == hostlink.KindSignalled:
		nudge(s.answered)
	case kind == hostlink.KindStopped:
		nudge(s.stopped)
	case kind == hostlink.KindReport || kind == hostlink.KindLog:
		s.pass(kind, d)
	default:
		return hostlink.ErrMalformed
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
