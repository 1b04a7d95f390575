package main

import (
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/uplink"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/socket"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// attachNetwork lets sockets ask the host's relay for what is outside the guest.
func (h *host) attachNetwork() {
	netif.Networked, netif.Shared = h.run.Networked, h.run.Contained
	pace.stream, pace.link = h.stream, h.link
	socket.Attach(socket.Outside{Refused: reportRefusal, Reserve: netwire.HostReserve, Send: pace.send})
	uplink.On(h.link, func(n *hostlink.Network) {
		checkNetwork(socket.Hear(n.Messages))
		h.link.Recycle(n.Messages)
	})
}

func checkNetwork(err error) {
	if err != nil {
		l4.Fail("the network has failed: " + err.Error())
	}
}

func reportRefusal(c vfs.Caller, call, destination string) {
	t := c.(*process.Thread)
	t.Memory.ReportRefusal(t, call, policy.Network, destination)
}
