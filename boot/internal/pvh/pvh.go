// Package pvh reads what an x86 firmware hands over under the PVH boot protocol
// (Xen's hvm_start_info), and the devices that microvm lists on the command line.
package pvh

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/boot/internal/survey"
)

// The layout of hvm_start_info, version 1, and of its memory map.
const (
	magic = 0x336ec578

	magicOffset       = 0
	versionOffset     = 4
	commandLineOffset = 24
	rootOffset        = 32
	mapOffset         = 40
	mapCountOffset    = 48

	entrySize       = 24
	entrySizeOffset = 8
	entryTypeOffset = 16
	typeRAM         = 1
	maxEntries      = 128

	maxCommandLine = 4096
)

// Read fills in d from the start information at an address. It reports whether
// that was well formed and named any RAM.
func Read(m survey.Memory, address abi.Physical, d *survey.Findings) bool {
	info := uint64(address)
	if m.Number(info+magicOffset, 4) != magic || m.Number(info+versionOffset, 4) < 1 {
		return false
	}
	entry := m.Number(info+mapOffset, 8)
	for range min(m.Number(info+mapCountOffset, 4), maxEntries) {
		if m.Number(entry+entryTypeOffset, 4) == typeRAM {
			d.AddRAM(abi.Physical(m.Number(entry, 8)), m.Number(entry+entrySizeOffset, 8))
		}
		entry += entrySize
	}
	for line := m.From(m.Number(info+commandLineOffset, 8), maxCommandLine); len(line) > 0 && line[0] != 0; line = line[1:] {
		readDevice(line, d)
	}
	return d.RAMCount > 0
}

// ACPIRoot returns the address of ACPI's root pointer, or 0.
func ACPIRoot(m survey.Memory, address abi.Physical) uint64 {
	return m.Number(uint64(address)+rootOffset, 8)
}

// readDevice records the device that text begins with, if it has the form
// virtio_mmio.device=512@0xfeb00e00:12.
func readDevice(text []byte, d *survey.Findings) {
	size, text := numberAfter("virtio_mmio.device=", text, 10)
	base, text := numberAfter("@0x", text, 16)
	line, text := numberAfter(":", text, 10)
	if text != nil {
		d.AddDevice(abi.Extent{Base: abi.Physical(base), Size: size}, abi.Line(line))
	}
}

// numberAfter reads a prefix and a number. The rest is nil if either is missing.
func numberAfter(prefix string, text []byte, base uint64) (n uint64, rest []byte) {
	if len(text) <= len(prefix) || string(text[:len(prefix)]) != prefix || digit(text[len(prefix)]) >= base {
		return 0, nil
	}
	for rest = text[len(prefix):]; len(rest) > 0 && digit(rest[0]) < base; rest = rest[1:] {
		n = n*base + digit(rest[0])
	}
	return n, rest
}

func digit(c byte) uint64 {
	const notADigit = 16
	switch {
	case '0' <= c && c <= '9':
		return uint64(c - '0')
	case 'a' <= c && c <= 'f':
		return uint64(c-'a') + 10
	}
	return notADigit
}
