package netrule

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/manx-os/manx/internal/common/netwire"
)

// Address converts an address of the guest's.
func Address(ip netwire.IP) netip.Addr { return netip.AddrFrom16(ip).Unmap() }

// isHostAlias reports whether a is what the guest calls the host's loopback.
func isHostAlias(a netip.Addr) bool {
	return a == Address(netwire.Host4) || a == Address(netwire.Host6)
}

// isSelf reports whether dialling a reaches the host's loopback.
func isSelf(a netip.Addr) bool { return a.IsLoopback() || a.IsUnspecified() }

// notPublic lists what IANA's registries of special addresses mark as not globally
// reachable, with multicast and the IPv6 forms that wrap an IPv4 address.
var notPublic = sync.OnceValue(func() (list []netip.Prefix) {
	for _, text := range []string{
		"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24",
		"192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",
		"168.63.129.16/32",             // Azure's service for its own machines
		"::/3", "4000::/2", "8000::/1", // all but global unicast
		"2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20",
	} {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
})

// untranslated returns the IPv4 address that a NAT64 gateway takes a for (RFC 6052),
// or else a.
func untranslated(a netip.Addr) netip.Addr {
	if bytes := a.As16(); [12]byte(bytes[:]) == [12]byte{1: 0x64, 0xff, 0x9b} {
		return netip.AddrFrom4([4]byte(bytes[12:]))
	}
	return a
}

func isPublic(a netip.Addr) bool {
	a = untranslated(a)
	return !slices.ContainsFunc(notPublic(), func(p netip.Prefix) bool { return p.Contains(a) })
}

// opensByName reports whether allowing a name allows an address that DNS gives for
// it. Whoever runs the name's server chooses that, and must not be able to lead the
// guest to the host's loopback, or to a cloud's link-local service.
func opensByName(a netip.Addr) bool { return untranslated(a).IsGlobalUnicast() }
