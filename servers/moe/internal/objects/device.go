package objects

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// deviceParts are the capabilities to a device's registers and interrupt. Each is made
// when it is first asked for.
type deviceParts struct{ registers, interrupt abi.Cap }

// registersOf returns the dataspace of some registers, which is kept at made.
func registersOf(registers abi.Extent, made *abi.Cap, root *allocator) (proto.DataspaceClient, uint64, abi.Status) {
	status := abi.OK
	if *made == abi.NoCap {
		*made, status = root.newFixedDataspace(memory.Device, registers)
	}
	return proto.DataspaceClient{Cap: *made}.WithRights(abi.ReadWrite), uint64(registers.Base) % abi.PageSize, status
}

func (p *deviceParts) interruptOf(line abi.Line, edge bool, root *allocator) (proto.Ref, abi.Status) {
	status := abi.OK
	if p.interrupt == abi.NoCap {
		p.interrupt, status = root.shared.kernel.CreateInterrupt(root.factory, line, edge)
	}
	return proto.Ref{Cap: p.interrupt}.WithRights(abi.ReadWrite | abi.Serve), status
}

// peripheral serves proto.Device.
type peripheral struct {
	object
	hardware *abi.Peripheral
	parts    deviceParts

	// The rest is for a PCI function.
	bars        []abi.Extent
	barCaps     [len(abi.PCIFunction{}.BARs)]abi.Cap
	messageLine abi.Line // in place of the hardware's line, unless 0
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
	return registersOf(p.hardware.Extent, &p.parts.registers, p.owner)
}

func (p *peripheral) BAR(r *proto.Request, number uint8) (proto.DataspaceClient, uint64, abi.Status) {
	if status := checkPart(r, int(number) < len(p.bars) && p.bars[number].Size != 0); status != abi.OK {
		return proto.DataspaceClient{}, 0, status
	}
	return registersOf(p.bars[number], &p.barCaps[number], p.owner)
}

func (p *peripheral) Interrupt(r *proto.Request) (proto.Ref, abi.Status) {
	if status := checkPart(r, p.hardware.Line != 0 || p.messageLine != 0); status != abi.OK {
		return proto.Ref{}, status
	}
	if p.messageLine != 0 {
		return p.parts.interruptOf(p.messageLine, true, p.owner)
	}
	return p.parts.interruptOf(p.hardware.Line, false, p.owner)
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
