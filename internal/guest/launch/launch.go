// Package launch starts native programs. Moe uses it for Ned, and Ned for all
// others. It is a plain client of Moe's protocols, and allocates nothing, so
// freestanding code can use it.
package launch

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

// Program describes what to start, and all that it gets.
type Program struct {
	// Image is the ELF file. It must be one of Moe's dataspaces, and not change.
	Image proto.DataspaceClient
	// Runtime is the ELF file of the in-task runtime. A freestanding program has none.
	Runtime   proto.DataspaceClient
	Args, Env []string
	Caps      []NamedCap

	// Allocator pays for the whole task, and becomes the program's own. Freeing it
	// is the way to end the program, and to clean up after a failed start.
	Allocator proto.AllocatorClient
	Log       proto.LogClient
	// Errors is the log's channel for standard error. Zero means abi.ChannelLog.
	Errors abi.Channel
	// Parent is a gate whose server speaks proto.Parent.
	Parent   abi.Cap
	Priority abi.Priority
	// Affinity, unless empty, confines all the threads of the program to these processors.
	Affinity abi.ProcessorSet
	// Immutable keeps the program's code and constants from being changed; see proto.Immutable.
	Immutable bool
	// Seed is the key for what the program itself places at random.
	Seed abi.Seed

	// Regions is set by Start: the task's region map, for the caller to release.
	Regions proto.RegionMapClient
	// Task is set by Start too, for the caller to release.
	Task abi.Cap
}

// NamedCap is a capability for the program, with the rights to send.
type NamedCap struct {
	Name string
	Ref  proto.Ref
	// Given is set by Start: the capability's number in the new task.
	Given abi.Cap
}

// Failure says why a program did not start. The zero value means that it did.
type Failure struct {
	Step  string // what could not be done, or what is wrong with the program
	Cause string // the reason that Moe, the kernel or the loader gave, if any
}

// Failed reports whether f is a failure.
func (f Failure) Failed() bool { return f.Step != "" }

func check(step string, status abi.Status) Failure {
	if status == abi.OK {
		return Failure{}
	}
	return Failure{step, status.Error()}
}

func checkFile(problem loader.Problem) Failure {
	if problem == loader.OK {
		return Failure{}
	}
	if problem == loader.NeedsLinker {
		return Failure{problem.Error(), "build it with CGO_ENABLED=0"}
	}
	return Failure{Step: problem.Error()}
}

// builder holds a task under construction.
type builder struct {
	program       *Program
	own, regions  proto.RegionMapClient // the caller's, and the new task's
	factory, task abi.Cap
}

// Start starts p. own is the caller's region map, through which it reads and
// fills dataspaces.
func Start(own proto.RegionMapClient, p *Program) Failure {
	b := builder{program: p, own: own}
	failure := b.createTask()
	if !failure.Failed() {
		failure = b.run()
	}
	p.Regions, p.Task = b.regions, b.task
	_ = abi.Release(b.factory)
	return failure
}

func (b *builder) createTask() Failure {
	factory, status := b.program.Allocator.Factory()
	if b.factory = factory.Cap; status == abi.OK && b.program.Affinity != 0 {
		status = abi.SetAffinity(b.factory, b.program.Affinity)
	}
	if status == abi.OK {
		b.task, status = abi.CreateTask(b.factory, 0)
	}
	if status == abi.OK {
		b.regions, status = b.program.Allocator.CreateRegionMap(b.task)
	}
	return check("cannot create its task", status)
}

// run loads the task and starts its first thread: the runtime's, if it has one.
func (b *builder) run() Failure {
	program, failure := b.load(b.program.Image)
	if failure.Failed() {
		return failure
	}
	stack, block, failure := b.buildStack(program)
	if failure.Failed() {
		return failure
	}
	registers := abi.Registers{PC: program.entry, SP: stack}
	registers.SetArgument(uint64(block))
	if b.program.Runtime.Cap != abi.NoCap {
		runtime, failure := b.load(b.program.Runtime)
		if failure.Failed() {
			return failure
		}
		base, status := b.regions.AttachAnonymous(proto.Placement{
			Size: startup.RuntimeStackSize, Rights: abi.ReadWrite, Flags: anywhere | proto.EagerMap,
		})
		if status != abi.OK {
			return check("cannot make its stack", status)
		}
		registers.PC, registers.SP = runtime.entry, base+startup.RuntimeStackSize
	}
	return check("cannot start its thread", b.startThread(&registers))
}

func (b *builder) startThread(registers *abi.Registers) abi.Status {
	thread, status := abi.CreateThread(b.factory, abi.ThreadConfig{
		Task: b.task, Pager: b.regions.Cap, Handler: b.program.Parent, Priority: b.program.Priority,
	})
	if status != abi.OK {
		return status
	}
	// A thread ends with its last capability, so the task holds one.
	if _, status = abi.Give(b.task, abi.Object(thread, abi.Read)); status == abi.OK {
		status = abi.StartThread(thread, registers)
	}
	_ = abi.Release(thread)
	return status
}

// giveCaps gives the task its capabilities, and lists them in block.
func (b *builder) giveCaps(block *startup.Block) Failure {
	p := b.program
	var status abi.Status
	give := func(f abi.Flexpage) (c abi.Cap) {
		if status == abi.OK {
			c, status = abi.Give(b.task, f)
		}
		return c
	}
	block.Task = give(abi.Object(b.task, abi.ReadWrite))
	block.Factory = give(abi.Object(b.factory, abi.ReadWrite))
	block.RegionMap = give(abi.Object(b.regions.Cap, abi.ReadWriteExecute))
	block.Parent = give(abi.Object(p.Parent, abi.ReadWrite))
	block.Allocator = give(proto.Ref(p.Allocator).Flexpage())
	block.Log = give(proto.Ref(p.Log).Flexpage())
	for i := range p.Caps {
		named := &p.Caps[i]
		if named.Given = give(named.Ref.Flexpage()); !block.Add(named.Name, named.Given) {
			return Failure{Step: "too many capabilities, or too long a name for one"}
		}
	}
	return check("cannot give it its capabilities", status)
}
