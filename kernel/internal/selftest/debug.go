package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

var (
	debugState abi.DebugState
	watched    uint64
)

func storeAndCall(uint64) {
	watched++
	callAt(uint64(arena))
}

// resumeWith answers an exception, with other debug registers, and returns the next.
func resumeWith(thread abi.Cap, o outcome, state *abi.DebugState) outcome {
	must(abi.WriteDebugState(thread, state), "writing the debug registers")
	o.Tag = abi.TagResume
	must(abi.Reply(&o.Message), "resuming")
	return await()
}

func expectTrap(o outcome, cause abi.TrapCause) {
	equal(o.Tag, abi.TagTrap, "the exception")
	equal(o.Trap().Cause, cause, "the trap's cause")
}

func testDebugging() {
	onOneProcessor()
	task := made(abi.CreateTask(factory, abi.Foreign))
	must(abi.Seal(info.Sealer, frames, 1), "sealing")
	must(lend(task, abi.ReadExecute, 0), "mapping code")
	thread, registers := newThread(task, testPriority), registersFor(storeAndCall, 0)
	watch(&debugState, raw.AddressOf(&watched))
	must(abi.WriteDebugState(thread, &debugState), "setting a watchpoint")
	must(abi.StartThread(thread, &registers), "starting")
	o := await()
	expectTrap(o, abi.TrapWatchpoint)
	check(do(task, storeAndCall, 0).finished(), "another thread meets the watchpoint")

	breakAt(&debugState, arena)
	o = resumeWith(thread, o, &debugState)
	expectTrap(o, abi.TrapHardwareBreakpoint)
	equal(o.Trap().PC, arena, "the breakpoint's address")

	debugState = abi.DebugState{Step: true}
	o = resumeWith(thread, o, &debugState)
	expectTrap(o, abi.TrapSingleStep)
	equal(o.Trap().PC, arena+firstInstructionSize, "the address after a step")
	must(abi.ReadRegisters(thread, &registers), "reading the registers")
	equal(registers.Flags&singleStep, 0, "the flag that steps")
	for steps := 0; o.Tag == abi.TagTrap && steps < 1000; steps++ {
		o = resumeWith(thread, o, &debugState)
	}
	check(o.finished() && result == answer, "steps do not lead to the system call")
	must(abi.ReadRegisters(thread, &registers), "reading the registers")
	o = resumeWith(thread, o, &debugState)
	expectTrap(o, abi.TrapSingleStep)
	check(o.Trap().PC > registers.PC, "the step after a system call ran no instruction")

	watch(&debugState, 0xffff_8000_0000_0000)
	expect(abi.WriteDebugState(thread, &debugState), abi.InvalidArgument, "watching the kernel")
	breakAt(&debugState, abi.UserEnd)
	expect(abi.WriteDebugState(thread, &debugState), abi.InvalidArgument, "breaking beyond user memory")
	expect(abi.WriteDebugState(newThread(newTask(), testPriority), nil), abi.InvalidArgument, "debugging a native thread")

	// The trap for the watchpoint comes late, where the processor can put it off.
	copy(raw.Bytes(frames+pageSize, abi.PageSize), delaysItsTrap)
	must(abi.Seal(info.Sealer, frames+pageSize, 1), "sealing")
	must(abi.Map(task, abi.Item{Flexpage: abi.Memory(frames+pageSize, 1, abi.ReadExecute), To: arena}), "mapping code")
	thread, registers = newThread(task, testPriority), abi.Registers{PC: arena}
	registers.SetArgument(uint64(raw.AddressOf(&watched)))
	watchReads(&debugState, raw.AddressOf(&watched))
	watched = userStackSelector
	must(abi.WriteDebugState(thread, &debugState), "setting a watchpoint")
	must(abi.StartThread(thread, &registers), "starting")
	o = await()
	check(o.Tag == abi.TagSyscall || o.Tag == abi.TagTrap && o.Trap().Cause == abi.TrapWatchpoint, "a watchpoint before a system call")
}
