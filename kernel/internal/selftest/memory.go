package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// lend maps the first frame to a task's arena.
func lend(task abi.Cap, rights abi.Rights, flags abi.MapFlags) abi.Status {
	return abi.Map(task, abi.Item{Flexpage: abi.Memory(frames, 1, rights).With(flags), To: arena})
}

var passing abi.Flexpage

// passOn has one task map the page in its arena to another's, offering every right.
func passOn(from, to abi.Cap, flags abi.MapFlags) abi.Status {
	passing = abi.Memory(arena, 1, abi.ReadWriteExecute).With(flags)
	return status(from, func(target uint64) {
		finish(uint64(abi.Map(abi.Cap(target), abi.Item{Flexpage: passing, To: arena})))
	}, uint64(give(from, to, abi.Write)))
}

// checkPassing passes a page on with each set of rights. It arrives with those alone,
// so each set is the control of the others.
func checkPassing(flags abi.MapFlags) {
	for _, rights := range [...]abi.Rights{abi.Read, abi.ReadWrite, abi.ReadExecute} {
		if rights.Has(abi.Execute) {
			must(abi.Seal(info.Sealer, frames, 1), "sealing")
		}
		a, b := newTask(), newTask()
		must(lend(a, rights, 0), "mapping")
		must(passOn(a, b, flags), "passing on")
		equal(allowed(b, arena), rights, "the receiver's access")
		if flags == abi.Grant {
			rights = 0
		}
		equal(allowed(a, arena), rights, "the sender's access")
	}
	// Code is the case in which an added Execute would take effect.
	a, b := newTask(), newTask()
	must(lend(a, abi.Read, 0), "mapping code")
	must(passOn(a, b, flags), "passing code on")
	equal(allowed(b, arena), abi.Read, "the access to code that came without Execute")
}

func testMapAddsNoRight()   { checkPassing(0) }
func testGrantAddsNoRight() { checkPassing(abi.Grant) }

func testUnmapChain() {
	a, b, c, other := newTask(), newTask(), newTask(), newTask()
	must(lend(a, abi.ReadWrite, 0), "mapping")
	must(lend(other, abi.ReadWrite, 0), "mapping")
	must(passOn(a, b, 0), "passing on")
	must(passOn(b, c, 0), "passing on again")
	equal(allowed(c, arena), abi.ReadWrite, "the third task's access")

	must(abi.Unmap(a, abi.Memory(arena, 1, abi.Write), abi.Derived), "revoking Write")
	equal(allowed(a, arena), abi.ReadWrite, "the first task's access")
	equal(allowed(b, arena)|allowed(c, arena), abi.Read, "the others' access")

	must(abi.Unmap(a, abi.AllMemory(abi.Read), abi.OwnAndDerived), "unmapping")
	equal(allowed(a, arena)|allowed(b, arena)|allowed(c, arena), 0, "the access after unmapping")
	equal(allowed(other, arena), abi.ReadWrite, "the access of a task outside the chain")
}

func testDataIsNotExecutable() {
	writer, runner := newTask(), newTask()
	must(lend(writer, abi.ReadWrite, 0), "mapping")
	expect(lend(runner, abi.ReadExecute, 0), abi.NotSealed, "mapping a written frame executable")
	expect(lend(runner, abi.ReadWriteExecute, 0), abi.NotSealed, "mapping it with both rights")
	must(lend(runner, abi.ReadWriteExecute, abi.PassOnly), "mapping it to be passed on")
	equal(allowed(runner, arena), abi.ReadWrite, "the access with Execute to pass on")
	expect(passOn(runner, newTask(), 0), abi.NotSealed, "passing it on executable")
	expect(abi.Map(runner, abi.Item{Flexpage: abi.Memory(frames, 1, abi.Read)}), abi.OutOfRange, "mapping page zero")
}

func sealArena(sealer uint64) { finish(uint64(abi.Seal(abi.Cap(sealer), arena, 1))) }

func testSealing() {
	writer, runner := newTask(), newTask()
	must(lend(writer, abi.ReadWrite, 0), "mapping")
	check(can(writer, abi.Write, arena), "data cannot be written")
	expect(status(writer, sealArena, uint64(abi.NoCap)), abi.InvalidCap, "sealing without a sealer")
	expect(status(writer, sealArena, uint64(give(writer, info.Sealer, abi.AllRights))), abi.Denied, "sealing without Execute")

	must(abi.Seal(info.Sealer, frames, 1), "sealing")
	must(lend(runner, abi.ReadWriteExecute, 0), "mapping code")
	equal(allowed(runner, arena), abi.ReadExecute, "the access to code")
	equal(allowed(writer, arena), abi.Read, "the writer's access to code")

	must(abi.Unseal(info.Sealer, frames, 1), "unsealing")
	equal(allowed(runner, arena), abi.ReadWrite, "the access to unsealed code")
	equal(allowed(writer, arena), abi.ReadWrite, "the writer's access after unsealing")
	must(abi.Seal(info.Sealer, frames, 1), "sealing again")
	equal(allowed(runner, arena), abi.Read, "an old mapping's access to new code")
}

