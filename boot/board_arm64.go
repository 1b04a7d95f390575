package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/devicetree"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
)

const (
	usualLoadAddress = bootimage.LoadAddressARM64

	memoryAttributes = paging.MemoryAttributes //nolint:unused // assembly uses it

	// virtUART is where to complain if the device tree names no serial port.
	virtUART = 0x0900_0000
)

// openBoard describes the machine, opens the console and returns fresh entropy.
// Every AArch64 processor has no-execute bits.
func openBoard(firmware abi.Physical, _ uint32) (seed abi.Seed) {
	var tree []byte
	if firmware != 0 {
		size := devicetree.Size(bytesAt(abi.Extent{Base: firmware, Size: devicetree.HeaderSize}))
		tree = bytesAt(abi.Extent{Base: firmware, Size: size})
	}
	found.AddProcessor(readMPIDR() & board.AffinityMask)
	wiring, entropy := devicetree.Read(tree, &found, &pciHost)
	found.Wiring = board.Wiring(wiring)
	if out.Wiring = found.Wiring; out.UART == 0 {
		out.UART = virtUART
	}
	openSerial()
	switch {
	case wiring.UART == 0 || wiring.TimerLine == 0 || found.RAMCount == 0:
		refuse("the device tree is missing, or names no RAM, PL011 or timer")
	case wiring.Distributor == 0 || wiring.Redistributor == 0:
		refuse("the machine has no GICv3 (in QEMU: -M virt,gic-version=3)")
	case copy(seed[:], entropy) == len(seed):
		clear(entropy) // the tree's memory goes to user mode
	case !hasRNDR() || !drawSeed(&seed, rndr):
		refuse("the machine has no source of entropy (rng-seed or RNDR), so addresses could be guessed")
	}
	return seed
}

// reach returns where boot can use a device's memory, which lies within one GiB. Only one device can lie beyond identityEnd.
func reach(device abi.Extent) abi.Address {
	const gib = 1 << 30
	if device.End() <= identityEnd {
		return abi.Address(device.Base)
	}
	upper := at[paging.Table](loadAddress + firstUpper)
	upper[identityEnd/gib] = upper[0] | paging.Entry(device.Base&^(gib-1)) // The first GiB is devices too.
	publishTables()
	return identityEnd + abi.Address(device.Base%gib)
}

func publishTables()

// idleRoot returns an empty table: the kernel's half has a root of its own.
func idleRoot(pageTables) abi.Physical { return allocate(abi.PageSize).Base }

func hasRNDR() bool

// rndr returns a random word, or 0 if there is none just now.
func rndr() uint64

func readMPIDR() uint64

// prepareOthers returns where the other processors are to start.
func prepareOthers() abi.Physical { return startOtherAddress() }

// kernelDevices returns the registers that the kernel needs mapped.
func kernelDevices() [3]abi.Extent {
	const distributorSize = 64 << 10
	return [...]abi.Extent{
		{Base: found.UART, Size: abi.PageSize},
		{Base: found.Distributor, Size: distributorSize},
		{Base: found.Redistributor, Size: uint64(2*found.ProcessorCount-1) * board.RedistributorSize},
	}
}
