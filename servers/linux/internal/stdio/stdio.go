// Package stdio connects a program to the standard streams and the terminal of
// the manx command. To the program, a stream that is no terminal is a pipe.
package stdio

import (
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/tty"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// Streams is the guest's end of one set of the host's streams.
type Streams struct {
	set     hostlink.StreamSet
	streams []stream // by their places
	// Terminal is nil unless a standard stream is the user's terminal.
	Terminal *tty.Terminal
}

// A stream is one stream: the NodeOps and FileOps of a pipe, or a tty.Line.
type stream struct {
	vfs.Immutable
	vfs.Inert
	in  input
	out output
	at  vfs.Location
	// The directions that the host serves.
	reads, writes bool
	modes         hostlink.Modes // as the host's terminal has them
}

// connected holds the sets that the host serves.
var connected = map[hostlink.StreamSet]*Streams{}

// listen takes over the notices of link that concern streams. One for a set that has
// been disconnected was on its way by then.
func listen(link *uplink.Link) {
	find := func(id hostlink.StreamID) *stream {
		if s := connected[id.Set()]; s != nil {
			return &s.streams[id.Place()]
		}
		return new(stream)
	}
	uplink.On(link, func(n *hostlink.Input) { find(n.Stream).in.deliver(n.Data, n.Errno) })
	uplink.On(link, func(n *hostlink.Ready) { find(n.Stream).in.ready() })
	uplink.On(link, func(n *hostlink.Delivered) { find(n.Stream).out.confirm(n.Count, n.Errno) })
	uplink.On(link, func(n *hostlink.Resize) {
		if s := connected[n.Set]; s != nil && s.Terminal != nil {
			s.Terminal.Resize(n.WindowSize)
		}
	})
}

// Connect returns the guest's end of the streams that config describes.
func Connect(link *uplink.Link, config *hostlink.Stdio, owner *vfs.Credentials) (*Streams, error) {
	s := &Streams{set: config.Set, streams: make([]stream, int(hostlink.FirstExtra)+len(config.Extras))}
	for i := range s.streams {
		st, id := &s.streams[i], hostlink.StreamID(i)
		st.in.link, st.in.id, st.out.link, st.out.notice.Stream = link, s.set.Stream(id), link, s.set.Stream(id)
		st.reads, st.writes = id == hostlink.Stdin || id == hostlink.Terminal, id != hostlink.Stdin
		if id >= hostlink.FirstExtra {
			extra := config.Extras[id-hostlink.FirstExtra]
			st.reads, st.writes = extra.Reads, extra.Writes
		}
		st.out.batch.Fire = st.out.send
		st.at = pipe.NewLocation(owner, st)
	}
	if connected[s.set] = s; s.set == hostlink.FirstSet {
		listen(link)
	}
	for _, kind := range config.Kinds {
		if kind == hostlink.StreamTerminal {
			return s, s.connectTerminal(config, owner)
		}
	}
	return s, nil
}

func (s *Streams) connectTerminal(config *hostlink.Stdio, owner *vfs.Credentials) (err error) {
	st := &s.streams[hostlink.Terminal]
	st.modes = config.Modes
	if s.Terminal, err = tty.New(line{st}, owner, &config.Modes); err != nil {
		return err
	}
	s.Terminal.Size = config.Size
	return nil
}

// Disconnect ends the streams, for the processes that still have them too.
func (s *Streams) Disconnect() {
	delete(connected, s.set)
	for i := range s.streams {
		st := &s.streams[i]
		st.in.ended, st.in.asked = true, false
		st.in.ready()
		st.out.confirm(0, unix.EPIPE)
	}
	if s.Terminal != nil {
		s.Terminal.HangUp()
	}
}

// Location returns the pipe that stands for a standard stream.
func (s *Streams) Location(id hostlink.StreamID) vfs.Location { return s.streams[id].at }

// Open refuses the direction that the host does not serve.
func (s *stream) Open(_ vfs.Caller, f *vfs.File) (vfs.FileOps, error) {
	if (!s.reads || !f.Readable()) && (!s.writes || !f.Writable()) {
		return nil, unix.EACCES
	}
	return s, nil
}

func (s *stream) Read(io *vfs.IO) (int, error) {
	if !s.reads {
		return 0, unix.EBADF
	}
	return s.in.read(io)
}

func (s *stream) Write(io *vfs.IO) (int, error) {
	if !s.writes {
		return 0, unix.EBADF
	}
	return s.out.write(io)
}

func (s *stream) Poll(vfs.Caller) (events vfs.Events) {
	if s.reads {
		events = s.in.poll()
	}
	if s.writes {
		events |= s.out.poll()
	}
	return events
}

func (s *stream) Queues() (in, out *sched.Queue) { return &s.in.readable, &s.out.writable }

func (s *stream) Control(c vfs.Caller, _ *vfs.File, request uint32, argument memory.Address) (int, error) {
	if request != vfs.BytesWaiting {
		return 0, unix.ENOTTY
	}
	return vfs.PutInt(c, argument, s.Waiting())
}

func (s *stream) Waiting() (waiting int) {
	if s.reads {
		_, waiting = s.in.probe()
	}
	return waiting
}

// line is the stream of the terminal, as a tty.Line.
type line struct{ *stream }

func (line) Idle() {}

func (l line) SetModes(modes *hostlink.Modes, discard bool) error {
	for discard && len(l.in.arrived) > 0 {
		l.in.next()
	}
	if *modes == l.modes && !discard {
		return nil
	}
	if err := l.in.link.CallAlone(&hostlink.SetTerminal{Set: l.in.id.Set(), Modes: *modes, Discard: discard}, nil); err != nil {
		return err
	}
	l.modes, l.in.watching = *modes, false // What was typed may have become readable.
	return nil
}
