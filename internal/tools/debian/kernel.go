package debian

import (
	"bytes"
	"context"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A Kernel is one of Debian's, unpacked.
type Kernel struct {
	Release string
	Image   string            // for -kernel
	modules map[string]string // paths, by name
}

var kernelDependency = regexp.MustCompile(`Depends: (linux-image-\d\S+)`)

// Kernel fetches the kernel that a meta-package names.
func (d Depot) Kernel(ctx context.Context, name string) (*Kernel, error) {
	folder, err := d.fetch(ctx, name, func() error {
		dependencies, err := d.apt(ctx, "apt-cache", "depends", name)
		match := kernelDependency.FindSubmatch(dependencies)
		if match == nil {
			return errors.Join(fmt.Errorf("%s names no kernel: that needs Debian's own sources of packages", name), err)
		}
		_, err = d.apt(ctx, "apt-get", "download", string(match[1]))
		return err
	})
	if err != nil {
		return nil, err
	}
	images, _ := filepath.Glob(folder + "/boot/vmlinuz-*")
	if len(images) != 1 {
		return nil, fmt.Errorf("%s holds %d kernels", folder, len(images))
	}
	packed := images[0]
	k := &Kernel{
		Release: strings.TrimPrefix(filepath.Base(packed), "vmlinuz-"),
		Image:   folder + "/vmlinux", modules: map[string]string{},
	}
	if _, err := os.Stat(k.Image); err != nil {
		if err := extractKernel(ctx, packed, k.Image); err != nil {
			return nil, err
		}
	}
	return k, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if name, _, isModule := strings.Cut(filepath.Base(path), ".ko"); isModule {
			k.modules[strings.ReplaceAll(name, "-", "_")] = path
		}
		return err
	})
}

// extractKernel unpacks a bzImage (Linux's Documentation/arch/x86/boot.rst), so
// that the guest does not spend time on that. Other images are not packed.
func extractKernel(ctx context.Context, packed, unpacked string) error {
	const (
		setupSectors, magic, payloadOffset, payloadLength = 0x1f1, 0x202, 0x248, 0x24c
		sectorSize, sizeSuffix                            = 512, 4
	)
	data, err := os.ReadFile(packed)
	if err != nil {
		return err
	}
	if bytes.HasPrefix(data[magic:], []byte("HdrS")) {
		start := (uint32(data[setupSectors])+1)*sectorSize + binary.LittleEndian.Uint32(data[payloadOffset:])
		length := binary.LittleEndian.Uint32(data[payloadLength:]) - sizeSuffix
		if data, err = decompress(ctx, data[start:][:length]); err != nil {
			return err
		}
	}
	return os.WriteFile(unpacked, data, 0o644)
}

// decompress returns data as it is unless it knows its magic number.
func decompress(ctx context.Context, data []byte) ([]byte, error) {
	for magic, tool := range map[string]string{"\xfd7zXZ": "xz", "\x02\x21\x4c\x18": "lz4", "\x28\xb5\x2f\xfd": "zstd"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return output(ctx, "", data, tool, "-dc")
		}
	}
	return data, nil
}

// A module is a loadable part of Linux.
type module struct {
	name string
	data []byte
}

// load appends a module to a list, after those that it depends on. One that has
// no file is built in.
func (k *Kernel) load(ctx context.Context, list []module, name string) ([]module, error) {
	name = strings.ReplaceAll(name, "-", "_")
	if k.modules[name] == "" || slices.ContainsFunc(list, func(m module) bool { return m.name == name }) {
		return list, nil
	}
	data, err := os.ReadFile(k.modules[name])
	if err == nil {
		data, err = decompress(ctx, data)
	}
	if err != nil {
		return nil, err
	}
	dependencies, err := dependenciesOf(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", k.modules[name], err)
	}
	for _, dependency := range dependencies {
		if list, err = k.load(ctx, list, dependency); err != nil {
			return nil, err
		}
	}
	return append(list, module{name, data}), nil
}

func dependenciesOf(module []byte) ([]string, error) {
	f, err := elf.NewFile(bytes.NewReader(module))
	if err != nil {
		return nil, err
	}
	section := f.Section(".modinfo")
	if section == nil {
		return nil, errors.New("no .modinfo section")
	}
	info, err := section.Data()
	for field := range strings.SplitSeq(string(info), "\x00") {
		if list, ok := strings.CutPrefix(field, "depends="); ok {
			return strings.Split(list, ","), err
		}
	}
	return nil, err
}
