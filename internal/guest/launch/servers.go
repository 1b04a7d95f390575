package launch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// What Manx's own servers are given, by Ned or by the starter.
const (
	LinuxPriority  abi.Priority = 30
	DriverPriority abi.Priority = 40
	DriverQuota                 = 4 << 20

	// OneProcessor is the environment of a Go server that has one loop. With more processors,
	// Go's scheduler would only start threads that spin and find nothing to do.
	OneProcessor = "GOMAXPROCS=1"
)

// LinuxRights returns a linux server's means to make code. The server decides what its
// programs may execute; without mix, the kernel lets no frame be both writable and
// executable, whatever the server decides.
func LinuxRights(mix bool) (allocating proto.Allowances, sealing abi.Rights) {
	if mix {
		return proto.AllowWritten | proto.AllowFlip | proto.AllowWX, abi.ReadWriteExecute
	}
	return proto.AllowWritten | proto.AllowFlip, abi.ReadExecute
}
