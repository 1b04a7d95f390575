// The kernel of Manx: tasks, threads, capabilities, IPC, scheduling, and the page
// tables that keep data from being executed. Package abi describes it from outside.
//
// It is freestanding Go, with no heap and no collector. It has one stack, runs with
// interrupts off, and never blocks: each entry does its work and names the thread
// that runs next. Start reading at dispatch.go.
package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/console"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/bare/icache"
	"github.com/manx-os/manx/internal/common/bootimage"
	"github.com/manx-os/manx/internal/common/random"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/vm"
)

var (
	boot   *handover.Info
	out    console.Console
	memory vm.Memory
)

// standIn takes the place of the runtime's goroutine until the kernel is first left.
var standIn [8]uintptr //nolint:unused // assembly uses it

// main is never called: the linker wants one, and the boot program enters at start.
func main() { run(nil) }

// run is called by start. It sets the kernel up, and leaves it for sigma0.
func run(info *handover.Info) {
	boot = info
	out.Board = board.Board{Wiring: boot.Board.Wiring, Offset: boot.DirectMap}
	out.Options = boot.Options
	secrets = random.New(boot.Secret)
	boot.Secret = abi.Seed{}
	arch.Init(arch.Config{
		Handlers: arch.Handlers{
			KernelCall: tryFastPath,
			Syscall:    onSyscall,
			Exception:  onException,
			Interrupt:  onInterrupt,
			Panic:      onPanic,
		},
		Board:          &out.Board,
		Stack:          boot.Stack.Top,
		EmergencyStack: boot.EmergencyStack.Top,
		IdleRoot:       boot.IdleRoot,
	})
	features = arch.Features()
	cpu.init()
	initObjects()
	initMemory()
	sigma0, moe := createRootTasks()
	initClock()

	out.Text("kernel: ").Decimal(memory.Unclaimed() * abi.PageSize >> 20).Text(" MiB free, ").
		Decimal(ticksPerSecond / 1000).Text(" kHz counter").Print(abi.ChannelVerbose)
	out.Started()
	wake(moe)
	runNext(sigma0)
	arch.Leave()
}

// direct returns the kernel's view of a physical address.
func direct[T any](address abi.Physical) *T { return raw.At[T](boot.DirectMap + abi.Address(address)) }

func imageHeader() *bootimage.Header {
	return direct[bootimage.Header](boot.Image + bootimage.HeaderOffset)
}

// initMemory sets the frame table and the kernel's reserve apart, and gives sigma0
// the rest of the free RAM, which it leaves in boot.Board.
func initMemory() {
	const (
		leastReserve = 2 << 20
		reserveShare = 32
	)
	machine := &boot.Board
	span := machine.Span()
	frameTable := abi.Extent{Base: boot.Loaded.End(), Size: vm.FrameTableSize(span)}
	if frameTable.End() >= machine.RAM[0].End() {
		failForMemory()
	}
	largest := &machine.RAM[0]
	for i, ram := range machine.RAM[:machine.RAMCount] {
		totalPages += ram.Size / abi.PageSize
		if ram.Size > largest.Size {
			largest = &machine.RAM[i]
		}
	}
	machine.KeepRAM(abi.Extent{Base: frameTable.End(), Size: span.Size})
	reserve := abi.Extent{Size: max(leastReserve, totalPages/reserveShare*abi.PageSize)}
	if largest.Size <= reserve.Size {
		failForMemory()
	}
	largest.Size -= reserve.Size
	reserve.Base = largest.End()

	memory.Init(vm.Config{
		Span:         span,
		Direct:       unsafe.Pointer(direct[byte](span.Base)),
		FrameTable:   frameTable.Base,
		Reserve:      reserve,
		Template:     boot.IdleRoot,
		NoExecuteOff: boot.Options.Has(abi.NoExecuteOff),
		Invalidate:   func(s *vm.Space) { arch.Invalidate(s.Hardware) },
		CleanCode:    icache.Clean,
	})
	for _, ram := range machine.RAM[:machine.RAMCount] {
		memory.Own(ram)
	}
	for _, device := range machine.Devices[:machine.DeviceCount] {
		memory.OwnDevice(device.Base)
	}
	// The kernel can grow, but never so far that tasks have no memory left.
	rootFactory.quota.Limit = totalPages / 2 * abi.PageSize
}

func failForMemory() { out.Text("refusing to boot: the machine has too little memory").Fail() }
