package devicetree

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/pci"
)

// The PCI bus binding of IEEE 1275. An address on the bus is three cells:
//
//	 25   24   23  16 15    11
//	| space | | bus  | device | ... |   | upper half |   | lower half |
//
// An entry of the interrupt map, for a GIC whose own addresses have two cells, is:
//
//	| address: 3 | pin | the GIC | its address: 2 | interrupt: 3 |
const (
	pciAddressCells = 3
	pciSizeCells    = 2
	spaceMemory32   = 2
	deviceShift     = 11

	mapPinCell       = 3
	mapInterruptCell = 7
	mapEntryCells    = mapInterruptCell + interruptCells
)

func readPCI(n *node, root bus, host *pci.Host) {
	host.Config = root.extent(n.reg, 0)
	for r := n.ranges; len(r) > 0; r = r.from((pciAddressCells + root.addressCells + pciSizeCells) * cellSize) {
		// A BAR holds an address of the bus's, so only a window that is the same on both sides will do.
		if base := r.cells(pciAddressCells, root.addressCells); r.cell(0)>>24&3 == spaceMemory32 && base == r.cells(1, 2) {
			host.Window = abi.Extent{Base: abi.Physical(base), Size: r.cells(pciAddressCells+root.addressCells, pciSizeCells)}
		}
	}
	for entry := n.interruptMap; len(entry) > 0; entry = entry.from(mapEntryCells * cellSize) {
		pin := entry.cell(mapPinCell) - 1
		for device := range uint64(len(host.Pins)) {
			if pin < uint64(len(host.Pins[0])) && device<<deviceShift&n.interruptMask.cell(0) == entry.cell(0) {
				host.Pins[device][pin] = interrupt(entry.from(mapInterruptCell*cellSize), 0)
			}
		}
	}
}
