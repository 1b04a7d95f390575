// Package bridge connects a Linux program's standard streams and sockets to native
// servers of proto.Listener.
//
// The program gets ordinary pipes and Unix sockets. The bridge holds their other ends, and
// moves bytes between those and the servers whenever either side has news:
//
//	program <-- pipe or socket --> link <-- proto.Connection --> native server
//
// It never waits for the program. It waits for each answer of a server, and the whole
// compartment waits with it.
package bridge

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/pipe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// A Bridge is all the links of one program.
type Bridge struct {
	// HasNews says that Poll has something to do. Set it when an IRQ comes under Label.
	HasNews bool
	// Inbox and Label are where the servers' IRQs arrive.
	Inbox abi.Cap
	Label abi.Label
	// Notice tells the user of a failure.
	Notice func(text string)

	caller    vfs.Caller
	links     []*link
	listeners []*listener
}

// A Server is a native server, under the name that the script has for it.
type Server struct {
	Name     string
	Listener proto.ListenerClient
}

// deaf is the caller that the bridge acts as: the first thread, without its SIGPIPE.
type deaf struct{ vfs.Caller }

func (deaf) Raise(unix.Signal) {}

// Start names the thread whose identity the bridge uses.
func (b *Bridge) Start(first vfs.Caller) { b.caller = deaf{first} }

// watch has changes of f count as news, until the function that it returns is called.
func (b *Bridge) watch(f *vfs.File) (stop func()) {
	in, out := f.Ops.Queues()
	note := func() { b.HasNews = true }
	reading, writing := &sched.Watch{Notify: note}, &sched.Watch{Notify: note}
	in.Add(reading)
	out.Add(writing)
	return func() {
		reading.Remove()
		writing.Remove()
	}
}

// Pipes connects to a server, and returns the program's ends of the pipes that are wanted.
func (b *Bridge) Pipes(to Server, wantInput, wantOutput bool) (input, output *vfs.File, err error) {
	l := &link{bridge: b, server: to}
	if wantInput {
		var own *vfs.File
		if input, own, err = pipe.New(b.caller, 0); err != nil {
			return nil, nil, err
		}
		l.toProgram = b.newEnd(own)
	}
	if wantOutput {
		var own *vfs.File
		if own, output, err = pipe.New(b.caller, 0); err != nil {
			return nil, nil, err
		}
		l.fromProgram = b.newEnd(own)
	}
	return input, output, b.connect(l)
}

func (b *Bridge) connect(l *link) error {
	// The server's capability to the IRQ goes when the server does, which triggers it too.
	wake, status := abi.CreateWatchedIRQ(l4.Env.Factory, b.Inbox, b.Label, abi.LastHolder)
	if l.wake = wake; status == abi.OK {
		l.connection, status = l.server.Listener.Connect(proto.Ref{Cap: wake}.WithRights(abi.Write))
	}
	if status != abi.OK {
		l.close()
		return errors.New("cannot connect to the server: " + status.Error())
	}
	if l.connection.Raw = true; l.fromProgram == nil {
		_ = l.connection.CloseWrite() // The first Read tells of a failure.
	}
	b.links, b.HasNews = append(b.links, l), true
	return nil
}

// A listener is a Unix socket, each of whose connections becomes one to a server.
type listener struct {
	file   *vfs.File
	server Server
}

// Listen makes a socket at a path.
func (b *Bridge) Listen(path string, to Server) error {
	f, err := socket.New(b.caller, unix.AF_UNIX, unix.SOCK_STREAM, 0, unix.O_NONBLOCK)
	if err != nil {
		return err
	}
	s := f.Ops.(socket.Socket)
	if err := s.Bind(b.caller, socket.Address("\x01\x00"+path)); err != nil { // AF_UNIX, and the path
		return err
	}
	b.watch(f)
	b.listeners = append(b.listeners, &listener{f, to})
	return s.Listen(b.caller, socket.MaxBacklog)
}

func (b *Bridge) accept(from *listener) {
	for {
		f, _, err := from.file.Ops.(socket.Socket).Accept(b.caller, unix.O_NONBLOCK)
		if err != nil {
			return
		}
		if err := b.connect(&link{bridge: b, server: from.server, toProgram: b.newEnd(f), fromProgram: b.newEnd(f.Hold())}); err != nil {
			b.Notice(from.server.Name + ": " + err.Error())
		}
	}
}

// Poll moves what can be moved.
func (b *Bridge) Poll() {
	b.HasNews = false
	for _, l := range b.listeners {
		b.accept(l)
	}
	b.links = slices.DeleteFunc(b.links, func(l *link) bool {
		l.send()
		l.receive()
		ended := l.fromProgram == nil && l.toProgram == nil
		if ended {
			l.close()
		}
		return ended
	})
}

// Drain waits until the servers have all that the program has written.
func (b *Bridge) Drain() {
	for b.Poll(); slices.ContainsFunc(b.links, func(l *link) bool { return len(l.unsent) != 0 }); b.Poll() {
		abi.Sleep(abi.Millisecond) // The loop that would receive their IRQs has stopped.
	}
}
