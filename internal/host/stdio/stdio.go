// Package stdio serves the guest the standard streams of the manx command, and
// its terminal.
package stdio

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
)

const noDescriptor = -1

// shortPatience is how long output may make no progress before it is given up,
// where nobody would want to wait for a reader that has stalled.
const shortPatience = time.Second

// hurried is a channel that is closed.
var hurried = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// A FileServer can serve a standard input that is a regular file.
type FileServer interface {
	OpenStdin(fd int) (hostlink.Attr, error)
}

// Streams are the host's ends of the guest's standard streams.
type Streams struct {
	link      *downlink.Sender
	all       *sets
	fds       [hostlink.StandardStreams]int
	described hostlink.Stdio
	terminal  *terminal // nil if no stream is one
	inputs    [hostlink.StreamCount]*input
	outputs   [hostlink.StreamCount]*output
	running   sync.WaitGroup // their goroutines
	files     []*os.File     // that are its own to close
}

// New prepares to serve three files, which must stay open until Close. A nil
// one is like /dev/null.
func New(link *downlink.Link, files FileServer, stdin, stdout, stderr *os.File) *Streams {
	s := &Streams{link: link.Sender, fds: [...]int{descriptorOf(stdin), descriptorOf(stdout), descriptorOf(stderr)}}
	s.all = &sets{bySet: map[hostlink.StreamSet]*Streams{hostlink.FirstSet: s}}
	s.connect(files)
	downlink.OnNotice(link, s.takeOutput)
	downlink.OnNotice(link, s.wantInput)
	downlink.OnCall(link, s.probe)
	downlink.OnCall(link, s.setTerminal)
	return s
}

// Describe returns what the guest is told of the streams.
func (s *Streams) Describe() hostlink.Stdio { return s.described }

func (s *Streams) takeOutput(n *hostlink.Output) error {
	if out := s.all.find(n.Stream.Set()).outputs[n.Stream.Place()]; out != nil {
		return out.take(n.Data)
	}
	return hostlink.ErrMalformed
}

func (s *Streams) wantInput(n *hostlink.WantInput) error {
	if in := s.all.find(n.Stream.Set()).inputs[n.Stream.Place()]; in != nil {
		return in.want(n.Count)
	}
	return hostlink.ErrMalformed
}

func (s *Streams) probe(r *hostlink.Probe, call *downlink.Call) {
	var reply hostlink.Probed
	err := error(unix.EBADF)
	if in := s.all.find(r.Stream.Set()).inputs[r.Stream.Place()]; in != nil {
		reply.Ready, reply.Waiting, err = in.probe()
	}
	call.Reply(&reply, err)
}

func (s *Streams) setTerminal(r *hostlink.SetTerminal, call *downlink.Call) {
	if s = s.all.find(r.Set); s.terminal == nil {
		call.Reply(nil, unix.ENOTTY)
		return
	}
	call.Do(nil, func() {
		_ = s.outputs[hostlink.Terminal].drain(hurried) // The guest hears of a failure anyway.
		call.Reply(nil, s.terminal.set(r))
	})
}

// Close delivers the output that is still queued, and restores the terminal. It
// waits for a reader as the program itself would have, but not for one that has
// stalled once hurry is closed. It returns an error if output was lost for another
// reason than that its reader had gone.
func (s *Streams) Close(hurry <-chan struct{}) (lost error) {
	for _, in := range s.inputs {
		if in != nil {
			in.stop()
		}
	}
	s.RestoreTerminal()
	for _, out := range s.outputs {
		if out == nil {
			continue
		}
		if err := out.drain(hurry); err != nil && !errors.Is(err, unix.EPIPE) {
			lost = fmt.Errorf("the program's output was lost: %w", err)
		}
		out.stop()
	}
	return lost
}

// descriptorOf returns the descriptor of f without changing its mode, as Fd
// would. A nil or closed file has none.
func descriptorOf(f *os.File) int {
	fd := noDescriptor
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(descriptor uintptr) { fd = int(descriptor) })
	}
	return fd
}

// connect finds out what the standard streams are, and prepares to serve
// each in the way that suits it.
func (s *Streams) connect(files FileServer) {
	var stats [hostlink.StandardStreams]unix.Stat_t
	var terminalDevice uint64
	for i, fd := range s.fds {
		id, st := hostlink.StreamID(i), &stats[i]
		if unix.Fstat(fd, st) != nil || st.Mode&unix.S_IFMT == unix.S_IFCHR && st.Rdev == unix.Mkdev(1, 3) {
			s.described.Kinds[i] = hostlink.StreamNull
			continue
		}
		if s.terminal == nil {
			s.terminal, terminalDevice = openTerminal(fd), st.Rdev
		}
		switch {
		case s.terminal != nil && st.Mode&unix.S_IFMT == unix.S_IFCHR && st.Rdev == terminalDevice:
			s.described.Kinds[i] = hostlink.StreamTerminal
		case id == hostlink.Stdin && files != nil && s.shareStdinFile(st, files):
			s.described.Kinds[i] = hostlink.StreamFile
		case id == hostlink.Stdin:
			s.serveInput(id, fd)
		case id == hostlink.Stderr && identityOf(st) == identityOf(&stats[hostlink.Stdout]):
			s.described.Joined = true
		default:
			s.serveOutput(id, fd)
		}
	}
	s.described.Outputs = [...]hostlink.Identity{identityOf(&stats[hostlink.Stdout]), identityOf(&stats[hostlink.Stderr])}
	if s.terminal != nil {
		s.connectTerminal()
	}
}

// connectTerminal reads the first stream that is the terminal and writes the last.
func (s *Streams) connectTerminal() {
	writer := s.terminal.fd
	for i, kind := range s.described.Kinds {
		if kind == hostlink.StreamTerminal {
			writer = s.fds[i]
		}
	}
	s.serveInput(hostlink.Terminal, s.terminal.fd)
	s.serveOutput(hostlink.Terminal, writer)
	s.described.Modes, s.described.Size = s.terminal.modes(), s.terminal.size()
}

// shareStdinFile lets the guest seek in and map a stdin that is a regular file.
// An empty one may be a file of /proc, whose size says nothing.
func (s *Streams) shareStdinFile(st *unix.Stat_t, files FileServer) bool {
	stdin := s.fds[hostlink.Stdin]
	if st.Mode&unix.S_IFMT != unix.S_IFREG || st.Size == 0 {
		return false
	}
	var err error
	if s.described.Offset, err = unix.Seek(stdin, 0, io.SeekCurrent); err != nil {
		return false
	}
	s.described.File, err = files.OpenStdin(stdin)
	return err == nil
}

// LeaveStdinAt leaves a stdin that is a file where the program left it.
func (s *Streams) LeaveStdinAt(offset int64) {
	if s.described.Kinds[hostlink.Stdin] == hostlink.StreamFile && offset >= 0 {
		_, _ = unix.Seek(s.fds[hostlink.Stdin], offset, io.SeekStart) // The guest may ask for nonsense.
	}
}

func identityOf(st *unix.Stat_t) hostlink.Identity {
	return hostlink.Identity{Device: st.Dev, Inode: st.Ino}
}
