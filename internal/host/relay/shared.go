package relay

import (
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// This file serves a guest that shares the relay's network namespace, as a container's does.

// A binding is an address that the guest has asked the host to take.
type binding struct {
	protocol netwire.Protocol
	address  netip.AddrPort
	onlyIPv6 bool
}

func bindingOf(m *netwire.Message) binding {
	return binding{m.Protocol, addressOf(m.Remote), m.Name == netwire.OnlyIPv6}
}

// hearBinding acts on a Bind or an Unbind.
func (r *Relay) hearBinding(m *netwire.Message) error {
	b := bindingOf(m)
	switch d := r.bound[b]; {
	case r.bound == nil || b.protocol != netwire.TCP && b.protocol != netwire.UDP || b.address.Port() == 0:
		return netwire.ErrMalformed
	case m.Kind == netwire.Bind:
		r.answer(m.ID, r.bind(b))
	case d == nil:
		return netwire.ErrMalformed
	default:
		if d.users--; d.users == 0 {
			delete(r.bound, b)
			d.shut = true
			d.close() // At once, since the guest may bind it again. Whoever uses the socket holds no lock.
			r.settled.Broadcast()
		}
	}
	return nil
}

func (r *Relay) bind(b binding) error {
	if r.bound[b] == nil {
		if len(r.bound)+len(r.flows) >= r.maxFlows {
			return unix.ENOBUFS
		}
		d, err := r.openDoor(Publication{Host: b.address, GuestPort: b.address.Port(), Protocol: b.protocol}, b.onlyIPv6)
		if err != nil {
			return err
		}
		r.bound[b] = d
		close(d.awaited)
		r.tasks.Go(d.serve)
	}
	r.bound[b].users++
	return nil
}

// Addresses returns those of this process's network namespace, but for its loopback's
// and those that would need a zone.
func Addresses() (prefixes []netwire.Prefix, err error) {
	all, err := net.InterfaceAddrs()
	for _, a := range all {
		if network, ok := a.(*net.IPNet); ok && !network.IP.IsLoopback() && (network.IP.To4() != nil || !network.IP.IsLinkLocalUnicast()) {
			bits, _ := network.Mask.Size()
			prefixes = append(prefixes, netwire.Prefix{IP: netwire.IP(network.IP.To16()), Bits: uint8(bits)})
		}
	}
	return prefixes, err
}
