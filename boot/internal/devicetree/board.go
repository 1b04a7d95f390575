package devicetree

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/pci"
	"github.com/manx-os/manx/boot/internal/survey"
)

// Wiring is AArch64's board.Wiring, under a name that every architecture can test.
type Wiring struct {
	UART                       abi.Physical
	Distributor, Redistributor abi.Physical
	TimerLine                  abi.Line
	SecureMonitor              bool
}

// The GIC's binding: an interrupt is three cells, its kind and number first.
const (
	interruptCells = 3
	kindPrivate    = 1
	firstPrivate   = 16
	firstShared    = 32

	virtualTimerInterrupt = 2 // the third of the timer's four
	maxCells              = 2
)

// Read adds a tree's RAM, processors and devices to d, and its PCI bridge to host. It returns the
// kernel's own devices and the firmware's random bytes, which lie within the tree. It looks for
// devices among the root's children only, which is where QEMU's virt board has them all.
func Read(tree []byte, d *survey.Findings, host *pci.Host) (wiring Wiring, seed []byte) {
	r := newReader(tree)
	var n node
	if Size(tree) == 0 || !r.next(&n) {
		return wiring, nil
	}
	root := bus{n.addressCells.cell(0), n.sizeCells.cell(0)}
	if root.addressCells == 0 || root.addressCells > maxCells || root.sizeCells > maxCells {
		return wiring, nil
	}
	for r.next(&n) {
		switch {
		case n.status != nil && !n.status.lists("okay"):
		case n.depth == 3 && n.deviceType.lists("cpu"):
			d.AddProcessor(n.reg.cells(0, min(uint64(len(n.reg))/cellSize, maxCells)))
		case n.depth != 2:
		case string(n.name) == "chosen":
			seed = n.seed
		case n.deviceType.lists("memory"):
			for i := range root.count(n.reg) {
				ram := root.extent(n.reg, i)
				d.AddRAM(ram.Base, ram.Size)
			}
		case n.compatible.lists("virtio,mmio"):
			d.AddDevice(root.extent(n.reg, 0), interrupt(n.interrupts, 0))
		case n.compatible.lists("arm,pl031"):
			d.SetClock(abi.Peripheral{Device: abi.Device{Extent: root.extent(n.reg, 0), Line: interrupt(n.interrupts, 0)}})
		case n.compatible.lists("pci-host-ecam-generic"):
			readPCI(&n, root, host)
		default:
			wiring.add(&n, root)
		}
	}
	return wiring, seed
}

func (w *Wiring) add(n *node, root bus) {
	switch first := root.extent(n.reg, 0).Base; {
	case n.compatible.lists("arm,pl011") && w.UART == 0:
		w.UART = first
	case n.compatible.lists("arm,gic-v3"):
		w.Distributor, w.Redistributor = first, root.extent(n.reg, 1).Base
	case n.compatible.lists("arm,armv8-timer"):
		w.TimerLine = interrupt(n.interrupts, virtualTimerInterrupt)
	case n.compatible.lists("arm,psci-0.2"):
		w.SecureMonitor = n.method.lists("smc")
	}
}

// bus says how its children write their addresses.
type bus struct{ addressCells, sizeCells uint64 }

func (b bus) count(reg value) uint64 {
	return uint64(len(reg)) / cellSize / (b.addressCells + b.sizeCells)
}

func (b bus) extent(reg value, index uint64) abi.Extent {
	first := index * (b.addressCells + b.sizeCells)
	return abi.Extent{
		Base: abi.Physical(reg.cells(first, b.addressCells)),
		Size: reg.cells(first+b.addressCells, b.sizeCells),
	}
}

func interrupt(interrupts value, index uint64) abi.Line {
	number := abi.Line(interrupts.cell(index*interruptCells + 1))
	if interrupts.cell(index*interruptCells) == kindPrivate {
		return firstPrivate + number
	}
	return firstShared + number
}
