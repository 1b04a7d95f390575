package procfs

import (
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// network lists /proc/net, which is the same for every process.
func network() []entry {
	table := func(name string, family, protocol int) entry {
		return file(name, func(vfs.Caller) ([]byte, error) { return socket.Table(family, protocol), nil })
	}
	return []entry{
		text("dev", netif.Devices),
		text("if_inet6", netif.Addresses6),
		text("route", netif.Routes4),
		table("tcp", unix.AF_INET, unix.IPPROTO_TCP),
		table("tcp6", unix.AF_INET6, unix.IPPROTO_TCP),
		table("udp", unix.AF_INET, unix.IPPROTO_UDP),
		table("udp6", unix.AF_INET6, unix.IPPROTO_UDP),
	}
}

// networkSettings lists /proc/sys/net.
func networkSettings() []entry {
	return []entry{
		folder("core", constant("somaxconn", strconv.Itoa(socket.MaxBacklog))),
		folder("ipv4",
			constant("ip_local_port_range", strconv.Itoa(socket.FirstEphemeralPort)+"\t"+strconv.Itoa(socket.LastEphemeralPort)),
			constant("ip_unprivileged_port_start", strconv.Itoa(socket.FirstUnprivilegedPort)),
		),
		folder("ipv6", constant("bindv6only", "0")),
	}
}
