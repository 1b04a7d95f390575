package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/bare/handover"
	"github.com/manx-os/manx/internal/bare/icache"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// createRootTasks makes sigma0 and Moe from what the boot program has loaded, and
// returns their threads. All authority in the system starts here.
func createRootTasks() (sigma0, moe *Thread) {
	memory.OwnFilled(boot.ModuleMemory)
	memory.OwnFilled(boot.Loaded)
	sigma0, sigma0Info := createRootTask("sigma0", &boot.Sigma0Task, abi.Sigma0Priority)
	moe, moeInfo := createRootTask("moe", &boot.MoeTask, abi.MoePriority)
	memory.DisownLast()
	icache.Invalidate()
	sigma0.task.flexpages = &memory.Physical

	gate, status := newGate(&rootFactory, abi.ObjectGate, 0)
	mustBoot(status)
	sigma0Info.Sigma0 = endow(sigma0.task, &gate.object, abi.ReadWriteExecute|abi.Serve)
	moeInfo.Sigma0 = endow(moe.task, &gate.object, abi.ReadWriteExecute)
	moeInfo.Factory = endow(moe.task, &rootFactory.object, abi.AllRights)
	sealing := abi.ReadExecute
	if boot.Options.Has(abi.AllowMixed) {
		sealing |= abi.Write
	}
	moeInfo.Sealer = endow(moe.task, &sealer, sealing)
	return sigma0, moe
}

func createRootTask(name string, loaded *handover.RootTask, priority abi.Priority) (*Thread, *abi.BootInfo) {
	task, status := newTask(&rootFactory, 0)
	mustBoot(status)
	task.vitalName = name
	steps := vm.Unlimited
	for _, part := range loaded.Parts[:loaded.PartCount] {
		if part.Rights.Has(abi.Execute) {
			memory.SealPhysical(part.Extent)
		}
		pages := abi.Memory(abi.Address(part.Base), uint32(part.Size/abi.PageSize), part.Rights)
		_, status := memory.Map(&memory.Physical, &task.space, abi.Item{Flexpage: pages, To: part.Address}, &steps)
		mustBoot(status)
	}

	thread, status := newThread(&rootFactory, task, priority)
	mustBoot(status)
	registers := abi.Registers{PC: loaded.Entry, SP: loaded.StackTop}
	registers.SetArgument(uint64(loaded.Info.Address))
	thread.context.SetRegisters(&registers)
	thread.state = runnable

	info := direct[abi.BootInfo](loaded.Info.Base)
	*info = boot.BootInfo
	info.LayoutSeed, info.Window = loaded.LayoutSeed, loaded.Window
	info.Task = endow(task, &task.object, abi.AllRights)
	info.Thread = endow(task, &thread.object, abi.AllRights)
	info.Platform = endow(task, &platform, abi.AllRights)
	return thread, info
}

// endow gives a root task an original capability.
func endow(task *Task, o *object, rights abi.Rights) abi.Cap {
	c, slot, status := task.takeSlot()
	mustBoot(status)
	slot.Hold(&o.Object, rights)
	return c
}

func mustBoot(status abi.Status) {
	if status != abi.OK {
		out.Text("refusing to boot: no root task can be made: ").Text(status.Error()).Fail()
	}
}
