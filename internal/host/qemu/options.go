// Package qemu starts the virtual machine, reads its console, and says why it
// ended.
package qemu

import (
	"cmp"
	"fmt"
	"os/exec"
	"slices"
	"strconv"

	"github.com/manx-os/manx/internal/host/target"
)

// DefaultMemory is the size of a guest where the user names none.
const DefaultMemory = 512 << 20

// The descriptors that QEMU inherits. No name that the user chose appears in
// its options.
const (
	imageFD = 3 + iota
	consoleFD
	linkFD
)

// Options say how QEMU is to make the machine.
type Options struct {
	Arch        *target.Arch
	Board       Board
	Devices     []string // arguments of -device
	Memory      uint64   // in bytes; zero means DefaultMemory
	Processors  int      // zero means one
	Accelerator Accelerator
	// ICount makes the guest's clock count instructions, one a nanosecond.
	ICount bool
	// SignsReturns asks for an emulated processor that can, if the architecture has one.
	SignsReturns bool
	// NeedsAArch32 says that the guest is to run 32-bit ARM code.
	NeedsAArch32 bool
	// GDBPort, unless zero, is the loopback port on which QEMU waits for gdb.
	GDBPort uint16
	// Link adds the virtio port that connects the guest to the host.
	Link bool
	// Extra holds further arguments, for tests. A later -cpu replaces the
	// default, and a later -M adds to the board's properties.
	Extra []string
}

// Find returns the path of the QEMU for arch.
func Find(arch *target.Arch) (string, error) {
	path, err := exec.LookPath(arch.QEMU)
	if err != nil {
		return "", fmt.Errorf("%s is not on the PATH; install it with: sudo apt-get install %s",
			arch.QEMU, arch.QEMUPackage)
	}
	return path, nil
}

// Command returns the command that Start runs.
func (o *Options) Command() []string { return o.command(o.UsesKVM()) }

// StandaloneCommand returns a command that boots an image file with its console
// on the terminal.
func (o *Options) StandaloneCommand(image string) []string {
	return append(o.Hardware(o.Accelerator == KVM), "-serial", "stdio", "-kernel", image)
}

// DiscCommand is StandaloneCommand for an ISO file.
func (o *Options) DiscCommand(image string) []string {
	return append(o.Hardware(o.Accelerator == KVM), "-serial", "stdio", "-cdrom", image)
}

// Hardware returns the start of every command: the machine without its connections.
func (o *Options) Hardware(kvm bool) []string {
	// QEMU translates code anew at each random address. A bound, in MiB, keeps
	// the stale translations from filling the host's memory and slowing look-ups.
	accelerator, cpu := "tcg,tb-size=256", o.Arch.CPU
	if kvm {
		accelerator, cpu = "kvm", "host"
	} else if o.SignsReturns {
		cpu = o.Arch.HardenedCPU
	}
	args := []string{
		o.Arch.QEMU, "-M", o.boardArgument(), "-accel", accelerator, "-cpu", cpu,
		"-m", fmt.Sprintf("%dM", cmp.Or(o.Memory, DefaultMemory)>>20),
		"-nodefaults", "-no-user-config", "-display", "none", "-nic", "none", "-no-reboot",
		"-global", "virtio-mmio.force-legacy=false",
	}
	args = append(args, o.processorArgs()...)
	for _, device := range o.Devices {
		args = append(args, "-device", device)
	}
	if o.ICount {
		args = append(args, "-icount", "shift=0,sleep=off")
	}
	if o.GDBPort != 0 {
		args = append(args, "-S", "-gdb", fmt.Sprintf("tcp:127.0.0.1:%d", o.GDBPort))
	}
	return args
}

func (o *Options) command(kvm bool) []string {
	args := append(o.Hardware(kvm),
		"-kernel", "/proc/self/fd/"+strconv.Itoa(imageFD),
		"-chardev", "socket,id=console,fd="+strconv.Itoa(consoleFD), "-serial", "chardev:console")
	args = append(args, sandboxArgs...)
	if o.Link {
		args = append(args, PortArgs(linkFD)...)
	}
	return slices.Concat(args, o.Extra)
}

// PortArgs returns the options that connect a virtio port to an inherited socket.
// A virtconsole would drop output while the socket is full; a port waits.
func PortArgs(fd int) []string {
	return []string{
		"-device", "virtio-serial-device,max_ports=2",
		"-chardev", "socket,id=link,fd=" + strconv.Itoa(fd), "-device", "virtserialport,chardev=link,nr=1",
	}
}
