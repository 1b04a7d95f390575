// Boot takes the machine from the firmware to the kernel. It runs freestanding,
// with every address equal to its physical one.
//
// It finds RAM, processors and devices, and refuses a machine without no-execute pages or a
// source of randomness. It then draws the addresses of the kernel, the direct map,
// sigma0 and Moe, loads the three programs there, and builds the kernel's page
// tables. The kernel never maps boot's code, so none of this can be used later.
//
// It leaves RAM like this, from the load address up:
//
//	| image | handover.Info | kernel, stacks | kernel's tables | sigma0, Moe | free ...
package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
	"github.com/manx-os/manx/internal/bare/console"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/common/random"
)

var (
	out    console.Console
	found  survey.Findings
	header *bootimage.Header

	loadAddress abi.Physical
)

// standIn takes the place of the runtime's goroutine; see package freestanding.
var standIn [8]uintptr //nolint:unused // assembly uses it

// main is never called: the linker wants one, and the firmware enters at start.
func main() { boot(0, 0, 0) }

// boot is called by start, with the addresses of the image and of the firmware's
// description, and with what tells one kind of firmware from another.
func boot(image, firmware abi.Physical, signature uint32) {
	loadAddress = image
	header = at[bootimage.Header](loadAddress + bootimage.HeaderOffset)
	relocateSelf()
	out.Options = header.Options
	secret := openBoard(firmware, signature)
	if header.Magic != bootimage.Magic {
		refuse("the image is damaged, or not where it was built to be")
	}
	scanPCI()
	reportFlaws()
	// What lies below the image is the firmware's, and too little to matter.
	found.KeepRAM(abi.Extent{Base: loadAddress, Size: handover.MaxSpan})
	if found.RAMCount == 0 || found.RAM[0].Base != loadAddress {
		refuse("there is no RAM where the image is")
	}
	unused = loadAddress + abi.Physical(header.Size)

	infoAddress := allocate(uint64(unsafe.Sizeof(handover.Info{}))).Base
	info := at[handover.Info](infoAddress)
	info.Options = header.Options
	if header.Options.Has(abi.Hardening) {
		info.Options |= hardeningOptions()
	}
	seconds := timeOfDay()

	secrets := random.New(secret)
	info.Secret = secrets.Seed()
	layout := random.New(layoutSeed(secrets.Seed()))

	beginCalibration()
	root, entry := loadKernel(info, &layout)
	info.Loaded.Base = unused
	loadRootTask(&info.Sigma0Task, "sigma0", header.Sigma0, &layout)
	loadRootTask(&info.MoeTask, "moe", header.Moe, &layout)
	info.Loaded.Size = uint64(unused - info.Loaded.Base)
	describeMemory(info)
	describeDevices(info)
	describeModules(info)

	if info.Traits = readTraits(); info.Traits.TicksPerSecond == 0 {
		refuse("the rate of the processor's counter is unknown")
	}
	describeTime(info, seconds)
	info.Screen = out.Screen
	if out.Screen.Base != 0 {
		info.Screen.Base, info.Screen.Font = info.DirectMap+screenOffset(), info.DirectMap+out.Screen.Font
	}
	launch.root, launch.entry, launch.info = root, entry, info.DirectMap+abi.Address(infoAddress)
	for i := range found.ProcessorCount {
		launch.ids[i], launch.stacks[i] = found.Processors[i], info.Stacks[i].Main.Top
	}
	if found.ProcessorCount > 1 {
		info.ProcessorEntry = prepareOthers()
	}
	enterKernel()
}

// relocateSelf adjusts boot's own pointers to where the firmware has put it.
func relocateSelf() {
	list := loadAddress + header.Relocations.Base
	for offset := range abi.Physical(header.Relocations.Size / 4) {
		*at[abi.Physical](loadAddress + abi.Physical(*at[uint32](list + 4*offset))) += loadAddress - usualLoadAddress
	}
}

// launchTable is how each processor gets to the kernel. Assembly knows its layout.
type launchTable struct {
	root        pageTables
	entry, info abi.Address
	ids         [abi.MaxProcessors]uint64
	stacks      [abi.MaxProcessors]abi.Address
}

var launch launchTable

// enterKernel takes the first processor there. The kernel starts the others, which
// come through startOther.
func enterKernel()

func startOtherAddress() abi.Physical

// layoutSeed returns the key of every address in the system. Secrets never
// follow from it, so choosing it weakens nothing else.
func layoutSeed(fresh abi.Seed) abi.Seed {
	switch {
	case header.Options.Has(abi.RandomisationOff):
		return abi.Seed{}
	case header.Options.Has(abi.Seeded):
		return random.SeedFromNumber(header.Seed)
	}
	return fresh
}

// refuse stops the machine, and says why.
func refuse(reason string) { refusal().Text(reason).Fail() }

func refusal() *console.Console { return out.Text("refusing to boot: ") }
