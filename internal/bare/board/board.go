// Package board has the devices that boot and the kernel both drive, such as the serial
// port and the power switch. The boards are PCs, and machines like QEMU's virt.
package board

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// Registers are a device's memory-mapped registers.
type Registers uintptr

// Read reads a register. It is never inlined, so that the compiler can neither
// drop the access nor merge it with another.
//
//go:noinline
func (r Registers) Read(offset uintptr) uint32 { return *r.at(offset) }

// Write writes a register.
//
//go:noinline
func (r Registers) Write(offset uintptr, value uint32) { *r.at(offset) = value }

func (r Registers) at(offset uintptr) *uint32 {
	return raw.At[uint32](abi.Address(r) + abi.Address(offset))
}

// Board drives the machine's devices.
type Board struct {
	Wiring
	// Offset, added to a device's physical address, gives where it is mapped.
	Offset abi.Address
}

// Registers returns the registers at a physical address.
func (b *Board) Registers(base abi.Physical) Registers {
	return Registers(abi.Address(base) + b.Offset)
}
