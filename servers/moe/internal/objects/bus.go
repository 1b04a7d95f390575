package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// bus serves proto.Bus and proto.EdgeBus.
type bus struct {
	object
	parts [abi.MaxDevices]deviceParts
}

func (b *bus) dispatch(r *proto.Request) {
	if r.Tag.Protocol() == proto.EdgeBusProtocol {
		proto.DispatchEdgeBus(r, b)
	} else {
		proto.DispatchBus(r, b)
	}
}

// destroy is never called: the protocol has no Free, and the root allocator no end.
func (*bus) destroy() {}

func (b *bus) Count(*proto.Request) (uint32, abi.Status) {
	return uint32(b.server().boot.DeviceCount), abi.OK
}

func (b *bus) device(r *proto.Request, index uint32) (*abi.Device, abi.Status) {
	boot := b.server().boot
	if !r.Rights.Has(abi.Write) {
		return nil, abi.Denied
	}
	if uint64(index) >= boot.DeviceCount {
		return nil, abi.OutOfRange
	}
	return &boot.Devices[index], abi.OK
}

func (b *bus) Registers(r *proto.Request, index uint32) (proto.DataspaceClient, uint64, abi.Status) {
	device, status := b.device(r, index)
	if status != abi.OK {
		return proto.DataspaceClient{}, 0, status
	}
	return registersOf(device.Extent, &b.parts[index].registers, b.owner)
}

func (b *bus) Interrupt(r *proto.Request, index uint32) (proto.Ref, abi.Status) {
	return b.interrupt(r, index, false)
}

func (b *bus) EdgeInterrupt(r *proto.Request, index uint32) (proto.Ref, abi.Status) {
	return b.interrupt(r, index, true)
}

func (b *bus) interrupt(r *proto.Request, index uint32, edge bool) (proto.Ref, abi.Status) {
	device, status := b.device(r, index)
	if status != abi.OK {
		return proto.Ref{}, status
	}
	return b.parts[index].interruptOf(device.Line, edge, b.owner)
}
