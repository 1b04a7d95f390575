package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/multiboot"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/console"
)

// This file undoes what a PC's firmware may have left, and uses what its boot loader has set up.

// takeOverFromFirmware silences the interrupt controllers, and lets ACPI's registers turn the machine off.
func takeOverFromFirmware() {
	const (
		firstPICMask, secondPICMask board.Port = 0x21, 0xa1
		ioSelect, ioWindow                     = 0x00, 0x10
		ioVersion, ioRedirection               = 0x01, 0x10
		inACPIMode                             = 1 // SCI_EN
	)
	firstPICMask.Write(0xff)
	secondPICMask.Write(0xff)
	io := out.Registers(machine.IOAPIC)
	io.Write(ioSelect, ioVersion)
	for pin := range io.Read(ioWindow)>>16&0xff + 1 {
		io.Write(ioSelect, ioRedirection+2*pin)
		io.Write(ioWindow, board.APICMasked)
	}
	leaveX2APIC()
	if machine.EnablePort != 0 && out.PowerPort != 0 && out.PowerPort.Read()&inACPIMode == 0 {
		board.Port(machine.EnablePort).Write(machine.EnableValue)
	}
}

// leaveX2APIC puts the local APIC back in memory. The only way there is through
// being disabled: SDM vol. 3, 11.12.5.
func leaveX2APIC() {
	const apicBase, extended, enabled = 0x1b, 1 << 10, 1 << 11
	if state := board.ReadMSR(apicBase); state&extended != 0 {
		board.WriteMSR(apicBase, state&^(extended|enabled))
		board.WriteMSR(apicBase, state&^extended)
	}
}

func openScreen(screen multiboot.Screen) {
	if screen.Size == 0 || found.OverlapsRAM(screen.Extent) {
		return
	}
	screenMemory = screen.Extent
	out.Screen = console.Screen{
		Base: reach(screen.Extent), Font: abi.Address(loadAddress + header.Font.Base),
		Pitch: screen.Pitch, PixelSize: screen.PixelSize, Columns: screen.Width, Rows: screen.Height,
	}
	if screen.PixelSize != 0 {
		out.Screen.FitTo(screen.Width, screen.Height)
	}
	clear(bytesAt(abi.Extent{Base: abi.Physical(out.Screen.Base), Size: screen.Size}))
}
