// Package arch is all of the kernel that is hardware: entering and leaving it, its
// lock, a thread's registers, the TLB, the timer and the interrupt controller. Each
// architecture gives the same functions.
//
// The kernel runs to completion, with interrupts off. Assembly saves the thread's
// registers in its Context, takes the kernel lock, and calls one of the Handlers. It
// loads the registers that the handler names, and only then releases the lock.
package arch

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/handover"
)

// Entry is a way into the kernel.
type Entry int

// The entries.
const (
	// FastCall is tried before KernelCall if the lock was free. It returns Decline or
	// ResumeOther, or resumes a thread that is in a kernel call.
	FastCall   Entry = iota
	KernelCall       // a number of the kernel's, from a task that is not foreign
	Syscall          // any other number
	Exception        // see Context.Exception
	Interrupt        // see Acknowledge
	Panic            // see Crashed; it runs without the lock, and must not return
)

// Handlers serve the entries. Assembly calls them by Go's internal convention, with
// arguments and results in registers.
type Handlers [Panic + 1]func(*Processor) Exit

// Exit says how to leave the kernel: into Next, but with Words as its words. They are
// another's where that spares IPC a copy.
type Exit struct {
	Next  *Context
	Words *abi.Words
}

// Resume leaves the kernel into a context.
func Resume(c *Context) Exit { return Exit{c, &c.Words} }

// ResumeOther is how a FastCall resumes a thread that is not in a kernel call.
func ResumeOther(c *Context) Exit { return Exit{nil, &c.Words} }

// Decline passes a FastCall on to KernelCall.
func Decline() Exit { return Exit{} }

// shared is what all processors have in common. Assembly knows its layout.
var shared sharedState

type sharedState struct {
	lock      atomic.Uint64  // zero while free
	standIn   [8]abi.Address //nolint:unused // assembly's stand-in for the runtime's goroutine; see package freestanding
	handlers  Handlers
	contended func(*Processor, Entry) Exit
	idleRoot  uint64
	// If careful is set, Processor.prepare runs before each return to user mode.
	prepare     func(Exit, *Processor) Exit
	careful     bool
	saveChanges bool     //nolint:unused // x86-64's XSAVEOPT can skip the vector registers that are unused or unchanged
	crash       *Context // the kernel's own registers, at a panic
}

var (
	devices       *board.Board
	traits        handover.Traits
	options       abi.Options
	plainFastCall func(*Processor) Exit
	edges         [board.Lines]bool // the lines that fire as they rise, and are not masked then
)

// Init sets up what the processors share, and leaves the caller holding the lock.
func Init(b *board.Board, boot *handover.Info, handlers Handlers) {
	shared.lock.Store(1)
	devices, shared.idleRoot, shared.handlers, shared.contended = b, uint64(boot.IdleRoot), handlers, enterContended
	traits, options = boot.Traits, boot.Options
	if initShared(); shared.careful {
		shared.prepare, plainFastCall, shared.handlers[FastCall] = prepareExit, handlers[FastCall], carefulFastCall
	}
}

func carefulFastCall(p *Processor) Exit { return prepareExit(plainFastCall(p), p) }

func prepareExit(exit Exit, p *Processor) Exit {
	if exit.Next != nil {
		p.prepare(exit.Next)
	}
	return exit
}

// Source is what has interrupted a processor.
type Source uint8

// The sources.
const (
	Other Source = iota // another processor, or nothing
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
