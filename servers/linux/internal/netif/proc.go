package netif

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
)

// Devices returns /proc/net/dev. No packets pass, so every count is 0.
func Devices() string {
	const counts = 16
	text := "Inter-|   Receive                                                |  Transmit\n" +
		" face |bytes    packets errs drop fifo frame compressed multicast|bytes    packets errs drop fifo colls carrier compressed\n"
	for _, l := range links() {
		text += fmt.Sprintf("%6s:%s\n", l.name, strings.Repeat("       0", counts))
	}
	return text
}

// Addresses6 returns /proc/net/if_inet6.
func Addresses6() (text string) {
	const hostScope = 0x10
	for _, l := range links() {
		scope := 0
		if l.scope == unix.RT_SCOPE_HOST {
			scope = hostScope
		}
		for _, p := range l.prefixes {
			if !p.IP.Is4() {
				text += fmt.Sprintf("%x %02x %02x %02x %02x %8s\n", p.IP[:], l.index, p.Bits, scope, unix.IFA_F_PERMANENT, l.name)
			}
		}
	}
	return text
}

// Routes4 returns /proc/net/route.
func Routes4() string {
	text := "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n"
	for _, l := range links()[1:] {
		text += fmt.Sprintf("%s\t00000000\t%08X\t%04X\t0\t0\t0\t00000000\t0\t0\t0\n",
			l.name, order.Uint32(netwire.Host4.Bytes()), unix.RTF_UP|unix.RTF_GATEWAY)
	}
	return text
}
