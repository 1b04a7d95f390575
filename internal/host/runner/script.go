package runner

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/manx-os/manx/internal/host/image"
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

// WriteImage writes a file for QEMU's -kernel. It replaces an older file only
// with a whole new one.
func (s *System) WriteImage(ctx context.Context, path string) error {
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
	if err := errors.Join(img.Pack(file), file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
