package qemu

import (
	"context"
	"errors"
	"os/exec"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/host/target"
)

// sandboxArgs have QEMU give up the system calls that start programs, gain
// privileges or change scheduling, and the obsolete ones.
var sandboxArgs = []string{"-sandbox", "on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny"}

// withoutSandbox returns command without sandboxArgs, if it has them and failure is
// the complaint of a QEMU or a Linux that lacks seccomp. Asking first would cost
// every run a start of QEMU's.
func withoutSandbox(command []string, failure error) (plain []string, lacking bool) {
	at, complaint := slices.Index(command, sandboxArgs[0]), failure.Error()
	if at < 0 || !strings.Contains(complaint, sandboxArgs[0]) {
		return nil, false
	}
	return slices.Concat(command[:at], command[at+len(sandboxArgs):]), true
}

// CheckSandbox returns why the QEMU for arch runs without its sandbox, or nil.
func CheckSandbox(ctx context.Context, arch *target.Arch) error {
	path, err := Find(arch)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, path, append([]string{"-M", "none", "-nodefaults", "-display", "none", "-monitor", "stdio"}, sandboxArgs...)...)
	var complaint strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader("quit\n"), &complaint
	if err := cmd.Run(); err == nil || complaint.Len() == 0 {
		return err
	}
	return errors.New(strings.TrimSpace(complaint.String()))
}
