package session

import (
	"context"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/stdio"
)

// A Container is the part of a Session that only a container has. Several goroutines
// may use it. Its methods return ErrEnded once the guest has stopped.
type Container struct {
	session                   *Session
	prepared, launched, ended chan struct{}

	listing sync.Mutex // held from a question to its answer
	lists   chan []hostlink.Process

	mu       sync.Mutex
	entrants map[hostlink.StreamSet]*Entrant // nil after Close
	leaving  sync.WaitGroup
}

// An Entrant is a process that the host has added to a container.
type Entrant struct {
	container *Container
	set       hostlink.StreamSet
	streams   *stdio.Streams

	launched, gone chan struct{}
	// These are set once gone is closed.
	exit hostlink.Exit
	lost error
}

// Contain makes s serve a container. Call it before Serve.
func (s *Session) Contain() *Container {
	c := &Container{
		session: s, prepared: make(chan struct{}, 1), launched: make(chan struct{}, 1), ended: make(chan struct{}),
		lists: make(chan []hostlink.Process, 1), entrants: map[hostlink.StreamSet]*Entrant{},
	}
	downlink.OnNotice(s.link, func(*hostlink.Prepared) error { return nudge(c.prepared) })
	downlink.OnNotice(s.link, c.noteLaunched)
	downlink.OnNotice(s.link, c.noteLeft)
	downlink.OnNotice(s.link, func(n *hostlink.ProcessList) error {
		select {
		case c.lists <- n.Processes:
		default: // Nobody has asked.
		}
		return nil
	})
	return c
}

func (c *Container) noteLaunched(n *hostlink.Launched) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch e := c.entrants[n.Set]; {
	case n.Set == hostlink.FirstSet:
		return nudge(c.launched)
	case e != nil:
		return nudge(e.launched)
	}
	return hostlink.ErrMalformed
}

func (c *Container) noteLeft(n *hostlink.Left) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entrants[n.Set]
	if e == nil {
		return hostlink.ErrMalformed
	}
	n.Exit.Signal &= signalMask
	c.dismiss(e, n.Exit)
	return nil
}

// dismiss ends e, once its output has been delivered. The caller holds the lock.
func (c *Container) dismiss(e *Entrant, exit hostlink.Exit) {
	delete(c.entrants, e.set)
	e.streams.Forget()
	c.leaving.Go(func() {
		e.exit, e.lost = exit, e.streams.Release(c.ended)
		close(e.gone)
	})
}

func (c *Container) await(event <-chan struct{}) error {
	select {
	case <-event:
		return nil
	case <-c.ended:
	}
	select {
	case <-event: // A short program may be over already.
		return nil
	default:
		return ErrEnded
	}
}

// AwaitPrepared waits until the guest lacks only its Start.
func (c *Container) AwaitPrepared() error { return c.await(c.prepared) }

// Start launches the first program, and waits until that runs.
func (c *Container) Start(start *hostlink.Start) error {
	c.session.link.Notify(start)
	return c.await(c.launched)
}

// Signal sends a signal to the first program, or to all.
func (c *Container) Signal(number unix.Signal, all bool) {
	c.session.link.Notify(&hostlink.Signal{Number: number, All: all})
}

// Processes returns what the guest says of its processes, unchecked.
func (c *Container) Processes(ctx context.Context) ([]hostlink.Process, error) {
	c.listing.Lock()
	defer c.listing.Unlock()
	select {
	case <-c.lists: // the answer to somebody who gave up
	default:
	}
	c.session.link.Notify(new(hostlink.ListProcesses))
	select {
	case list := <-c.lists:
		return list, nil
	case <-c.ended:
		return nil, ErrEnded
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Enter asks the guest to run a further process, which takes over files as its
// descriptors: see stdio.Streams.Further.
func (c *Container) Enter(process hostlink.Config, files []*os.File) (*Entrant, error) {
	c.mu.Lock()
	if c.entrants == nil {
		c.mu.Unlock()
		return nil, ErrEnded
	}
	e := &Entrant{container: c, streams: c.session.streams.Further(files), launched: make(chan struct{}, 1), gone: make(chan struct{})}
	process.Stdio = e.streams.Describe()
	e.set = process.Stdio.Set
	c.entrants[e.set] = e
	c.mu.Unlock()
	c.session.link.Notify(&hostlink.Enter{Config: process})
	return e, nil
}

// Close ends the further processes as SIGKILL would have. Call it after the Session's Close.
func (c *Container) Close() {
	c.mu.Lock()
	close(c.ended)
	for _, e := range c.entrants {
		c.dismiss(e, hostlink.Exit{Signal: unix.SIGKILL})
	}
	c.entrants = nil
	c.mu.Unlock()
	c.leaving.Wait()
}

// AwaitLaunch reports whether e has come to run. If not, Wait says why. Call it once.
func (e *Entrant) AwaitLaunch() bool {
	select {
	case <-e.launched:
		return true
	case <-e.gone:
		return len(e.launched) > 0
	}
}

// Wait returns how e has ended, and an error if output was lost.
func (e *Entrant) Wait() (hostlink.Exit, error) {
	<-e.gone
	return e.exit, e.lost
}

// Forward passes on a signal that the host's process which stands for e has received.
func (e *Entrant) Forward(number unix.Signal, inForeground bool) {
	forward(e.container.session.link.Sender, e.streams, number, func() bool { return inForeground })
}
