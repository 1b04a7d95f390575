// Moe is the root task. It turns sigma0's physical memory into dataspaces under
// quotas, is the pager of every native program, serves namespaces and the log, and
// starts Ned.
//
// Its first thread is the server. The second starts Ned and is its parent; it is a
// client of the first like any other, and shares no state with it.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/microkernel"
	"github.com/manx-os/manx/servers/moe/internal/objects"
)

// ownLabel marks the inbox itself, which gets the second thread's exceptions.
const ownLabel abi.Label = 0

var (
	hardware microkernel.Real
	server   objects.Server
	roots    objects.Roots
	request  proto.Request
)

func main() {
	boot := freestanding.BootInfo()
	hardware.Boot = boot
	inbox, status := abi.CreateGate(boot.Factory, abi.NoCap, ownLabel)
	must("cannot make its inbox", status)
	must("cannot set up memory", server.Init(&hardware, boot, inbox, abi.Info().TotalPages, &roots))
	must("cannot start its second thread", startParent(inbox))
	for {
		if request.Next(inbox, abi.Forever) != abi.OK {
			continue
		}
		if request.Label == ownLabel {
			fail("cannot start rom/ned", proto.EndingOf(&request.Message).Cause.String())
		}
		server.Serve(&request)
	}
}

func must(step string, status abi.Status) {
	if status != abi.OK {
		fail(step, status.Error())
	}
}

// fail ends the system, with a line that joins the reasons.
func fail(reasons ...string) {
	platform := freestanding.BootInfo().Platform
	var line [abi.MaxConsoleWrite]byte
	length := copy(line[:], "moe")
	for _, reason := range reasons {
		if reason != "" {
			length += copy(line[length:], ": ")
			length += copy(line[length:], reason)
		}
	}
	length += copy(line[length:], "\n")
	_ = abi.WriteConsole(platform, abi.ChannelError, line[:length])
	_ = abi.PowerOff(platform, abi.ExitFailure)
}
