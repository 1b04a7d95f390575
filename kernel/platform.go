package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/common/random"
)

var (
	secrets    random.Stream
	totalPages uint64
)

func (t *Thread) writeConsole(c abi.Cap, channel abi.Channel, length uint64) abi.Status {
	if _, status := t.task.lookup(c, abi.ObjectPlatform, abi.Write); status != abi.OK {
		return status
	}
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

func (task *Task) powerOff(c abi.Cap, exitStatus uint8) abi.Status {
	_, status := task.lookup(c, abi.ObjectPlatform, abi.Delete)
	if status == abi.OK {
		out.Exit(exitStatus)
	}
	return status
}

func (t *Thread) randomSeed() abi.Status {
	seed := secrets.Seed()
	return t.write(0, bytesOf(&seed, 1))
}

func (task *Task) accessPort(c abi.Cap, port abi.Port, write bool, value uint8) (uint8, abi.Status) {
	if _, status := task.lookup(c, abi.ObjectPlatform, abi.Serve); status != abi.OK {
		return 0, status
	}
	if !boot.Board.HasPort(port) {
		return 0, abi.NotFound
	}
	return board.AccessPort(port, write, value), abi.OK
}
