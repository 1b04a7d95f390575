package netrule

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// A World is what a Gate needs to know of the host.
type World interface {
	// LookUp returns the addresses of a name.
	LookUp(ctx context.Context, name string) ([]netip.Addr, error)
	// Pins reports whether the host's own /etc/hosts gives a name that address.
	Pins(name string, address netip.Addr) bool
	// Owns reports whether an address is the host's, or may be.
	Owns(address netip.Addr) bool
}

// A Refusal is the error for what no rule allows.
type Refusal struct {
	// Destination is the narrowest --net that would.
	Destination string
	// Errno is EACCES, or ENETUNREACH where there is no rule at all.
	Errno unix.Errno
}

func (r *Refusal) Error() string { return "not allowed without --net " + r.Destination }
func (r *Refusal) Unwrap() error { return r.Errno }

// A Gate judges the requests of one guest. Several goroutines may use it.
type Gate struct {
	rules []Rule
	world World
	// open lets every address through as it is.
	open bool

	mu sync.Mutex
	// answers holds the addresses that the guest has been given. When it is full it
	// becomes older, and what that held is forgotten.
	answers, older map[netip.Addr]answer
}

const maxAnswers = 1 << 15

// An answer is what is known of an address that a look-up has given.
type answer struct {
	// name is the last that led to it and would open it, if any.
	name string
	// opened holds the rules about names under which it may be dialled.
	opened []Rule
}

// NewGate returns a gate that allows what the rules do, and nothing else.
func NewGate(rules []Rule, world World) *Gate { return &Gate{rules: rules, world: world} }

// OpenGate returns the gate of a guest that shares the host's network namespace, whose
// owner decides what is reached. It looks up no names: the guest asks a name server.
func OpenGate() *Gate { return &Gate{open: true} }

func (g *Gate) refuse(destination string) error {
	if len(g.rules) == 0 {
		return &Refusal{destination, unix.ENETUNREACH}
	}
	return &Refusal{destination, unix.EACCES}
}

// MayLookUp returns nil if the host may look a name up. That alone would be a way
// out, since the query reaches the name's server.
func (g *Gate) MayLookUp(name string) error {
	switch {
	case !isName(name):
		return unix.ENOENT
	case slices.ContainsFunc(g.rules, func(r Rule) bool { return r.kind == public || r.names(name) }):
		return nil
	}
	return g.refuse(spell(name))
}

// LookUp returns the addresses of a name as the guest is to know them, and
// remembers which of them the name opens.
func (g *Gate) LookUp(ctx context.Context, name string) (given []netip.Addr, err error) {
	if err := g.MayLookUp(name); err != nil {
		return nil, err
	}
	found, err := g.world.LookUp(ctx, name)
	for _, a := range found {
		a = a.Unmap().WithZone("")
		opens := !isHostAlias(a) && (opensByName(a) || g.world.Pins(name, a))
		switch {
		case a.IsUnspecified(): // A name that is blocked on purpose.
			continue
		case a.IsLoopback() && a.Is4():
			a = Address(netwire.Host4)
		case a.IsLoopback():
			a = Address(netwire.Host6)
		}
		g.remember(a, name, opens)
		given = append(given, a)
	}
	return given, err
}

func (g *Gate) remember(a netip.Addr, name string, opens bool) {
	known, _ := g.recall(a)
	g.mu.Lock()
	defer g.mu.Unlock()
	if newer, ok := g.answers[a]; ok {
		known = newer
	}
	if opens {
		known.name = name
		for _, r := range g.rules {
			if r.names(name) && !slices.Contains(known.opened, r) {
				known.opened = append(slices.Clip(known.opened), r)
			}
		}
	}
	if g.answers == nil || len(g.answers) >= maxAnswers {
		g.older, g.answers = g.answers, map[netip.Addr]answer{}
	}
	g.answers[a] = known
}

func (g *Gate) recall(a netip.Addr) (known answer, ok bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if known, ok = g.answers[a]; !ok {
		known, ok = g.older[a]
	}
	return known, ok
}

// Judge returns what the host dials, in turn, for an address that the guest has
// asked for. Its error is a *Refusal, or an errno where no rule could allow it.
func (g *Gate) Judge(to netip.AddrPort) ([]netip.AddrPort, error) {
	a, port := to.Addr().Unmap(), to.Port()
	if g.open {
		return []netip.AddrPort{netip.AddrPortFrom(a, port)}, nil
	}
	if isSelf(a) || port == 0 || a.Zone() != "" {
		return nil, unix.ENETUNREACH
	}
	known, _ := g.recall(a)
	allowed := slices.ContainsFunc(known.opened, func(r Rule) bool { return r.hasPort(port) }) ||
		slices.ContainsFunc(g.rules, func(r Rule) bool { return r.hasPort(port) && g.covers(r, a) })
	switch suffix := ":" + strconv.Itoa(int(port)); {
	case allowed:
		return dialledFor(a, port), nil
	case isHostAlias(a):
		return nil, g.refuse(hostWord + suffix)
	case known.name != "":
		return nil, g.refuse(spell(known.name) + suffix)
	}
	return nil, g.refuse(netip.AddrPortFrom(a, port).String())
}

// covers reports whether r is about an address.
func (g *Gate) covers(r Rule, a netip.Addr) bool {
	if isHostAlias(a) {
		return r.kind == hostPort
	}
	return r.kind == addresses && r.prefix.Contains(a) || r.kind == public && isPublic(a) && !g.world.Owns(untranslated(a))
}

// dialledFor returns the real addresses of an allowed one. A server on "localhost"
// may listen on either of the host's.
func dialledFor(a netip.Addr, port uint16) []netip.AddrPort {
	at := func(ip netwire.IP) netip.AddrPort { return netip.AddrPortFrom(Address(ip), port) }
	switch a {
	case Address(netwire.Host4):
		return []netip.AddrPort{at(netwire.Loopback4), at(netwire.Loopback6)}
	case Address(netwire.Host6):
		return []netip.AddrPort{at(netwire.Loopback6), at(netwire.Loopback4)}
	}
	return []netip.AddrPort{netip.AddrPortFrom(a, port)}
}

// JudgeRoute is Judge for connect on a UDP socket, which sends nothing. Resolvers
// do that, with any port, to rank the addresses that they have been given. So those
// pass, and are judged when a datagram is sent.
func (g *Gate) JudgeRoute(to netip.AddrPort) ([]netip.AddrPort, error) {
	const discardPort = 9
	dialled, err := g.Judge(to)
	if _, given := g.recall(to.Addr()); given && (to.Port() == 0 || errors.As(err, new(*Refusal))) {
		return dialledFor(to.Addr(), discardPort), nil
	}
	return dialled, err
}
