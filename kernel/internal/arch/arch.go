// Package arch is all of the kernel that is hardware: entering and leaving it,
// a thread's registers, the TLB, the timer and the interrupt controller. Each
// architecture gives the same functions.
//
// The kernel has one stack and runs to completion, with interrupts off. Assembly
// saves the thread's registers in its Context and calls one of the Handlers, which
// names the context to resume with SetNext, and returns.
package arch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
)

// Handlers are the kernel's entry points. Assembly calls them as Go would, which
// for a function without arguments or results asks only for a goroutine.
type Handlers struct {
	KernelCall func() // a number of the kernel's, from a task that is not foreign
	Syscall    func() // any other number
	Exception  func() // see Context.Exception
	Interrupt  func() // see Acknowledge
	Panic      func() // see Crash; it must not return
}

// processor is the state of one CPU. Assembly knows its layout.
type processor struct {
	next  *Context // the one to resume, or idle; on entry, the one that ran
	words *Context // whose Words next leaves with
	root  uint64   // the Hardware word of the address space in use
	stack abi.Address
	since uint64 // the tick up to which time has been charged
	Handlers

	emergencyStack abi.Address
	idleRoot       uint64
	crash          *Context // the kernel's own registers, at a panic
	hardware
}

var (
	cpu     processor
	devices *board.Board
)

// idle is the context of no thread.
var idle Context

// Config is what Init needs.
type Config struct {
	Handlers
	Board                 *board.Board
	Stack, EmergencyStack abi.Address // their tops
	IdleRoot              abi.Physical
}

// Init takes the processor over from the boot program, and turns on every
// protection of the kernel from user memory that it has.
func Init(config Config) {
	cpu.Handlers, devices = config.Handlers, config.Board
	cpu.stack, cpu.emergencyStack = config.Stack, config.EmergencyStack
	cpu.idleRoot = uint64(config.IdleRoot)
	cpu.since = abi.Ticks()
	initProcessor()
	initInterrupts()
}

// SetNext says which context runs when the handler returns.
func SetNext(c *Context) { cpu.next, cpu.words = c, c }

// SetNextWithWords is SetNext for a context that is in a kernel call, and leaves it
// with another's words in place of its own. That spares copying them.
func SetNextWithWords(c, words *Context) { cpu.next, cpu.words = c, words }

// SetIdle makes the processor wait for an interrupt instead.
func SetIdle() { cpu.next = &idle }

// Leave is how the kernel leaves for the first time, with no handler to return from.
func Leave()

// Interrupt is what has interrupted the processor.
type Interrupt uint8

// The kinds of interrupt.
const (
	Spurious Interrupt = iota
	Alarm
	Device
)

// Crash describes an exception in the kernel itself.
type Crash struct {
	Cause    string
	Syndrome uint64
	PC       abi.Address
	// Caller is the return address, if the function at PC has only just been called.
	Caller       abi.Address
	FramePointer abi.Address
}
