package socket

import (
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// This file has what differs where the guest shares a network namespace: see netif.Shared.

// staysInside reports whether what is sent to an endpoint needs no socket of the host's.
func staysInside(protocol int, to, from netwire.Endpoint) bool {
	return netif.IsOwn(to.IP) && (!netif.Shared || receiverOf(protocol, to, from) != nil)
}

// startTaking has the host send s what comes to its port. In a shared namespace the
// host then takes that port, which somebody else may have.
func (s *inetSocket) startTaking(c vfs.Caller, call string) error {
	if !netif.Shared {
		s.announce(true)
		return nil
	}
	request := s.aboutPort(netwire.Bind)
	request.ID = newID()
	err := ask(c, call, &request)
	s.announced = err == nil
	return err
}

// aboutPort returns a Bind or an Unbind for s.
func (s *inetSocket) aboutPort(kind netwire.Kind) netwire.Message {
	m := netwire.Message{Kind: kind, Protocol: netwire.Protocol(s.protocol), Remote: netwire.Endpoint{IP: s.chosen.IP, Port: s.local.Port}}
	if m.Remote.IP == netwire.Any6 && s.on(onlyIPv6) {
		m.Name = netwire.OnlyIPv6
	}
	return m
}

// arrivedAt returns the address to which the client of an Incoming has sent.
func arrivedAt(m *netwire.Message) netwire.IP {
	if len(m.Data) == len(netwire.IP{}) && !netwire.IP(m.Data).IsAny() {
		return netwire.IP(m.Data)
	}
	return netif.SourceFor(m.Remote.IP)
}
