// Package microkernel is all that Moe asks of the kernel and of sigma0. Tests put a
// model in its place, so that the rest of Moe runs and is fuzzed on any host.
package microkernel

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
)

// Calls has the calls of package abi that Moe makes, under the same names. Those
// without a result fail only where their object has gone, which leaves nothing to do.
type Calls interface {
	// Take has sigma0 map the pages from base on into a window of Moe's.
	Take(base abi.Physical, window abi.Flexpage) abi.Status
	// FreePages is abi.SystemInfo.FreePages.
	FreePages() uint64

	MapAll(task abi.Cap, items []abi.Item) abi.Status
	Unmap(task abi.Cap, f abi.Flexpage, scope abi.Scope)
	// SetState is Seal, Unseal or Mix.
	SetState(base abi.Address, pages uint32, state abi.FrameState) abi.Status

	// CreateGate is CreateWatchedGate for abi.Revocation.
	CreateGate(factory, inbox abi.Cap, label abi.Label) (abi.Cap, abi.Status)
	CreateFactory(parent abi.Cap, quota uint64, ceiling abi.Priority) (abi.Cap, abi.Status)
	// CreateInterrupt is CreateIRQ and AttachLine, or AttachEdge.
	CreateInterrupt(factory abi.Cap, line abi.Line, edge bool) (abi.Cap, abi.Status)
	FactoryUsage(factory abi.Cap) (abi.Usage, abi.Status)
	Charge(factory abi.Cap, size int64) abi.Status
	Identify(c, inbox abi.Cap) (abi.Identity, abi.Status)
	Release(c abi.Cap)
	Destroy(c abi.Cap)

	WriteConsole(channel abi.Channel, text []byte)
	AccessPort(port abi.Port, write bool, value uint8) (uint8, abi.Status)
}

// Real is the kernel that Moe runs on.
type Real struct{ Boot *abi.BootInfo }

// Take implements Calls.
func (r *Real) Take(base abi.Physical, window abi.Flexpage) abi.Status {
	_, status := proto.Sigma0Client{Cap: r.Boot.Sigma0}.Map(base, window.Pages, window)
	return status
}

// FreePages implements Calls.
func (*Real) FreePages() uint64 { return abi.Info().FreePages }

// MapAll implements Calls.
func (*Real) MapAll(task abi.Cap, items []abi.Item) abi.Status { return abi.MapAll(task, items) }

// Unmap implements Calls.
func (*Real) Unmap(task abi.Cap, f abi.Flexpage, scope abi.Scope) {
	_ = abi.Unmap(task, f, scope)
}

// SetState implements Calls.
func (r *Real) SetState(base abi.Address, pages uint32, state abi.FrameState) abi.Status {
	switch state {
	case abi.Code:
		return abi.Seal(r.Boot.Sealer, base, pages)
	case abi.Mixed:
		return abi.Mix(r.Boot.Sealer, base, pages)
	default:
		return abi.Unseal(r.Boot.Sealer, base, pages)
	}
}

// CreateGate implements Calls.
func (*Real) CreateGate(factory, inbox abi.Cap, label abi.Label) (abi.Cap, abi.Status) {
	return abi.CreateWatchedGate(factory, inbox, label, abi.Revocation)
}

// CreateFactory implements Calls.
func (*Real) CreateFactory(parent abi.Cap, quota uint64, ceiling abi.Priority) (abi.Cap, abi.Status) {
	return abi.CreateFactory(parent, quota, ceiling)
}

// CreateInterrupt implements Calls.
func (r *Real) CreateInterrupt(factory abi.Cap, line abi.Line, edge bool) (abi.Cap, abi.Status) {
	irq, status := abi.CreateIRQ(factory, abi.NoCap, 0)
	if status != abi.OK {
		return abi.NoCap, status
	}
	if edge {
		status = abi.AttachEdge(r.Boot.Platform, irq, line)
	} else {
		status = abi.AttachLine(r.Boot.Platform, irq, line)
	}
	if status != abi.OK {
		r.Destroy(irq)
		return abi.NoCap, status
	}
	return irq, abi.OK
}

// FactoryUsage implements Calls.
func (*Real) FactoryUsage(factory abi.Cap) (abi.Usage, abi.Status) { return abi.FactoryUsage(factory) }

// Identify implements Calls.
func (*Real) Identify(c, inbox abi.Cap) (abi.Identity, abi.Status) { return abi.Identify(c, inbox) }

// Release implements Calls.
func (*Real) Release(c abi.Cap) { _ = abi.Release(c) }

// Destroy implements Calls.
func (*Real) Destroy(c abi.Cap) { _ = abi.Destroy(c) }

// WriteConsole implements Calls.
func (r *Real) WriteConsole(channel abi.Channel, text []byte) {
	_ = abi.WriteConsole(r.Boot.Platform, channel, text)
}

// Charge implements Calls.
func (*Real) Charge(factory abi.Cap, size int64) abi.Status { return abi.Charge(factory, size) }

// AccessPort implements Calls.
func (r *Real) AccessPort(port abi.Port, write bool, value uint8) (uint8, abi.Status) {
	return abi.AccessPort(r.Boot.Platform, port, write, value)
}
