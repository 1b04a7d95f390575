// Package relay is the host's end of package netwire's protocol. It holds a real
// socket for each of the guest's flows, asks package netrule before it dials, and
// listens on the ports of --publish. It takes the guest to be hostile.
//
// One lock guards everything, and nothing waits while it is held: sockets are read
// and written without blocking. So an idle flow needs no buffer.
package relay

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/host/downlink"
	"github.com/manx-os/manx/internal/host/netrule"
)

// Settings are --net and --publish.
type Settings struct {
	Rules     []netrule.Rule
	Published []Publication
	// Shared, in their place, gives the guest all of this process's network namespace.
	Shared bool
}

// Any reports whether the guest has any network beyond its loopback.
func (s *Settings) Any() bool { return len(s.Rules)+len(s.Published) > 0 }

// A Conn is a TCP or UDP socket.
type Conn interface {
	net.Conn
	syscall.Conn
}

// A Dialler connects to exactly the address that it is given, by "tcp" or "udp".
type Dialler func(ctx context.Context, network string, to netip.AddrPort) (Conn, error)

// Limits on what a guest can make the host hold.
const (
	mostFlows   = 1 << 15
	maxLookUps  = 64
	lookUpLimit = 30 * time.Second
)

// A Relay serves one guest.
type Relay struct {
	gate *netrule.Gate
	dial Dialler
	// life ends with Close. tasks counts the goroutines.
	life  context.Context
	end   context.CancelFunc
	tasks sync.WaitGroup

	// hearing is held throughout Hear, which lets go of mu while it writes.
	hearing sync.Mutex

	mu sync.Mutex
	// settled is signalled when a flow has been answered, closed or forgotten.
	settled sync.Cond
	send    func(message []byte)
	parser  netwire.Parser
	message []byte // the last that was sent
	buffer  []byte // for reading, with room for a header

	flows              map[netwire.ID]*flow
	maxFlows, lookUps  int
	lastID             netwire.ID
	toGuest, fromGuest netwire.Reserve
	doors              []*door
	bound              map[binding]*door // nil unless the namespace is shared

	ending bool
	// patience is how long a reader may stall once the guest has closed its flow.
	patience time.Duration
	// lost counts the bytes that such readers never took.
	lost int
}

// New takes the ports that s publishes. The caller closes the relay.
func New(s Settings) (*Relay, error) { return NewWith(s, netrule.Host{}, dial) }

// NewWith is New with another resolver and dialler.
func NewWith(s Settings, world netrule.World, dial Dialler) (*Relay, error) {
	r := &Relay{
		gate: netrule.NewGate(s.Rules, world), dial: dial, flows: map[netwire.ID]*flow{}, maxFlows: mostFlows,
		fromGuest: netwire.HostReserve, patience: orphanPatience,
	}
	if r.settled.L = &r.mu; s.Shared {
		r.gate, r.bound = netrule.OpenGate(), map[binding]*door{}
	}
	r.life, r.end = context.WithCancel(context.Background())
	var files unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil { // Shared files need descriptors too.
		r.maxFlows = int(min(mostFlows, files.Cur-files.Cur/4))
	}
	for _, p := range s.Published {
		d, err := r.openDoor(p, false)
		if err != nil {
			_ = r.Close(0) // It has no flows.
			return nil, fmt.Errorf("--publish %v: %w", p, err)
		}
		r.doors = append(r.doors, d)
	}
	return r, nil
}

func dial(ctx context.Context, network string, to netip.AddrPort) (Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, to.String())
	if err != nil {
		return nil, err
	}
	return conn.(Conn), nil
}

// Attach has r serve the guest at the end of a link, which has so much memory.
// It sends nothing until the guest has listened or some time has passed, so the
// caller can still send the link's first frame.
func (r *Relay) Attach(link *downlink.Link, memory uint64) {
	downlink.OnNotice(link, func(n *hostlink.Network) error {
		link.ExpectMore()
		return r.Hear(n.Messages)
	})
	r.Start(memory, func(message []byte) { link.Notify(new(hostlink.Network), message) })
}

// Start is Attach for any way to the guest. send must not keep its argument.
func (r *Relay) Start(memory uint64, send func(message []byte)) {
	r.send, r.toGuest = send, netwire.GuestReserve(memory)
	for _, d := range r.doors {
		r.tasks.Go(d.serve)
	}
}

// Hear takes the next piece of what the guest sends. It does not wait. An error
// means that the guest has broken the protocol.
func (r *Relay) Hear(piece []byte) error {
	r.hearing.Lock()
	defer r.hearing.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ending {
		return nil
	}
	return r.parser.Feed(piece, r.hear)
}

