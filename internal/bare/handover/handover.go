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

// TooLittleMemory is a reason for refusing to boot.
const TooLittleMemory = "the machine has too little memory"

// Info lies in RAM. The kernel's entry gets its address in the direct map and the
// processor's number, and runs on its own stack and page tables with interrupts off.
type Info struct {
	abi.BootInfo // all that is the same for both root tasks
	Wiring       board.Wiring
	Lines        [board.Lines]bool // the interrupts that tasks may be given
	Screen       console.Screen    // with its addresses in the kernel
	MapFlags     abi.MapFlags      // those for hardening that the processor can honour
	Traits       Traits

	// DirectMap, added to a physical address, gives the kernel's view of it. It
	// covers the kernel's devices, and all RAM but the kernel's own image.
	DirectMap abi.Address
	Functions []Function // of the kernel, for its panics

	// Processors are their APIC IDs or MPIDR affinities. The first is the one that boots.
	Processors     [abi.MaxProcessors]uint64
	ProcessorCount int
	Stacks         [abi.MaxProcessors]Stacks
	// ProcessorEntry is where the other processors start, to come to the kernel's entry.
	ProcessorEntry abi.Physical
	// IdleRoot is the root table for running no task. Its first entry may still map
	// the boot program, and is for the kernel to clear.
	IdleRoot abi.Physical

	// Span runs from the first byte of RAM to the last. In it, and not Free, are the modules,
	// what boot has Loaded of the root tasks, and the kernel's own first memory.
	Span, ModuleMemory, Loaded, Reserve abi.Extent
	TotalPages                          uint64
	Sigma0Task, MoeTask                 RootTask

	Secret             abi.Seed
	Time               abi.Clock
	TicksPerNanosecond uint64 // times 2^32
}

// Function is where one of the kernel's functions runs.
type Function struct {
	Name  string
	Start abi.Address
	Size  uint64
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
