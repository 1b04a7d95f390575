package main

import "github.com/manx-os/manx/abi"

const (
	label   abi.Label = 0x1abe1
	request abi.Tag   = 7<<32 | 8
)

var (
	words = abi.Words{1, 2, 3, 4, 5, 6, 7, 8}
	reply abi.Message
)

// callGate calls a gate with bytes and the gate's own capability.
func callGate(gate uint64) {
	var own abi.Parcel
	own.Items[0].Flexpage = abi.Object(abi.Cap(gate), abi.AllRights)
	own.Data[abi.MaxData-1] = answer
	m := abi.Message{Tag: request.WithParcel(1, abi.MaxData), Words: words, Parcel: &own}
	status := abi.Call(abi.Cap(gate), &m, abi.Forever)
	reply.Tag, reply.Words = m.Tag, m.Words
	finish(uint64(status))
}

func callPlainly(gate uint64) {
	var m abi.Message
	finish(uint64(abi.Call(abi.Cap(gate), &m, abi.Forever)))
}

var token abi.Token

func testCalls() {
	gate, client := made(abi.CreateGate(factory, abi.NoCap, 0)), newTask()
	start(client, testPriority, callGate, uint64(give(client, gate, abi.ReadExecute)))
	abi.Sleep(abi.Millisecond) // usually lets the call come before the binding
	must(abi.Bind(gate, inbox, label), "binding")
	m := abi.Message{Parcel: &parcel}
	must(abi.Wait(inbox, &m, patience), "receiving")
	check(m.Tag == request.WithParcel(1, abi.MaxData) && m.Words == words, "the message changed")
	equal(m.Label, label, "the label")
	equal(m.Rights, abi.ReadExecute, "the caller's rights")
	equal(parcel.Data[abi.MaxData-1], answer, "the last byte")
	identity, _ := abi.Identify(parcel.Items[0].Cap(), inbox)
	check(identity == abi.Identity{Kind: abi.ObjectGate, Rights: abi.ReadExecute, Bound: true, Label: label}, "the gate is not recognised")

	token = m.Token
	expect(status(newTask(), func(uint64) {
		finish(uint64(abi.Reply(&abi.Message{Token: token})))
	}, 0), abi.PeerGone, "replying from another task")
	m.Tag, m.Words[7] = abi.ReplyTag(abi.Busy), answer
	must(abi.Reply(&m), "replying")
	check(await().finished() && result == 0, "the call failed")
	check(reply.Tag.Status() == abi.Busy && reply.Words[7] == answer, "the reply changed")
	expect(abi.Reply(&abi.Message{Token: token}), abi.PeerGone, "replying twice")

	m = abi.Message{Tag: abi.TagPageFault}
	expect(abi.Call(pagerInbox, &m, abi.Forever), abi.BadMessage, "forging a page fault")
	m = abi.Message{Tag: request.WithParcel(0, abi.MaxData+1), Parcel: &parcel}
	expect(abi.Call(pagerInbox, &m, abi.Forever), abi.BadMessage, "sending too many bytes")
	expect(abi.Invoke(abi.FirstCall+abi.CallRange-1, abi.NoCap, &m, abi.Forever), abi.NotImplemented, "an unknown call")
}

func testTimeouts() {
	const timeout = 5 * abi.Millisecond
	clock, gate := abi.Info().Clock, made(abi.CreateGate(factory, abi.NoCap, 0))
	var m abi.Message
	began := clock.Now()
	expect(abi.Wait(gate, &m, abi.Poll), abi.TimedOut, "polling")
	expect(abi.Wait(gate, &m, timeout), abi.TimedOut, "waiting")
	expect(abi.Call(gate, &m, timeout), abi.TimedOut, "calling without a server")
	abi.Sleep(timeout)
	check(clock.Now()-began >= abi.Nanoseconds(3*timeout), "a time-out came early")
	expect(abi.Wait(gate, &m, abi.Poll), abi.TimedOut, "looking for the call that timed out")
}

// serveOnce binds a gate to an inbox of its own, takes one call, and never answers.
func serveOnce(gate uint64) {
	own, _ := abi.CreateGate(abi.Cap(gate)+1, abi.NoCap, 0)
	_ = abi.Bind(abi.Cap(gate), own, 0)
	var m abi.Message
	finish(uint64(abi.Wait(own, &m, abi.Forever)))
}

func testServerEnd() {
	gate, server, client := made(abi.CreateGate(factory, abi.NoCap, 0)), newTask(), newTask()
	served, called := give(server, gate, abi.Serve), give(client, gate, abi.Read)
	give(server, factory, abi.Write)
	start(client, testPriority+1, callPlainly, uint64(called)) // gets received
	start(client, testPriority+1, callPlainly, uint64(called)) // stays queued
	start(server, testPriority, serveOnce, uint64(served))
	check(await().finished() && result == 0, "the server received nothing")
	must(abi.Destroy(server), "destroying the server")
	for range 2 {
		check(await().finished(), "a client took an exception")
		expect(abi.Status(result), abi.PeerGone, "a waiting call")
	}
	expect(status(client, callPlainly, uint64(called)), abi.PeerGone, "a later call")
	must(abi.Bind(gate, inbox, label), "binding again")
	start(client, testPriority, callPlainly, uint64(called))
	equal(await().Label, label, "the label under the new server")
}

func testInterrupts() {
	irq := made(abi.CreateIRQ(factory, abi.NoCap, 0))
	must(abi.Trigger(irq), "triggering before binding")
	must(abi.Bind(irq, inbox, label), "binding")
	must(abi.Trigger(irq), "triggering again")
	m := await().Message
	check(m.Tag == abi.TagIRQ && m.Label == label && m.Token == abi.NoToken, "no IRQ arrived")
	expect(abi.Wait(inbox, &m, abi.Poll), abi.TimedOut, "waiting for a second")
	expect(abi.Trigger(give(info.Task, irq, abi.Read)), abi.Denied, "triggering without Write")
	expect(abi.AttachLine(info.Platform, irq, 0), abi.NotFound, "attaching a line that is no device's")
}

func testForeignTasks() {
	thread := start(made(abi.CreateTask(factory, abi.Foreign)), testPriority, func(uint64) {
		var m abi.Message
		finish(uint64(abi.Invoke(abi.CallInfo, abi.NoCap, &m, abi.Forever)))
	}, 0)
	m := await().Message
	number, _ := m.Syscall()
	check(m.Tag == abi.TagSyscall && number == uint64(abi.CallInfo), "a kernel call was not reflected")
	var registers abi.Registers
	must(abi.ReadRegisters(thread, &registers), "reading the registers")
	check(m.StackPointer == registers.SP, "the exception has not brought the stack pointer")
	m.Tag = abi.TagResume
	must(abi.Reply(&m), "resuming")
	check(await().finished(), "the thread did not go on")
}
