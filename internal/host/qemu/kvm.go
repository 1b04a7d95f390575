package qemu

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/host/target"
)

// EmulateVariable names the environment variable that, if set, turns KVM off.
const EmulateVariable = "MANX_EMULATE"

// CheckKVM says why KVM cannot run a guest of arch, or returns nil.
func CheckKVM(arch *target.Arch) error {
	switch {
	case os.Getenv(EmulateVariable) != "":
		return errors.New(EmulateVariable + " is set")
	case !arch.IsHost():
		return errors.New("this processor is of another kind")
	}
	if err := unix.Access("/dev/kvm", unix.R_OK|unix.W_OK); err != nil {
		return fmt.Errorf("/dev/kvm: %w", err)
	}
	return nil
}
