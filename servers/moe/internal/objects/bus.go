package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// bus serves proto.Bus. It makes each dataspace and IRQ when first asked.
type bus struct {
	object
	registers, interrupts [abi.MaxDevices]abi.Cap
}

func (b *bus) dispatch(r *proto.Request) { proto.DispatchBus(r, b) }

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
	if b.registers[index] == abi.NoCap {
		b.registers[index], status = b.owner.newFixedDataspace(memory.Device, device.Extent)
	}
	registers := proto.DataspaceClient{Cap: b.registers[index]}
	return registers.WithRights(abi.ReadWrite), uint64(device.Base) % abi.PageSize, status
}

func (b *bus) Interrupt(r *proto.Request, index uint32) (proto.Ref, abi.Status) {
	device, status := b.device(r, index)
	if status != abi.OK {
		return proto.Ref{}, status
	}
	if b.interrupts[index] == abi.NoCap {
		b.interrupts[index], status = b.server().kernel.CreateInterrupt(b.owner.factory, device.Line)
	}
	return proto.Ref{Cap: b.interrupts[index]}.WithRights(abi.ReadWrite | abi.Serve), status
}
