// Package handover is what the boot program tells the kernel.
package handover

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/console"
)

// MaxSpan is the most physical address space that RAM may stretch over. The kernel
// names a page-table entry by its place in RAM, in 32 bits.
const MaxSpan = 32 << 30

// Info lies in RAM. The kernel's entry gets its address in the direct map and the
// processor's number, and runs on its own stack and page tables with interrupts off.
type Info struct {
	Board   board.Description
	Screen  console.Screen // with its addresses in the kernel
	Options abi.Options
	Traits  Traits

	// DirectMap, added to a physical address, gives the kernel's view of it. It
	// covers the kernel's devices, and all RAM but the kernel's own image.
	DirectMap abi.Address
	// Bias, added to an address of the kernel as linked, gives where it runs.
	Bias abi.Address
	// Stacks has those of each processor of Board.
	Stacks [abi.MaxProcessors]Stacks
	// ProcessorEntry is where the other processors start, to come to the kernel's entry.
	ProcessorEntry abi.Physical
	// IdleRoot is the root table for running no task. Its first entry may still map
	// the boot program, and is for the kernel to clear.
	IdleRoot abi.Physical

	Image abi.Physical // holds a bootimage.Header
	// Loaded holds the root tasks, and ends the memory that boot has used.
	Loaded      abi.Extent
	Sigma0, Moe RootTask

	Secret    abi.Seed
	TimeOfDay uint64 // seconds
}

// Stacks are a processor's kernel stack, and one for reporting that the first has
// overflowed. Each has unmapped pages at both ends.
type Stacks struct{ Main, Emergency Stack }

// Stack is the extent of a kernel stack.
type Stack struct{ Bottom, Top abi.Address }

// RootTask is a program that boot has placed, and that the kernel is to map.
type RootTask struct {
	Entry, StackTop abi.Address
	Window          abi.Address
	LayoutSeed      abi.Seed

	// Info is where the kernel puts the task's abi.BootInfo; it is among Parts too.
	Info      Part
	Parts     [16]Part
	PartCount int
}

// Part is some memory of a root task.
type Part struct {
	abi.Extent
	Address abi.Address
	Rights  abi.Rights
}
