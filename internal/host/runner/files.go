package runner

import (
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/target"
)

// Load makes s a user's own system: it reads the files for rom/, and returns
// the script. If s has no Arch, it gets that of the programs among the files.
func (s *System) Load(scriptPath string, paths []string) (script image.File, err error) {
	// The script decides who may use the right.
	s.AllowMixed = true
	if script, err = s.readFile(scriptPath); err != nil {
		return script, err
	}
	if loader.IsELF(script.Data) {
		return script, fmt.Errorf("%s is a program; the Lua script comes first", printable.Line(scriptPath))
	}
	var archs []*target.Arch
	for _, path := range paths {
		file, err := s.readFile(path)
		if err != nil {
			return script, err
		}
		s.Files = append(s.Files, file)
		var header loader.File
		if header.ReadHeader(file.Data, uint64(len(file.Data))) == loader.OK {
			archs = append(archs, target.All.ByMachine(elf.Machine(header.Machine)))
		}
	}
	// The script may start Linux programs. A file of the user's keeps its name.
	if !slices.ContainsFunc(s.Files, func(f image.File) bool { return f.Name == image.Linux.Name }) {
		s.Programs = append(s.Programs, image.Linux)
	}
	s.addNetwork()
	// A program for another architecture may be meant as data; Ned names the
	// fault if the script starts it.
	s.Arch = cmp.Or(s.Arch, cmp.Or(archs...), target.Host())
	return script, s.QEMU().CheckBoard()
}

func (s *System) readFile(path string) (image.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return image.File{}, fileError(path, err)
	}
	defer f.Close()
	limit := s.memorySize()
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)))
	if err == nil && uint64(len(data)) == limit {
		err = errors.New("larger than the guest's memory: raise --memory")
	}
	return image.File{Name: filepath.Base(path), Data: data}, fileError(path, err)
}

// fileError puts an error in the form "FILE: cause". It keeps nil.
func fileError(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", printable.Line(path), err)
}