func (r *Relay) hear(m *netwire.Message) error {
	f := r.flows[m.ID]
	switch m.Kind {
	case netwire.Open:
		if f != nil || !m.ID.FromGuest() || m.Protocol != netwire.TCP && m.Protocol != netwire.UDP {
			return netwire.ErrMalformed
		}
		r.answer(m.ID, r.open(m.ID, m.Protocol, addressOf(m.Remote)))
	case netwire.Route:
		r.answer(m.ID, r.route(addressOf(m.Remote)))
	case netwire.Resolve:
		r.answer(m.ID, r.resolve(m.ID, m.Name, m.Remote.IP))
	case netwire.Listen:
		r.noteListener(m.Protocol, m.Port)
	case netwire.Unlisten: // The guest refuses what then comes.
	case netwire.Bind, netwire.Unbind:
		return r.hearBinding(m)
	default:
		if f == nil && m.Kind == netwire.Close { // It has crossed a Verdict with an error.
			return nil
		}
		if f == nil || f.guestClosed {
			return netwire.ErrMalformed
		}
		return f.hear(m)
	}
	return nil
}

func addressOf(e netwire.Endpoint) netip.AddrPort {
	return netip.AddrPortFrom(netrule.Address(e.IP), e.Port)
}

// tell sends a message, unless the guest has gone.
func (r *Relay) tell(m netwire.Message) {
	if !r.ending {
		r.message = m.Append(r.message[:0])
		r.send(r.message)
	}
}

// answer sends the Verdict on a request.
func (r *Relay) answer(id netwire.ID, err error) {
	verdict := netwire.Message{Kind: netwire.Verdict, ID: id, Errno: errnoOf(err)}
	if refusal, ok := errors.AsType[*netrule.Refusal](err); ok {
		verdict.Name = refusal.Destination
	}
	r.tell(verdict)
}

// errnoOf returns the errno that err wraps, or 0 for nil.
func errnoOf(err error) unix.Errno {
	if errno, ok := errors.AsType[unix.Errno](err); ok || err == nil {
		return errno
	}
	return unix.ETIMEDOUT
}

// open starts a flow that the guest has asked for.
func (r *Relay) open(id netwire.ID, protocol netwire.Protocol, to netip.AddrPort) error {
	addresses, err := r.gate.Judge(to)
	switch {
	case err != nil:
		return err
	case len(r.flows) >= r.maxFlows:
		return unix.ENOBUFS
	case protocol == netwire.TCP:
		r.newFlow(id, protocol).connect(addresses)
		return nil
	}
	conn, err := r.dial(r.life, "udp", addresses[0]) // That takes no time.
	if err == nil {
		f := r.newFlow(id, protocol)
		f.adopt(conn)
		r.tasks.Go(f.read)
	}
	return err
}

// route finds whether the host has a way to an address. No packet is sent.
func (r *Relay) route(to netip.AddrPort) error {
	addresses, err := r.gate.JudgeRoute(to)
	if err != nil {
		return err
	}
	conn, err := r.dial(r.life, "udp", addresses[0])
	if err != nil {
		return err
	}
	return conn.Close()
}

// resolve starts a look-up, if that is allowed.
func (r *Relay) resolve(id netwire.ID, name string, family netwire.IP) error {
	if err := r.gate.MayLookUp(name); err != nil {
		return err
	}
	if r.lookUps >= maxLookUps {
		return unix.EAGAIN
	}
	r.lookUps++
	r.tasks.Go(func() {
		result := r.lookUp(name, family)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.lookUps--
		result.ID = id
		r.tell(result)
	})
	return nil
}

// lookUp asks for both families, whichever the guest wants. Otherwise Go's resolver
// does not tell a name that does not exist from one that has only the other's addresses.
func (r *Relay) lookUp(name string, family netwire.IP) netwire.Message {
	const mostBytes = 64 * len(netwire.IP{})
	ctx, cancel := context.WithTimeout(r.life, lookUpLimit)
	defer cancel()
	found, err := r.gate.LookUp(ctx, name)
	result := netwire.Message{Kind: netwire.Resolved}
	for _, a := range found {
		if ip := a.As16(); a.Is4() == family.Is4() && len(result.Data) < mostBytes {
			result.Data = append(result.Data, ip[:]...)
		}
	}
	if failure, ok := errors.AsType[*net.DNSError](err); ok && failure.IsNotFound {
		result.Errno = unix.ENOENT
	} else if err != nil {
		result.Errno = unix.EAGAIN
	}
	return result
}

// Close delivers what the guest has sent, and closes every socket. It gives up on a
// reader that takes nothing for as long as patience, and returns an error if any
// data has been lost so, now or earlier.
func (r *Relay) Close(patience time.Duration) error {
	r.hearing.Lock()
	r.mu.Lock()
	r.hearing.Unlock()
	r.ending, r.patience = true, patience
	r.end()
	for _, d := range r.doors {
		r.tasks.Go(d.close)
	}
	for _, d := range r.bound {
		r.tasks.Go(d.close)
	}
	for _, f := range r.flows {
		f.hearClose(0)
	}
	r.settled.Broadcast()
	r.mu.Unlock()
	r.tasks.Wait()
	if lost := r.lost; lost > 0 {
		r.lost = 0
		return fmt.Errorf("%d bytes that the guest sent were not delivered: their reader had stopped reading, and its connection was reset", lost)
	}
	return nil
}
