package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
)

// This file tells the kernel and the root tasks what boot has found.

// describeMemory divides the RAM that boot has left between the kernel and sigma0.
func describeMemory(info *handover.Info) {
	const leastReserve, reserveShare = 2 << 20, 32
	if info.Options.Has(abi.CanHideCode) {
		info.MapFlags |= abi.ExecuteOnly
	}
	if info.Options.Has(abi.CanGuardBranches) {
		info.MapFlags |= abi.Guarded
	}
	info.Span = found.Span()
	for _, ram := range found.RAM[:found.RAMCount] {
		info.TotalPages += ram.Size / abi.PageSize
	}
	found.KeepRAM(abi.Extent{Base: unused, Size: info.Span.Size})
	largest := &found.RAM[0]
	for i, ram := range found.RAM[:found.RAMCount] {
		if ram.Size > largest.Size {
			largest = &found.RAM[i]
		}
	}
	size := max(leastReserve, info.TotalPages/reserveShare*abi.PageSize)
	if found.RAMCount == 0 || largest.Size <= size {
		refuse(handover.TooLittleMemory)
	}
	largest.Size -= size
	info.Reserve = abi.Extent{Base: largest.End(), Size: size}
	info.Free, info.FreeCount = found.RAM, uint64(found.RAMCount)
}

func describeDevices(info *handover.Info) {
	info.Wiring, info.Lines, info.Clock = found.Wiring, found.Lines, found.Clock
	info.Processors, info.ProcessorCount = found.Processors, found.ProcessorCount
	info.Devices, info.DeviceCount = found.Devices, uint64(found.DeviceCount)
	info.PCI, info.PCICount = found.PCI, uint64(found.PCICount)
	info.Registers, info.RegisterCount = found.Registers, uint64(found.RegisterCount)
}

// describeModules lists the files of rom/, which lie together at the end of the image.
func describeModules(info *handover.Info) {
	start := abi.Physical(header.Size)
	info.ModuleCount = header.ModuleCount
	for i := range header.Modules[:header.ModuleCount] {
		start = min(start, header.Modules[i].Base)
		info.Modules[i] = header.Modules[i]
		info.Modules[i].Base += loadAddress
	}
	info.ModuleMemory = abi.Extent{Base: loadAddress + start, Size: header.Size - uint64(start)}
}

// describeTime relates the processor's counter to time. The Unix time is 0 if the board has no clock.
func describeTime(info *handover.Info, unixSeconds uint64) {
	const second = uint64(abi.Second)
	rate := info.Traits.TicksPerSecond
	info.Time.Scale = second << 32 / rate
	info.TicksPerNanosecond = rate/second<<32 + rate%second<<32/second + 1
	if unixSeconds != 0 {
		// The board's clock gives whole seconds, so the middle of one errs least.
		info.Time.Epoch = abi.Nanoseconds(unixSeconds*second+second/2) - info.Time.Now()
	}
}
