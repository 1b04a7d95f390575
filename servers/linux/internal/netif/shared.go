package netif

import (
	"slices"

	"github.com/manx-os/manx/internal/common/netwire"
)

// Shared says that the guest is a container's. Its addresses and its ports are then
// those of a network namespace of the host's, and it is not alone on the loopback.
var Shared bool

// outward holds the addresses of eth0.
var outward = []netwire.Prefix{{IP: netwire.Guest4, Bits: 24}, {IP: netwire.Guest6, Bits: 64}}

// Adopt gives eth0 the addresses of the namespace. Without any, there is no eth0.
func Adopt(addresses []netwire.Prefix) { outward, Networked = addresses, len(addresses) > 0 }

// firstOf returns the first of some addresses that has a family, or else its wildcard.
func firstOf(addresses []netwire.Prefix, ipv4 bool) netwire.Prefix {
	if i := slices.IndexFunc(addresses, func(p netwire.Prefix) bool { return p.IP.Is4() == ipv4 }); i >= 0 {
		return addresses[i]
	}
	if ipv4 {
		return netwire.Prefix{IP: netwire.Any4}
	}
	return netwire.Prefix{}
}
