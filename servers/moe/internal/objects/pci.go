package objects

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/moe/internal/memory"
)

// pciBus serves proto.PCI. Only Moe ever has a function's configuration space, so a
// driver can neither move its device's registers nor let it reach memory.
type pciBus struct {
	object
	functions [abi.MaxPCIFunctions]struct {
		peripheral
		gate abi.Cap // NoCap until it is opened
		dma  bool
	}
}

func (b *pciBus) dispatch(r *proto.Request) { proto.DispatchPCI(r, b) }

// destroy is never called: the protocol has no Free, and the root allocator no end.
func (*pciBus) destroy() {}

func (b *pciBus) Identify(_ *proto.Request, index uint32) (abi.PCIIdentity, abi.Status) {
	if boot := b.server().boot; uint64(index) < boot.PCICount {
		return boot.PCI[index].PCIIdentity, abi.OK
	}
	return abi.PCIIdentity{}, abi.OutOfRange
}

func (b *pciBus) Open(r *proto.Request, index uint32, dma bool) (proto.DeviceClient, abi.Status) {
	if !r.Rights.Has(abi.Write) {
		return proto.DeviceClient{}, abi.Denied
	}
	_, status := b.Identify(r, index)
	if status != abi.OK {
		return proto.DeviceClient{}, status
	}
	f, hardware := &b.functions[index], &b.server().boot.PCI[index]
	if f.hardware == nil {
		if status = b.turnOn(hardware, dma); status != abi.OK {
			return proto.DeviceClient{}, status
		}
		if f.hardware, f.bars, f.dma = &hardware.Peripheral, hardware.BARs[:], dma; dma {
			f.messageLine = hardware.MessageLine
		}
		f.enlist(b.owner, &f.peripheral)
	}
	if f.dma != dma {
		return proto.DeviceClient{}, abi.Busy
	}
	if f.gate == abi.NoCap {
		f.gate, status = f.newGate()
	}
	return proto.DeviceClient{Cap: f.gate}.WithRights(abi.ReadWrite), status
}

// turnOn writes a function's command register: PCI Local Bus Specification 3.0, 6.2.2 and 6.8.1.
func (b *pciBus) turnOn(f *abi.PCIFunction, dma bool) abi.Status {
	const (
		commandOffset               = 4
		ports, registers, master    = 1 << 0, 1 << 1, 1 << 2
		withoutPin, messagesEnabled = 1 << 10, 1 << 16
	)
	var space memory.Store
	space.InitFixed(&b.owner.account, memory.Device, abi.Extent{Base: f.Config, Size: abi.PageSize})
	config, status := space.Registers()
	if status != abi.OK {
		return status
	}
	command := uint32(registers)
	if f.PortCount != 0 {
		command |= ports
	}
	if dma {
		command |= master
	}
	if dma && f.MessageLine != 0 { // A message is a write to memory like any other.
		control := raw.At[atomic.Uint32](config + abi.Address(f.MessageControl))
		control.Store(control.Load() | messagesEnabled)
		command |= withoutPin
	}
	raw.At[atomic.Uint32](config + commandOffset).Store(command)
	return abi.OK
}
