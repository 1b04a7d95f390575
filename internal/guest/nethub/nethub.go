// Package nethub has the private protocols of the network server, which shares the
// link to the host among the programs of `manx boot`.
package nethub

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

// SessionID names one program's use of the network.
type SessionID uint32

// Hub is what Ned calls.
//
//manx:protocol
type Hub interface {
	// Join starts a session for the program with a name. Its gate serves Wire for a
	// linux server, and else proto.Network.
	Join(name string, linux bool) (gate proto.Ref, session SessionID, status abi.Status)

	// Leave closes all that a session has open.
	Leave(session SessionID) abi.Status

	// Drain waits until the host has all that has been sent.
	Drain() abi.Status
}

// Wire carries the messages of package netwire for a linux server.
//
//manx:protocol
type Wire interface {
	// Start has wake triggered when there is something to receive, and returns the
	// reserve for the windows of what the client sends.
	Start(r *proto.Request, wake proto.Ref) (reserve uint64, status abi.Status)

	// Send takes the next piece of the stream to the host.
	Send(piece []byte) abi.Status

	// Receive returns the next piece of the host's, and whether there is more.
	Receive() (piece []byte, more bool, status abi.Status)
}
