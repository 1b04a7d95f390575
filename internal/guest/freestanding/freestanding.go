// Package freestanding starts a user-mode program in which the Go runtime never
// runs. Such a program imports this package, has a plain main function, and is
// linked with this package's start as its entry.
//
// Whoever starts it supplies a 16-byte aligned stack with an unmapped page below
// it, and one argument (abi.Registers.SetArgument). If main returns, it traps.
package freestanding

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// standIn takes the place of the runtime's goroutine. Every prologue compares the
// stack pointer with a limit in it, and zero always passes, so threads can share it.
var standIn [8]uintptr //nolint:unused // assembly uses it

// threadLocal is where compiled x86-64 code looks for the goroutine.
var threadLocal [2]uintptr //nolint:unused // assembly uses it

var argument uintptr

// Argument returns the word that the program was started with.
func Argument() uint64 { return uint64(argument) }

// BootInfo returns the argument of sigma0 and Moe.
func BootInfo() *abi.BootInfo { return raw.At[abi.BootInfo](abi.Address(argument)) }

// ThreadRegisters returns the registers with which a further thread runs body,
// which must not return, on the stack that ends at top. A body that captures
// variables would need the heap: it gets one word instead.
func ThreadRegisters(body func(word uint64), word uint64, top abi.Address) abi.Registers {
	launch := raw.At[threadLaunch](top&^15 - abi.Address(unsafe.Sizeof(threadLaunch{})))
	launch.body, launch.word = *(*uintptr)(unsafe.Pointer(&body)), word
	registers := abi.Registers{PC: threadEntry(), SP: raw.AddressOf(launch)}
	registers.SetArgument(uint64(raw.AddressOf(launch)))
	return registers
}

// threadLaunch lies at the top of a new thread's stack.
type threadLaunch struct {
	body uintptr
	word uint64
}

//go:linkname programMain main.main
func programMain()

// run is called by start, and by threadStart with a launch.
func run(launch *threadLaunch) { //nolint:unused // assembly uses it
	if launch == nil {
		programMain()
		return
	}
	(*(*func(uint64))(unsafe.Pointer(&launch.body)))(launch.word)
}

// threadEntry returns the address of threadStart.
func threadEntry() abi.Address
