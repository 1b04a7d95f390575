package main

import (
	"errors"
	"slices"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/internal/guest/nethub"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/socket"
)

// hubLabel is the label of the IRQ by which the network server says that it has news.
const hubLabel abi.Label = 1

// A hubLink is the way to the host's relay for a server that a script has started:
// through the network server.
type hubLink struct {
	wire   nethub.WireClient
	buffer []byte
	// hasNews says that its IRQ has come, and not all has been received since.
	hasNews bool
}

// hub is the zero value unless Ned has given the server a network.
var hub hubLink

// attach lets sockets use the network, if the server has one. News from it makes an
// IRQ arrive at the inbox.
func (h *hubLink) attach(inbox abi.Cap) error {
	outside := socket.Outside{Refused: reportRefusal}
	if gate, err := l4.Cap("network"); err == nil {
		h.wire, h.buffer = nethub.WireClient{Cap: gate, Raw: true}, make([]byte, proto.MaxBytes)
		var reserve uint64
		wake, status := abi.CreateIRQ(l4.Env.Factory, inbox, hubLabel)
		if status == abi.OK {
			reserve, status = h.wire.Start(proto.Ref{Cap: wake}.WithRights(abi.Write))
		}
		if status != abi.OK {
			return errors.New("cannot reach the network server: " + status.Error())
		}
		outside.Send, outside.Reserve, netif.Networked = h.send, netwire.Reserve(reserve), true
	}
	socket.Attach(outside)
	return nil
}

func (h *hubLink) send(message []byte) {
	for piece := range slices.Chunk(message, proto.MaxBytes) {
		checkNetwork(h.wire.Send(piece).Err())
	}
}

func (h *hubLink) poll() {
	if h.hasNews {
		piece, more, status := h.wire.Receive(h.buffer)
		checkNetwork(status.Err())
		h.hasNews = more
		checkNetwork(socket.Hear(piece))
	}
}
