// The kernel of Manx: tasks, threads, capabilities, IPC, scheduling, and the page
// tables that keep data from being executed. Package abi describes it from outside.
//
// It is freestanding Go, with no heap and no collector. One lock guards all of it. It
// has one stack for each processor, runs with interrupts off, and never blocks: each
// entry does its work and names the thread that runs next. Start reading at dispatch.go.
package main

import (
	"unsafe"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/board"
	"github.com/manx-os/manx/internal/bare/console"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/bare/icache"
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
func main() { run(nil, 0, nil) }

// run is called by start on each processor. The first sets the kernel up, starts the
// others, and leaves for sigma0. The others set themselves up, and wait for work.
func run(info *handover.Info, number abi.Processor, p *processor) {
	p.init(number)
	if number != 0 {
		p.Init(boot.Stacks[number].Emergency.Top)
		arrivals[number].Store(max(1, abi.Ticks()))
		p.Join()
	}
	boot, cpu, processors = info, p, processorTable[:1]
	allProcessors = 1<<uint(boot.ProcessorCount) - 1
	out.Board = board.Board{Wiring: boot.Wiring, Offset: boot.DirectMap}
	out.Options, out.Screen = boot.Options, boot.Screen
	secret, boot.Secret = boot.Secret, abi.Seed{} // which lies in the direct map
	arch.Init(&out.Board, boot, arch.Handlers{
		arch.FastCall:   tryFastPath,
		arch.KernelCall: onKernelCall,
		arch.Syscall:    onSyscall,
		arch.Exception:  onException,
		arch.Interrupt:  onInterrupt,
		arch.Panic:      onPanic,
	})
	p.Init(boot.Stacks[0].Emergency.Top)
	started := abi.Ticks()
	for number := 1; number < boot.ProcessorCount; number++ {
		arch.Start(boot.Processors[number], abi.Processor(number), boot.ProcessorEntry)
	}
	initObjects()
	initMemory()
	sigma0, moe := createRootTasks()
	awaitProcessors(started)
	p.UnmapBoot()

	out.Text("kernel: ").Decimal(memory.Unclaimed() * abi.PageSize >> 20).Text(" MiB free, ").
		Decimal(boot.Traits.TicksPerSecond / 1000).Text(" kHz counter, processors: ").Decimal(uint64(len(processors))).Print(abi.ChannelVerbose)
	out.Started()
	p.admit(moe, false)
	p.Leave(runNext(sigma0))
}

// direct returns the kernel's view of a physical address.
func direct[T any](address abi.Physical) *T { return raw.At[T](boot.DirectMap + abi.Address(address)) }

// initMemory takes the frame table from the free RAM, and gives sigma0 the rest.
func initMemory() {
	devices, frameTable := boot.Registers[:boot.RegisterCount], boot.Free[0].Base
	size := vm.FrameTableSize(boot.Span, devices)
	if size >= boot.Free[0].Size {
		out.Text("refusing to boot: " + handover.TooLittleMemory).Fail()
	}
	boot.Free[0] = abi.Extent{Base: frameTable + abi.Physical(size), Size: boot.Free[0].Size - size}

	memory.Init(vm.Config{
		MoreFlags:    boot.MapFlags,
		Span:         boot.Span,
		Devices:      devices,
		Direct:       unsafe.Pointer(direct[byte](boot.Span.Base)),
		FrameTable:   frameTable,
		Reserve:      boot.Reserve,
		Template:     boot.IdleRoot,
		NoExecuteOff: boot.Options.Has(abi.NoExecuteOff),
		Invalidate:   invalidate,
		CleanCode:    icache.Clean,
	})
	for _, ram := range boot.Free[:boot.FreeCount] {
		memory.Own(ram)
	}
	// The kernel can grow, but never so far that tasks have no memory left.
	rootFactory.quota.Limit = boot.TotalPages / 2 * abi.PageSize
}
