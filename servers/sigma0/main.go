// Sigma0 owns physical memory, and hands it to Moe. It maps nothing into its own
// address space, so it can neither read nor run what it holds.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/proto"
)

var (
	request proto.Request
	server  physicalMemory
)

func main() {
	server.boot = freestanding.BootInfo()
	for {
		if request.Next(server.boot.Sigma0, abi.Forever) == abi.OK {
			proto.DispatchSigma0(&request, &server)
		}
	}
}

// physicalMemory serves proto.Sigma0. It keeps no record of what it has handed
// out: the kernel's mapping database is that record.
type physicalMemory struct{ boot *abi.BootInfo }

func (p *physicalMemory) Map(base abi.Physical, count uint32) (abi.Flexpage, abi.Status) {
	wanted := abi.Extent{Base: base, Size: uint64(count) * abi.PageSize}
	if base%abi.PageSize != 0 || wanted.End() <= base {
		return abi.Flexpage{}, abi.InvalidArgument
	}
	ram := abi.Memory(abi.Address(base), count, abi.ReadWriteExecute).With(abi.PassOnly)
	for _, free := range p.boot.Free[:p.boot.FreeCount] {
		if covers(free, wanted) {
			return ram, abi.OK
		}
	}
	for i := range p.boot.ModuleCount {
		if covers(p.boot.Modules[i].Extent, wanted) {
			return ram, abi.OK
		}
	}
	for _, registers := range p.boot.Registers[:p.boot.RegisterCount] {
		if covers(registers, wanted) {
			return abi.IO(abi.Address(base), count, abi.ReadWrite), abi.OK
		}
	}
	return abi.Flexpage{}, abi.NotFound
}

// covers reports whether the pages that an extent touches include all of wanted.
func covers(e, wanted abi.Extent) bool {
	return abi.Address(e.Base).PageDown() <= abi.Address(wanted.Base) &&
		abi.Address(wanted.End()) <= abi.Address(e.End()).PageUp()
}
