package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// deviceParts are the capabilities to a device's registers and interrupt. Each is made
// when it is first asked for.
type deviceParts struct{ registers, interrupt abi.Cap }

func (p *deviceParts) registersOf(device *abi.Device, root *allocator) (proto.DataspaceClient, uint64, abi.Status) {
	status := abi.OK
	if p.registers == abi.NoCap {
		p.registers, status = root.newFixedDataspace(memory.Device, device.Extent)
	}
	return proto.DataspaceClient{Cap: p.registers}.WithRights(abi.ReadWrite), uint64(device.Base) % abi.PageSize, status
}

func (p *deviceParts) interruptOf(device *abi.Device, root *allocator) (proto.Ref, abi.Status) {
	status := abi.OK
	if p.interrupt == abi.NoCap {
		p.interrupt, status = root.shared.kernel.CreateInterrupt(root.factory, device.Line)
	}
	return proto.Ref{Cap: p.interrupt}.WithRights(abi.ReadWrite | abi.Serve), status
}

// peripheral serves proto.Device.
type peripheral struct {
	object
	hardware *abi.Peripheral
	parts    deviceParts
}

func (p *peripheral) dispatch(r *proto.Request) { proto.DispatchDevice(r, p) }

// destroy is never called: the protocol has no Free, and the root allocator no end.
func (*peripheral) destroy() {}

// checkPart checks a request for a part that the device may lack.
func checkPart(r *proto.Request, exists bool) abi.Status {
	if !r.Rights.Has(abi.Write) {
		return abi.Denied
	} else if !exists {
		return abi.NotFound
	}
	return abi.OK
}

func (p *peripheral) Registers(r *proto.Request) (proto.DataspaceClient, uint64, abi.Status) {
	if status := checkPart(r, p.hardware.Size != 0); status != abi.OK {
		return proto.DataspaceClient{}, 0, status
	}
	return p.parts.registersOf(&p.hardware.Device, p.owner)
}

func (p *peripheral) Interrupt(r *proto.Request) (proto.Ref, abi.Status) {
	if status := checkPart(r, p.hardware.Line != 0); status != abi.OK {
		return proto.Ref{}, status
	}
	return p.parts.interruptOf(&p.hardware.Device, p.owner)
}

func (p *peripheral) ReadPort(r *proto.Request, port abi.Port) (uint8, abi.Status) {
	if status := checkPart(r, p.hardware.HasPort(port)); status != abi.OK {
		return 0, status
	}
	return p.server().kernel.AccessPort(port, false, 0)
}

func (p *peripheral) WritePort(r *proto.Request, port abi.Port, value uint8) abi.Status {
	status := checkPart(r, p.hardware.HasPort(port))
	if status == abi.OK {
		_, status = p.server().kernel.AccessPort(port, true, value)
	}
	return status
}
