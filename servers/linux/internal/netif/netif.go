// Package netif describes the guest's network interfaces, in each of the ways that
// programs ask: netlink, ioctl and /proc/net. They are only a description, since no
// packet passes them, and nothing can change them.
package netif

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// Networked says that the run has --net or --publish. The guest then has eth0 beside
// lo: resolvers and servers look for such an interface before they use the outside.
var Networked bool

// A link is an interface.
type link struct {
	index    int
	name     string
	flags    uint32
	hardware uint16 // an ARPHRD_ value
	mac      [6]byte
	mtu      int
	scope    uint8
	prefixes []netwire.Prefix
}

const (
	loopbackIndex = 1
	outwardIndex  = 2
	queueLength   = 1000
	up            = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
)

func links() []link {
	all := []link{{
		loopbackIndex, "lo", up | unix.IFF_LOOPBACK, unix.ARPHRD_LOOPBACK, [6]byte{}, 65536, unix.RT_SCOPE_HOST,
		[]netwire.Prefix{{IP: netwire.Loopback4, Bits: 8}, {IP: netwire.Loopback6, Bits: 128}},
	}, {
		outwardIndex, "eth0", up | unix.IFF_NOARP, unix.ARPHRD_ETHER, [6]byte{2, 0, 'm', 'a', 'n', 'x'}, 1500, unix.RT_SCOPE_UNIVERSE,
		outward,
	}}
	if Networked {
		return all
	}
	return all[:1]
}

func familyOf(p netwire.Prefix) uint8 {
	if p.IP.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// IsOwn reports whether ip is one of the guest's addresses.
func IsOwn(ip netwire.IP) bool {
	return ip.IsLoopback() || Networked && slices.ContainsFunc(outward, func(p netwire.Prefix) bool { return p.IP == ip })
}

// IndexOf returns the index of the interface that has one of the guest's addresses.
func IndexOf(own netwire.IP) int {
	if own.IsLoopback() {
		return loopbackIndex
	}
	return outwardIndex
}

// SourceFor returns the address from which an unbound socket reaches another.
func SourceFor(to netwire.IP) netwire.IP {
	switch {
	case to == netwire.Loopback6:
		return to
	case to.IsLoopback():
		return netwire.Loopback4
	case IsOwn(to):
		return to
	}
	return firstOf(outward, to.Is4()).IP
}
