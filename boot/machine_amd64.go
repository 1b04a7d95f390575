package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/pvh"
	"github.com/manx-os/manx/internal/bare/cpuid"
	"github.com/manx-os/manx/internal/bare/paging"
	"github.com/manx-os/manx/internal/common/bootimage"
)

const loadAddress = bootimage.LoadAddressAMD64

// What start builds below the image, before it can run any Go.
const (
	firstRoot   = loadAddress - 8*abi.PageSize
	firstPDPT   = firstRoot + abi.PageSize
	firstPDs    = firstPDPT + abi.PageSize // four of them, for 4 GiB
	firstGDT    = firstPDs + 4*abi.PageSize
	firstTLS    = firstGDT + 64
	identityEnd = 4 << 30
)

// openMachine describes the machine, opens the console and returns fresh entropy.
func openMachine(firmware abi.Physical) (seed abi.Seed) {
	out.OpenSerial()
	low := abi.Extent{Base: 1, Size: identityEnd - 1} // from 1, as no slice can start at nil
	switch {
	case !pvh.Read(pvh.Memory{Base: low.Base, Bytes: bytesAt(low)}, firmware, &machine):
		refuse("the firmware gave no PVH memory map")
	case !cpuid.Has(cpuid.NX):
		refuse("the processor has no no-execute bit (NX), so data could run as code")
	case !cpuid.Has(cpuid.XSAVE) || !cpuid.Has(cpuid.FSGSBASE):
		refuse("the processor lacks XSAVE or FSGSBASE")
	case !cpuid.Has(cpuid.RDRAND) || !drawSeed(&seed, rdrand):
		refuse("the machine has no source of entropy (RDRAND), so addresses could be guessed")
	}
	return seed
}

// idleRoot returns the kernel's own root: on x86 one table maps both halves. Its
// first entry keeps boot running across the switch to it.
func idleRoot(root pageTables) abi.Physical {
	at[paging.Table](abi.Physical(root))[0] = paging.KernelTable(firstPDPT)
	return abi.Physical(root)
}

// rdrand returns a random word, or 0 if there is none just now.
func rdrand() uint64

func enterKernel(root pageTables, entry, stack, info abi.Address)
