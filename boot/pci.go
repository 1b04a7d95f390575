package main

import (
	"github.com/manx-os/manx/boot/internal/pci"
	"github.com/manx-os/manx/internal/bare/board"
)

var (
	pciHost   pci.Host // openBoard describes it
	pciConfig board.Registers
)

// scanPCI comes before boot uses any RAM, since it stops the devices that the firmware has left running.
func scanPCI() {
	if pciHost.Config.Size == 0 {
		return
	}
	pciConfig = board.Registers(reach(pciHost.Config))
	pciHost.Read = func(offset uintptr) uint32 { return pciConfig.Read(offset) }
	pciHost.Write = func(offset uintptr, value uint32) { pciConfig.Write(offset, value) }
	pciHost.Scan(&found)
}
