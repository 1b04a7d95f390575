// Virtio is the driver of the link to the host: one port of a virtio console on
// a virtio-mmio transport. It serves that port to one client as a proto.Stream.
// It is freestanding, since its start is on the path of every `manx run`.
//
// It needs two named capabilities, "vbus" (a proto.Bus) and "link" (the gate to
// serve), and an allocator with proto.AllowPinned.
//
// Section numbers are those of the virtio 1.2 specification.
package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/internal/guest/stream"
	"github.com/manx-os/manx/proto"
)

// The labels of the inbox.
const (
	labelClient abi.Label = iota + 1
	labelDevice
)

// These are global because a freestanding program has no heap.
var (
	env     *startup.Block
	request proto.Request
	service server
)

func main() {
	env = startup.At(freestanding.Argument())
	inbox, status := abi.CreateGate(env.Factory, abi.NoCap, 0)
	check(status, "cannot make an inbox")
	check(abi.Bind(env.Named("link"), inbox, labelClient), "cannot serve the capability \"link\"")

	var interrupt abi.Cap
	service.transport, interrupt = findConsole(proto.BusClient{Cap: env.Named("vbus")})
	check(abi.Bind(interrupt, inbox, labelDevice), "cannot bind the device's interrupt")
	service.private, _ = allocate[private](privateSize)
	service.shared, service.memory = allocate[stream.Shared](stream.SharedSize)
	service.start()

	for {
		check(request.Next(inbox, abi.Forever), "cannot wait")
		if request.Label == labelClient {
			proto.DispatchStream(&request, &service)
			continue
		}
		service.acknowledge()
		service.interrupted()
	}
}

// findConsole returns the first console on the bus, and its interrupt. It starts
// from the last transport, as QEMU does when it plugs devices in.
func findConsole(bus proto.BusClient) (transport, abi.Cap) {
	count, status := bus.Count()
	check(status, "cannot use the capability \"vbus\"")
	for i := count - 1; i < count; i-- {
		registers, offset, status := bus.Registers(i)
		check(status, "cannot get a device's registers")
		base := attach(registers)
		if t := transport(base + abi.Address(offset)); t.holds(consoleID) {
			interrupt, status := proto.EdgeBusClient(bus).EdgeInterrupt(i)
			check(status, "cannot get the device's interrupt")
			return t, interrupt.Cap
		}
		check(proto.RegionMapClient{Cap: env.RegionMap}.Detach(base, abi.PageSize), "cannot detach a device's registers")
		check(abi.Release(registers.Cap), "cannot release a device's registers")
	}
	fail("the machine has no virtio console")
	return 0, abi.NoCap
}

func attach(dataspace proto.DataspaceClient) abi.Address {
	where := proto.Placement{Rights: abi.ReadWrite, Flags: proto.SearchAddr | proto.Scatter | proto.EagerMap}
	address, status := proto.RegionMapClient{Cap: env.RegionMap}.Attach(dataspace, 0, where)
	check(status, "cannot attach memory")
	return address
}

// allocate returns zeroed memory that the device can use.
func allocate[T any](size uint64) (dma[T], proto.DataspaceClient) {
	dataspace, status := proto.AllocatorClient{Cap: env.Allocator}.Allocate(size, proto.Contiguous)
	check(status, "cannot allocate memory for the device")
	base, status := dataspace.PhysicalAddress()
	check(status, "cannot learn a physical address")
	return dma[T]{raw.At[T](attach(dataspace)), base}, dataspace
}

func check(status abi.Status, what string) {
	if status != abi.OK {
		fail(what, ": ", status.Error())
	}
}

// fail says why the driver cannot go on, and ends it.
func fail(words ...string) {
	log := proto.LogClient{Cap: env.Log}
	for _, word := range words {
		_ = log.Write(abi.ChannelError, unsafe.Slice(unsafe.StringData(word), len(word)))
	}
	_ = log.Write(abi.ChannelError, []byte{'\n'})
	_ = proto.ParentClient{Cap: env.Parent}.Exit(proto.Ending{Code: abi.ExitFailure})
	panic("the parent did not end the driver")
}