func testMixing() {
	expect(abi.Mix(give(info.Task, info.Sealer, abi.Execute), frames, 1), abi.Denied, "mixing without Write")
	if !info.Options.Has(abi.AllowMixed) {
		expect(abi.Mix(info.Sealer, frames, 1), abi.Denied, "mixing where the image does not allow it")
		return
	}
	task := newTask()
	must(abi.Mix(info.Sealer, frames, 1), "mixing")
	must(lend(task, abi.ReadWriteExecute, 0), "mapping")
	equal(allowed(task, arena), abi.ReadWriteExecute, "the access to a mixed frame")
}

var windowPages uint32

func askForPage(gate uint64) {
	own := abi.Parcel{Window: abi.Memory(arena, windowPages, 0)}
	m := abi.Message{Parcel: &own}
	status := abi.Call(abi.Cap(gate), &m, abi.Forever)
	passing = own.Items[0].Flexpage
	finish(uint64(status))
}

func testPagesInMessages() {
	task, readOnly := newTask(), frames+2*frameCount*pageSize
	must(abi.Map(info.Task, abi.Item{Flexpage: abi.Memory(frames, 1, abi.Read), To: readOnly}), "mapping")
	for _, want := range [...]abi.Status{abi.OutOfRange, abi.OK} {
		windowPages++
		start(task, testPriority, askForPage, uint64(give(task, inbox, abi.Read)))
		m := await().Message
		m.Tag, m.Parcel = abi.ReplyTag(abi.OK).WithParcel(1, 0), &parcel
		parcel.Items[0] = abi.Item{Flexpage: abi.Memory(readOnly, 1, abi.ReadWriteExecute), To: pageSize}
		expect(abi.Reply(&m), want, "replying with a page for the second of the window")
		check(await().finished(), "the client took an exception")
		expect(abi.Status(result), want, "the client's call")
		check(can(task, abi.Read, arena+pageSize) == (want == abi.OK), "the page is not where the window allows")
	}
	check(passing == abi.Memory(arena+pageSize, 1, abi.Read), "the item does not say what arrived")
	must(abi.Unmap(info.Task, abi.Memory(readOnly, 1, abi.Read), abi.OwnAndDerived), "unmapping")
}

func testLongOperations() {
	const last = (frameCount - 1) * pageSize
	task := newTask()
	*raw.At[uint64](frames + last) = answer
	must(abi.Seal(info.Sealer, frames, frameCount), "sealing")
	items := [...]abi.Item{
		{Flexpage: abi.Memory(frames, frameCount, abi.ReadWrite), To: arena},
		{Flexpage: abi.Memory(frames, frameCount, abi.ReadWrite), To: arena + last + pageSize},
	}
	must(abi.MapAll(task, items[:]), "mapping")
	for _, item := range items {
		check(can(task, abi.Read, item.To+last) && result == answer, "the last page is not the last frame")
		check(!can(task, abi.Write, item.To+last), "the last frame is not sealed")
	}
	must(abi.Unmap(task, abi.Memory(arena, 2*frameCount, abi.Read), abi.OwnAndDerived), "unmapping")
	check(!can(task, abi.Read, items[1].To+last), "the last page is still there")
	must(abi.MapAll(task, items[:]), "mapping for the factory's end to undo")
}

func testKernelOutOfReach() {
	task := newTask()
	for _, address := range [...]abi.Address{0, abi.UserEnd, 0xffff_8000_0000_0000, 0xffff_ffff_ffff_f000} {
		equal(allowed(task, address), 0, "the access to page zero or the kernel's half")
	}
	for i, c := range forbidden {
		copy(raw.Bytes(frames+abi.Address(i+1)*pageSize, abi.PageSize), c.code)
	}
	must(abi.Seal(info.Sealer, frames, uint32(len(forbidden)+1)), "sealing")
	code := abi.Memory(frames, uint32(len(forbidden)+1), abi.ReadExecute)
	must(abi.Map(task, abi.Item{Flexpage: code, To: arena}), "mapping")
	check(can(task, abi.Execute, arena), "harmless code does not run")
	for i, c := range forbidden {
		address := arena + abi.Address(i+1)*pageSize
		o := do(task, callAt, uint64(address))
		check(o.Tag == abi.TagTrap && o.Trap().PC == address, c.name)
	}

	// No registers that a handler sets may fault in the kernel.
	thread := newThread(task, testPriority)
	registers := abi.Registers{PC: 1 << 62, SP: 1 << 61, TLS: 1 << 60, Flags: ^uint64(0) &^ singleStep}
	must(abi.StartThread(thread, &registers), "starting at no address")
	equal(await().Tag, abi.TagPageFault, "the exception at no address")
}

// forbiddenCode is a function whose first instruction must trap.
type forbiddenCode struct{ name, code string }
