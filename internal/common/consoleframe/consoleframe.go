// Package consoleframe defines how boot and the kernel frame what they send to
// the host on the serial port, so that the host can tell a program's output from
// the system's own words and from the exit status.
//
// Under abi.FramedConsole the port carries one frame after another:
//
//	┌──────┬────────┬──────────────────┐
//	│ Kind │ length │ length bytes ... │
//	└──────┴────────┴──────────────────┘
//	 1 byte  1 byte
//
// Only boot and the kernel write frames, so no task can forge one. Without that
// option the port carries the text alone.
package consoleframe

import "github.com/manx-os/manx/abi"

// Kind says what a frame holds.
type Kind uint8

// The kinds of frame. The first four hold text of the console's channels.
const (
	Log     = Kind(abi.ChannelLog)
	Verbose = Kind(abi.ChannelVerbose)
	Error   = Kind(abi.ChannelError)
	Waits   = Kind(abi.ChannelWaits)
	// Started is empty, and says that the kernel is about to run sigma0.
	Started Kind = 0x10
	// Exit holds the exit status in one byte. The machine then stops.
	Exit Kind = 0x11
)
