package runner

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/qemu"
)

// nedArguments is the file of rom/ that holds the name of Ned's script.
const nedArguments = "ned.args"

// WithScript returns s with Ned added, which runs script.
func (s System) WithScript(script image.File) System {
	s.Programs = slices.Concat(image.Native, s.Programs)
	s.Files = slices.Concat([]image.File{script, {Name: nedArguments, Data: []byte(script.Name)}}, s.Files)
	return s
}

// BootScript boots s with Ned, which runs script.
func BootScript(ctx context.Context, s System, script image.File) (int, error) {
	return Boot(ctx, s.WithScript(script))
}

// A Format is a kind of file that boots.
type Format uint8

// The formats.
const (
	KernelFormat Format = iota // for QEMU's -kernel, GRUB's multiboot2 and U-Boot's booti
	ISOFormat
)

// FormatNames are the values of --format, in their order.
var FormatNames = []string{"kernel", "iso"}

// WriteImage writes a file that boots s, and returns a command with which QEMU does that.
// It replaces an older file only with a whole new one.
func (s *System) WriteImage(ctx context.Context, path string, format Format) (command []string, err error) {
	machine := s.QEMU()
	if format == KernelFormat {
		return machine.StandaloneCommand(path), s.write(ctx, path, (*image.Image).Pack)
	}
	if machine.Board = cmp.Or(machine.Board, qemu.Q35); machine.Board != qemu.Q35 || machine.CheckBoard() != nil {
		return nil, errors.New("--format iso is for a PC: it needs --arch amd64, and no --board but q35")
	}
	return machine.DiscCommand(path), s.write(ctx, path, func(img *image.Image, file *os.File) error {
		return img.PackISO(ctx, file.Name())
	})
}

func (s *System) write(ctx context.Context, path string, pack func(*image.Image, *os.File) error) error {
	img, err := s.Image(ctx)
	if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fileError(path, errors.New("not a regular file"))
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".manx-image-*")
	if err != nil {
		return fileError(path, err)
	}
	defer os.Remove(file.Name())
	if err := errors.Join(pack(img, file), file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
