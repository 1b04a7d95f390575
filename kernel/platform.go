package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/common/chacha"
)

func (t *Thread) writeConsole(channel abi.Channel, length uint64) abi.Status {
	if channel < abi.ChannelLog || channel > abi.ChannelWaits || length > abi.MaxConsoleWrite {
		return abi.InvalidArgument
	}
	var text [abi.MaxConsoleWrite]byte
	status := t.read(0, text[:length])
	if status == abi.OK {
		out.Write(channel, text[:length])
	}
	return status
}

// secret is the key of the next seed. Each draw replaces it, so it says nothing of earlier ones.
var secret abi.Seed

func (t *Thread) randomSeed() abi.Status {
	block := chacha.Block(&secret, 0)
	drawn := bytesOf(&block, 1)
	return t.write(0, drawn[copy(secret[:], drawn):])
}

// accessPort reaches only the ports of devices that a program may drive.
func accessPort(port abi.Port, write bool, value uint8) (uint8, abi.Status) {
	found := boot.Clock.HasPort(port)
	for i := range boot.PCICount {
		found = found || boot.PCI[i].HasPort(port)
	}
	if !found {
		return 0, abi.NotFound
	}
	return board.AccessPort(port, write, value), abi.OK
}
