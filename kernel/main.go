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
	allProcessors = 1<<uint(boot.Board.ProcessorCount) - 1
	out.Board = board.Board{Wiring: boot.Board.Wiring, Offset: boot.DirectMap}
	out.Options, out.Screen = boot.Options, boot.Screen
	secrets = random.New(boot.Secret)
	boot.Secret = abi.Seed{}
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
	for number := 1; number < boot.Board.ProcessorCount; number++ {
		arch.Start(boot.Board.Processors[number], abi.Processor(number), boot.ProcessorEntry)
	}
	initObjects()
	initMemory()
	sigma0, moe := createRootTasks()
	initClock()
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
	found := &boot.Board
	span, devices := found.Span(), found.Registers[:found.RegisterCount]
	frameTable := abi.Extent{Base: boot.Loaded.End(), Size: vm.FrameTableSize(span, devices)}
	if frameTable.End() >= found.RAM[0].End() {
		failForMemory()
	}
	largest := &found.RAM[0]
	for i, ram := range found.RAM[:found.RAMCount] {
		totalPages += ram.Size / abi.PageSize
		if ram.Size > largest.Size {
			largest = &found.RAM[i]
		}
	}
	found.KeepRAM(abi.Extent{Base: frameTable.End(), Size: span.Size})
	reserve := abi.Extent{Size: max(leastReserve, totalPages/reserveShare*abi.PageSize)}
	if largest.Size <= reserve.Size {
		failForMemory()
	}
	largest.Size -= reserve.Size
	reserve.Base = largest.End()

	var flags abi.MapFlags
	if boot.Options.Has(abi.CanHideCode) {
		flags |= abi.ExecuteOnly
	}
	if boot.Options.Has(abi.CanGuardBranches) {
		flags |= abi.Guarded
	}
	memory.Init(vm.Config{
		MoreFlags:    flags,
		Span:         span,
		Devices:      devices,
		Direct:       unsafe.Pointer(direct[byte](span.Base)),
		FrameTable:   frameTable.Base,
		Reserve:      reserve,
		Template:     boot.IdleRoot,
		NoExecuteOff: boot.Options.Has(abi.NoExecuteOff),
		Invalidate:   invalidate,
		CleanCode:    icache.Clean,
	})
	for _, ram := range found.RAM[:found.RAMCount] {
		memory.Own(ram)
	}
	// The kernel can grow, but never so far that tasks have no memory left.
	rootFactory.quota.Limit = totalPages / 2 * abi.PageSize
}

func failForMemory() { out.Text("refusing to boot: the machine has too little memory").Fail() }
