package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/acpi"
	"github.com/manx-os/manx/boot/internal/cpuid"
	"github.com/manx-os/manx/boot/internal/mptable"
	"github.com/manx-os/manx/boot/internal/multiboot"
	"github.com/manx-os/manx/boot/internal/pvh"
	"github.com/manx-os/manx/boot/internal/survey"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
)

//nolint:unused // assembly uses some
const (
	usualLoadAddress = bootimage.LoadAddressAMD64
	loadAlign        = bootimage.LoadAlign
	multibootMagic   = multiboot.Magic

	firstPDs = firstUpper + abi.PageSize // four of them, for 4 GiB
	reachPD  = firstPDs + 4*abi.PageSize
	firstGDT = reachPD + abi.PageSize
	firstTLS = firstGDT + 64

	usualIOAPIC = 0xfec0_0000
)

// machine is what ACPI says, where there is ACPI.
var machine acpi.Machine

// openBoard describes the machine, opens the console and returns fresh entropy.
func openBoard(firmware abi.Physical, signature uint32) (seed abi.Seed) {
	openSerial()
	low := abi.Extent{Base: 1, Size: identityEnd - 1} // from 1, as no slice can start at nil
	memory := survey.Memory{Base: low.Base, Bytes: bytesAt(low)}
	var acpiRoot uint64
	if signature == multiboot.Magic {
		var screen multiboot.Screen
		screen, acpiRoot = multiboot.Read(memory, firmware, &found)
		setSerialSpeed()
		openScreen(screen)
	} else if pvh.Read(memory, firmware, &found) {
		acpiRoot = pvh.ACPIRoot(memory, firmware)
	}
	found.AddProcessor(uint64(cpuid.Read(1, cpuid.EBX) >> 24))
	if machine = acpi.Read(memory, acpiRoot, &found); machine.IOAPIC == 0 {
		machine.IOAPIC = usualIOAPIC
		mptable.Read(memory, &found)
	}
	if !found.OverlapsRAM(abi.Extent{Base: realModePage, Size: abi.PageSize}) {
		found.ProcessorCount = 1 // The others would have nowhere to start.
	}
	found.Wiring = board.Wiring{IOAPIC: machine.IOAPIC, PowerPort: board.Port(machine.PowerPort), PowerValue: machine.PowerValue}
	out.Wiring = found.Wiring
	if acpiRoot != 0 {
		takeOverFromFirmware()
	}
	switch {
	case found.RAMCount == 0:
		refuse("the firmware gave no memory map, by PVH or by Multiboot2")
	case !cpuid.Has(cpuid.NX):
		refuse("the processor has no no-execute bit (NX), so data could run as code")
	case !cpuid.Has(cpuid.XSAVE) || !cpuid.Has(cpuid.FSGSBASE):
		refuse("the processor lacks XSAVE or FSGSBASE")
	case !cpuid.Has(cpuid.RDRAND) || !drawSeed(&seed, rdrand):
		refuse("the machine has no source of entropy (RDRAND), so addresses could be guessed")
	}
	found.SetClock(abi.Peripheral{Device: abi.Device{Line: machine.Lines[rtcIRQ]}, FirstPort: abi.Port(rtcIndex), PortCount: 2})
	pciHost.ISA, pciHost.MessageLine, pciHost.MessageData = machine.Lines, board.PinLines, board.VectorLine0+board.PinLines
	pciHost.MessageAddress = uint32(board.LocalAPIC) | uint32(found.Processors[0])<<12 // SDM vol. 3, 11.11.1
	if machine.PCI.End() <= identityEnd {                                              // The screen may need the one place that reach has.
		pciHost.Config = machine.PCI
	}
	return seed
}

// reach returns where boot can use a device's memory, of up to 1 GiB. Only one device can lie beyond identityEnd.
func reach(device abi.Extent) abi.Address {
	if device.End() <= identityEnd {
		return abi.Address(device.Base)
	}
	blocks := at[paging.Table](loadAddress + reachPD)
	for i := range blocks {
		blocks[i] = paging.KernelBlock(device.Base&^(paging.BlockSize-1) + abi.Physical(i)*paging.BlockSize).WithUserAccess(abi.ReadWriteExecute) // NX is not on yet
	}
	at[paging.Table](loadAddress + firstUpper)[identityEnd>>30] = paging.KernelTable(loadAddress + reachPD)
	return identityEnd + abi.Address(device.Base%paging.BlockSize)
}

// idleRoot returns the kernel's own root: on x86 one table maps both halves. Its
// first entry keeps boot running across the switch to it.
func idleRoot(root pageTables) abi.Physical {
	at[paging.Table](abi.Physical(root))[0] = paging.KernelTable(loadAddress + firstUpper)
	return abi.Physical(root)
}

// rdrand returns a random word, or 0 if there is none just now.
func rdrand() uint64

// kernelDevices returns the registers that the kernel needs mapped.
func kernelDevices() [2]abi.Extent {
	return [...]abi.Extent{{Base: found.IOAPIC, Size: abi.PageSize}, {Base: board.LocalAPIC, Size: abi.PageSize}}
}
