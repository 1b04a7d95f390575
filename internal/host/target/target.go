// Package target is the one table of the architectures that Manx runs on.
// Host code takes whatever differs between them from here.
package target

import (
	"cmp"
	"debug/elf"
	"fmt"
	"runtime"
	"strings"
)

// Arch describes one architecture and the board that QEMU emulates for it.
type Arch struct {
	Name    string // Go's name
	Machine elf.Machine
	Triplet string // the GNU name, which prefixes the cross compiler

	// Baseline pins the processor features that the Go compiler may assume.
	Baseline string

	QEMU        string // the emulator's command
	QEMUPackage string // the Debian package that holds it
	Board       string // the argument of -M for the default board
	CPU         string // the argument of -cpu under emulation
	HardenedCPU string // the same with all that hardening needs

	// These are set only where they are not the architecture itself, and its Name.
	runsOn     *Arch
	debianName string
}

// A List is a choice of architectures.
type List []*Arch

// The architectures.
var (
	AMD64 = &Arch{
		Name:        "amd64",
		Machine:     elf.EM_X86_64,
		Triplet:     "x86_64-linux-gnu",
		Baseline:    "GOAMD64=v1",
		QEMU:        "qemu-system-x86_64",
		QEMUPackage: "qemu-system-x86",
		Board:       "microvm,acpi=off,rtc=on,pic=off",
		CPU:         "max",
		HardenedCPU: "max",
	}
	ARM64 = &Arch{
		Name:        "arm64",
		Machine:     elf.EM_AARCH64,
		Triplet:     "aarch64-linux-gnu",
		Baseline:    "GOARM64=v8.0",
		QEMU:        "qemu-system-aarch64",
		QEMUPackage: "qemu-system-arm",
		Board:       "virt,gic-version=3",
		CPU:         "cortex-a76",
		HardenedCPU: "max,sve=off,pauth-impdef=on", // QEMU's own signatures are far quicker than Arm's
	}

	// ARM is 32-bit ARM. It has Linux programs only, which run on ARM64.
	ARM = &Arch{Name: "arm", Machine: elf.EM_ARM, Triplet: "arm-linux-gnueabihf", Baseline: "GOARM=7", runsOn: ARM64, debianName: "armhf"}

	// All lists those that Manx itself is built for.
	All = List{AMD64, ARM64}
	// OfPrograms lists those whose Linux programs it runs.
	OfPrograms = List{AMD64, ARM64, ARM}
)

func (a *Arch) String() string { return a.Name }

// System returns the architecture of the Manx that runs programs for a.
func (a *Arch) System() *Arch { return cmp.Or(a.runsOn, a) }

// DebianName returns what Debian calls a.
func (a *Arch) DebianName() string { return cmp.Or(a.debianName, a.Name) }

// IsHost reports whether this program itself runs on a.
func (a *Arch) IsHost() bool { return a.Name == runtime.GOARCH }

// Host returns the architecture that this program runs on, or the first of All
// where Manx does not support it.
func Host() *Arch {
	for _, a := range All {
		if a.IsHost() {
			return a
		}
	}
	return All[0]
}

// Names lists the architectures' names.
func (l List) Names() []string {
	names := make([]string, len(l))
	for i, a := range l {
		names[i] = a.Name
	}
	return names
}

// ByName finds an architecture by its name.
func (l List) ByName(name string) (*Arch, error) {
	for _, a := range l {
		if a.Name == name {
			return a, nil
		}
	}
	return nil, fmt.Errorf("unknown architecture %q: choose %s", name, strings.Join(l.Names(), " or "))
}

// ByMachine finds the architecture of an ELF file. It returns nil where the list
// lacks it.
func (l List) ByMachine(machine elf.Machine) *Arch {
	for _, a := range l {
		if a.Machine == machine {
			return a
		}
	}
	return nil
}
