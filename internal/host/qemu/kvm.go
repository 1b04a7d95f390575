package qemu

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/target"
)

// EmulateVariable names the environment variable that, if set, makes Auto emulate.
const EmulateVariable = "MANX_EMULATE"

// An Accelerator says what executes the guest's instructions.
type Accelerator uint8

// The accelerators.
const (
	// Auto is KVM where that boots Manx, and otherwise TCG.
	Auto Accelerator = iota
	// KVM is the host's own processor, or else a failure.
	KVM
	// TCG is QEMU's emulator.
	TCG
)

// AcceleratorNames spells each Accelerator as --accel does.
var AcceleratorNames = []string{Auto: "auto", KVM: "kvm", TCG: "tcg"}

// kvmDevice is a variable for tests.
var kvmDevice = "/dev/kvm"

// CheckKVM says why Auto does not use KVM for a guest of arch, or returns nil.
// proven says that KVM has booted Manx since the host started.
func CheckKVM(arch *target.Arch) (proven bool, err error) {
	o := Options{Arch: arch}
	return o.checkKVM()
}

// UsesKVM reports whether Start will try KVM.
func (o *Options) UsesKVM() bool {
	_, err := o.checkKVM()
	return err == nil
}

func (o *Options) checkKVM() (proven bool, err error) {
	switch {
	case o.Accelerator == TCG:
		return false, errors.New("--accel is tcg")
	case o.Accelerator == Auto && os.Getenv(EmulateVariable) != "":
		return false, errors.New(EmulateVariable + " is set")
	case o.ICount:
		return false, errors.New("only the emulator can count instructions for --icount")
	case o.Accelerator == Auto && len(o.Extra) > 0:
		return false, errors.New("the processor models that tests ask for need the emulator")
	case !o.Arch.IsHost():
		return false, errors.New("this processor is of another kind")
	}
	if err := unix.Access(kvmDevice, unix.R_OK|unix.W_OK); err != nil {
		return false, fmt.Errorf("%s: %w", kvmDevice, err)
	}
	if o.NeedsAArch32 && !hostRunsAArch32() {
		return false, ErrNoAArch32
	}
	last, known := o.recallTrial()
	switch {
	case o.Accelerator == KVM:
	case known && last.Fault != "":
		return false, fmt.Errorf("%s opens, but did not boot Manx: %s; --accel kvm tries it again", kvmDevice, last.Fault)
	case !known && o.GDBPort != 0:
		return false, errors.New("a boot that waits for gdb cannot show whether KVM works")
	}
	return known && last.Fault == "", nil
}
