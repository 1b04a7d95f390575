package netrule

import (
	"context"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// Host is the World of the machine that manx runs on.
type Host struct{}

// LookUp implements World.
func (Host) LookUp(ctx context.Context, name string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
}

// Pins implements World.
func (Host) Pins(name string, address netip.Addr) bool {
	hosts, _ := os.ReadFile("/etc/hosts") // Without it, nothing is pinned.
	return pins(string(hosts), name, address)
}

func pins(hosts, name string, address netip.Addr) bool {
	for line := range strings.Lines(lower(hosts)) {
		line, _, _ = strings.Cut(line, "#")
		if fields := strings.Fields(line); len(fields) > 1 && slices.Contains(fields[1:], name) {
			if listed, err := netip.ParseAddr(fields[0]); err == nil && listed.Unmap() == address {
				return true
			}
		}
	}
	return false
}

// Owns implements World. It asks each time, since addresses come and go.
func (Host) Owns(address netip.Addr) bool {
	own, err := net.InterfaceAddrs()
	return err != nil || slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(address.AsSlice())
	})
}
