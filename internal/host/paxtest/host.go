package paxtest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/target"
)

// A system runs probes.
type system interface {
	arch() *target.Arch
	platform() platform
	// execute runs the supervisor in a folder of the host's. Only a guest is given demands, for programs in it.
	execute(ctx context.Context, folder string, demands []policy.Demand, stdout, stderr io.Writer) error
	// runNative gives outcomes to native trials. The error explains any left without.
	runNative(ctx context.Context, trials []*trial, ended func()) error
}

// host is the machine that manx runs on.
type host struct{}

func newHost(o *Options) (system, error) {
	switch {
	case !target.Host().IsHost():
		return nil, errors.New("there are no probes for this machine's processor")
	case o.ASLROff:
		return nil, errors.New("--aslr=off is for the guest: leave the host out of --on, or run manx under setarch -R")
	}
	return host{}, nil
}

func (host) arch() *target.Arch { return target.Host() }

func (h host) platform() platform {
	return platform{loader.Machine(h.arch().Machine), os.Getpagesize(), findInterpreter("", h.arch()), "./scratch"}
}

func (host) execute(ctx context.Context, folder string, _ []policy.Demand, stdout, stderr io.Writer) error {
	cmd := exec.CommandContext(ctx, "./"+supervisorName)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = folder, []string{}, stdout, stderr
	// A probe that hangs must end with its supervisor.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	err := cmd.Run()
	if errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("programs in %s cannot be run: set TMPDIR to a folder that is not mounted noexec", os.TempDir())
	}
	return errors.Join(context.Cause(ctx), err)
}

func (host) runNative(context.Context, []*trial, func()) error { return errors.ErrUnsupported }

// writeProgram writes a file that is about to be run. A process forked meanwhile
// would hold it open for writing, and running it would then give ETXTBSY.
func writeProgram(path string, data []byte) error {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	return os.WriteFile(path, data, 0o700)
}

// findInterpreter returns the path of ld.so within a root, or "" if it has none.
// It asks the root's own programs first, so that musl and NixOS are served too.
func findInterpreter(root string, arch *target.Arch) string {
	for _, program := range []string{"/bin/sh", "/usr/bin/env", "/lib/libc.so.6", "/lib/" + arch.Triplet + "/libc.so.6"} {
		data, err := os.ReadFile(root + program)
		var f loader.File
		if err != nil || f.Open(data, uint64(len(data)), loader.Machine(arch.Machine)) != loader.OK {
			continue
		}
		if path, problem := loader.InterpreterPath(f.Interpreter.Of(data)); problem == loader.OK {
			if _, err := os.Lstat(root + string(path)); err == nil {
				return string(path)
			}
		}
	}
	return ""
}
