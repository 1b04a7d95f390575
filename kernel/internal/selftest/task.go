package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/proto"
)

const (
	frameCount = 3000 // more than the kernel maps without a pause
	pageSize   = abi.Address(abi.PageSize)

	// Each test's own threads run below the main thread and the pager.
	testPriority abi.Priority = 10
	// patience bounds a wait for what should happen at once.
	patience = 30 * abi.Second
)

var (
	// frames is where this task has its frames, with every right to pass on. The
	// arena is where the tests put them in other tasks.
	frames, arena abi.Address
	// inbox receives all that the tests' threads do not handle, their end included.
	inbox, pagerInbox abi.Cap
	lastOwnCap        abi.Cap

	stacks    [8][32 << 10]byte
	nextStack int
	// parcel is the main thread's.
	parcel abi.Parcel
)

func setUp() {
	frames = info.Window
	arena = frames + abi.WindowSize/2
	window := abi.Memory(frames, frameCount+1, 0) // the last is the bystander's
	_, status := proto.Sigma0Client{Cap: info.Sigma0}.Map(info.Free[0].Base, window.Pages, window)
	must(status, "getting frames")
	inbox = made(abi.CreateGate(info.Factory, abi.NoCap, 0))
	pagerInbox = made(abi.CreateGate(info.Factory, abi.NoCap, 0))
	lastOwnCap = made(abi.CreateThread(info.Factory, abi.ThreadConfig{Task: info.Task, Priority: abi.MoePriority}))
	registers := freestanding.ThreadRegisters(pager, 0, raw.AddressOf(&stacks[1]))
	must(abi.StartThread(lastOwnCap, &registers), "starting the pager")
}

// pager shares this program's pages with other tasks, and escalates other faults.
func pager(uint64) {
	var pages abi.Parcel
	m := abi.Message{Parcel: &pages}
	for {
		_ = abi.ReplyWait(pagerInbox, &m, abi.Forever)
		fault := m.PageFault()
		page := fault.Address.PageDown()
		rights := abi.ReadWrite
		if fault.Access == abi.Execute {
			rights = abi.ReadExecute
		}
		// The kernel escalates a fault whose page this task lacks.
		m.Tag, pages.Items[0] = abi.TagResume.WithParcel(1, 0), abi.Item{Flexpage: abi.Memory(page, 1, rights), To: page}
		if page-frames < abi.WindowSize {
			m.Tag = abi.TagEscalate
		}
	}
}

// resetFrames makes data of the first frames, and plants a function in each.
func resetFrames() {
	must(abi.Unmap(info.Task, abi.Memory(frames, frameCount, abi.Read), abi.Derived), "unmapping the frames")
	must(abi.Unseal(info.Sealer, frames, frameCount), "unsealing the frames")
	for i := range abi.Address(scratchPages) {
		copy(raw.Bytes(frames+i*pageSize, abi.PageSize), returnsAnswer)
	}
}

func releaseAll() {
	for c := lastOwnCap + 1; c < 128; c++ {
		_ = abi.Release(c)
	}
}

func newTask() abi.Cap { return made(abi.CreateTask(factory, 0)) }

// newThread returns a thread whose exceptions come to inbox.
func newThread(task abi.Cap, priority abi.Priority) abi.Cap {
	return made(abi.CreateThread(factory, abi.ThreadConfig{Task: task, Pager: pagerInbox, Handler: inbox, Priority: priority}))
}

func registersFor(body func(uint64), word uint64) abi.Registers {
	nextStack = nextStack%(len(stacks)-1) + 1 // the first is the pager's
	return freestanding.ThreadRegisters(body, word, raw.AddressOf(&stacks[nextStack][len(stacks[0])-1]))
}

// start runs body in a task. It ends with finish, or never.
func start(task abi.Cap, priority abi.Priority, body func(uint64), word uint64) abi.Cap {
	thread, registers := newThread(task, priority), registersFor(body, word)
	must(abi.StartThread(thread, &registers), "starting a thread")
	return thread
}

// finishCall is not a kernel call, so it is reflected to inbox.
const finishCall = 9999

var result uint64

// finish ends a thread's body.
func finish(value uint64) {
	result = value
	var m abi.Message
	_ = abi.Invoke(finishCall, abi.NoCap, &m, abi.Forever)
}

// outcome is how a body ended: its result, or its exception.
type outcome struct{ abi.Message }

func (o outcome) finished() bool {
	return o.Tag == abi.TagSyscall && o.Words[abi.WordNumber] == finishCall
}

func await() (o outcome) {
	must(abi.Wait(inbox, &o.Message, patience), "waiting for a thread")
	return o
}

// do runs body in a task to its end.
func do(task abi.Cap, body func(uint64), word uint64) outcome {
	thread := start(task, testPriority, body, word)
	o := await()
	_ = abi.Destroy(thread)
	return o
}

// status runs a body that finishes with a status.
func status(task abi.Cap, body func(uint64), word uint64) abi.Status {
	check(do(task, body, word).finished(), "a thread took an exception")
	return abi.Status(result)
}

// give gives a task one of this one's capabilities, and returns its number there.
func give(task, c abi.Cap, rights abi.Rights) abi.Cap {
	return made(abi.Give(task, abi.Object(c, rights)))
}
