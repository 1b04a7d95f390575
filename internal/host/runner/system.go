// Package runner boots Manx: a bare System, a script for Ned, or one Linux
// Command. It is what the manx command does, less the flags.
package runner

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
	"github.com/manx-os/manx/internal/host/relay"
	"github.com/manx-os/manx/internal/host/target"
)

// The limits of a guest's memory.
const (
	MinMemory = 32 << 20
	MaxMemory = 32 << 30
)

// Machine holds the settings that every kind of boot has. Its zero value is the default.
type Machine struct {
	Memory      uint64        // in bytes; zero means qemu.DefaultMemory
	Timeout     time.Duration // from QEMU's start; zero means none
	Processors  int           // zero means one
	Accelerator qemu.Accelerator
	Board       qemu.Board
	Devices     []string // see qemu.Options
	// Hardening is the defences that may be asked for. Those of policy.InHardware cost a little on every switch.
	Hardening   policy.Hardening
	BarriersOff bool
	NXOff       bool
	ASLROff     bool
	Seed        *uint64 // repeats a random layout
	ICount      bool
	Verbose     bool
	GDBPort     uint16
	Network     relay.Settings
	// QEMUArgs holds further arguments, for tests; see qemu.Options.Extra.
	QEMUArgs []string
}

// A System is a set of programs to boot.
type System struct {
	Arch *target.Arch
	Machine
	// Programs are built for the image. One with the name of a member of
	// image.Core replaces it; the others become files of rom/.
	Programs []image.Program
	// Files are further files of rom/.
	Files []image.File
	// AllowMixed lets frames be writable and executable at once.
	AllowMixed bool
	// Link adds the virtio port to the host.
	Link bool

	// Log takes what the guest's programs print. Messages takes what Manx has
	// to say: the progress of a build, the boot log, the reasons for a failure.
	// Either may be nil.
	Log, Messages io.Writer

	// recurs marks a system whose image is worth keeping. It fits in MinMemory.
	recurs bool
	// needsAArch32 says that the first program is a 32-bit ARM one.
	needsAArch32 bool
}

// Boot runs a system until it powers off, and returns its status.
func Boot(ctx context.Context, s System) (status int, err error) {
	network, err := relay.New(s.Network)
	if err != nil {
		return 0, err
	}
	defer func() { s.closeNetwork(network, err) }()
	file, err := s.prepare(ctx)
	if err != nil {
		return 0, err
	}
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	vm, err := s.start(ctx, file)
	if err != nil {
		return 0, err
	}
	defer vm.Link.Close()
	awaitNetwork := s.serveNetwork(network, vm)
	status, err = vm.Wait(ctx)
	return status, cmp.Or(awaitNetwork(), err)
}

// Start boots a system and leaves it running, whatever its Timeout. The caller
// waits for it or stops it.
func Start(ctx context.Context, s System) (*qemu.VM, error) {
	file, err := s.prepare(ctx)
	if err != nil {
		return nil, err
	}
	return s.start(ctx, file)
}

// QEMU returns the options of the QEMU that runs s.
func (s *System) QEMU() *qemu.Options {
	return &qemu.Options{
		Arch: s.Arch, Memory: s.Memory, Processors: s.Processors, Accelerator: s.Accelerator, NeedsAArch32: s.needsAArch32,
		SignsReturns: s.Hardening.Within(policy.Branches) != 0, Board: s.Board, Devices: s.Devices, ICount: s.ICount, GDBPort: s.GDBPort, Link: s.Link, Extra: s.QEMUArgs,
	}
}

// Image builds the system's programs, and returns an image with a plain console.
func (s *System) Image(ctx context.Context) (*image.Image, error) {
	programs := slices.Clone(image.Core)
	for _, p := range s.Programs {
		if i := slices.IndexFunc(programs, func(q image.Program) bool { return q.Name == p.Name }); i >= 0 {
			programs[i] = p
		} else {
			programs = append(programs, p)
		}
	}
	built, err := image.Build(ctx, s.Arch, s.messages(), programs...)
	if err != nil {
		return nil, err
	}
	core := len(image.Core)
	img := &image.Image{Arch: s.Arch, Core: built[:core], Modules: slices.Concat(built[core:], s.Files), Options: s.options()}
	if s.Seed != nil {
		img.Seed = *s.Seed
	}
	// The image lies low in memory, and the kernel needs room beside it.
	const headroom = 8 << 20
	if memory := s.memorySize(); img.Size()+headroom > memory {
		return nil, fmt.Errorf("the boot image takes %d MiB and does not fit in %d MiB: raise --memory",
			img.Size()>>20, memory>>20)
	}
	return img, nil
}

func (s *System) options() abi.Options {
	var options abi.Options
	for option, set := range map[abi.Options]bool{
		abi.NoExecuteOff:     s.NXOff,
		abi.RandomisationOff: s.ASLROff,
		abi.Seeded:           s.Seed != nil,
		abi.AllowMixed:       s.AllowMixed,
		abi.BarriersOff:      s.BarriersOff,
		abi.Hardening:        s.Hardening.Within(policy.InHardware) != 0,
		abi.Verbose:          s.Verbose,
	} {
		if set {
			options |= option
		}
	}
	return options
}

// prepare returns the boot image.
func (s *System) prepare(ctx context.Context) (*os.File, error) {
	// A build can take a minute; a missing QEMU should not wait for it.
	if _, err := qemu.Find(s.Arch); err != nil {
		return nil, err
	}
	open := func() (*os.File, error) {
		img, err := s.Image(ctx)
		if err != nil {
			return nil, err
		}
		img.Options |= abi.FramedConsole
		return img.Open()
	}
	if !s.recurs || s.Seed != nil {
		return open()
	}
	return image.Reuse(fmt.Sprintf("%s %d %v %q", s.Arch, s.options(), s.Programs, s.Files), open)
}

// start boots an image, and closes it.
func (s *System) start(ctx context.Context, file *os.File) (*qemu.VM, error) {
	defer file.Close()
	if s.GDBPort != 0 {
		fmt.Fprintf(s.messages(), "manx: waiting for gdb: target remote 127.0.0.1:%d\n", s.GDBPort)
	}
	return qemu.Start(ctx, *s.QEMU(), file, qemu.Console{Log: s.Log, Messages: s.Messages})
}

func (s *System) messages() io.Writer {
	if s.Messages == nil {
		return io.Discard
	}
	return s.Messages
}

func (m *Machine) memorySize() uint64 { return cmp.Or(m.Memory, qemu.DefaultMemory) }

func (m *Machine) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if m.Timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, m.Timeout, failf(StatusTimeout, "timed out after %v", m.Timeout))
}
