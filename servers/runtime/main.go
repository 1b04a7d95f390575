// The runtime lives inside the task of every ordinary Go program, and serves the
// Linux calls that Go's own runtime makes: memory, threads, futexes, signals, time
// and writing to the log. It is freestanding, and has two threads.
//
// The call thread is the handler of the program's threads. It owns all the state
// here, and waits for nobody but Moe. The fault thread is the call thread's
// handler, and does what may take for ever: asking other programs for pages.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/freestanding"
	"github.com/manx-os/manx/internal/guest/startup"
	"github.com/manx-os/manx/proto"
)

var (
	env       *startup.Block
	regions   proto.RegionMapClient
	callInbox abi.Cap
)

func main() {
	env = startup.At(freestanding.Argument())
	regions = proto.RegionMapClient{Cap: env.RegionMap}
	clock = abi.Info().Clock
	openStandardDescriptors()

	callInbox = must(abi.CreateGate(env.Factory, abi.NoCap, 0))
	faultInbox := must(abi.CreateGate(env.Factory, abi.NoCap, 0))
	faultsPending = must(abi.CreateIRQ(env.Factory, faultInbox, 0))
	stack := must(regions.AttachAnonymous(proto.Placement{
		Size: startup.RuntimeStackSize, Rights: abi.ReadWrite, Flags: proto.SearchAddr | proto.Scatter | proto.EagerMap,
	}))
	registers := freestanding.ThreadRegisters(serveCalls, 0, stack+startup.RuntimeStackSize)
	if spawn(&registers, faultInbox, 0) == abi.NoCap {
		endOutOfMemory()
	}
	serveFaults(faultInbox)
}

// must is for the steps of start-up, which fail only for want of memory.
func must[T any](value T, status abi.Status) T {
	if status != abi.OK {
		endOutOfMemory()
	}
	return value
}

// serveCalls starts the program, and handles its threads' exceptions.
func serveCalls(uint64) {
	if startThread(&abi.Registers{PC: env.Entry, SP: env.Stack}, 0) == nil {
		endOutOfMemory()
	}
	var m abi.Message
	for {
		if abi.ReplyWait(callInbox, &m, expireWaits()) != abi.OK {
			continue
		}
		if t := threadByID(uint64(m.ThreadName())); t != nil {
			t.handle(&m)
		} else {
			m.Tag = abi.ReplyTag(abi.NotImplemented)
		}
	}
}

// handle turns the exception m into its reply.
func (t *thread) handle(m *abi.Message) {
	switch m.Tag {
	case abi.TagSyscall:
		t.wait.token = m.Token
		t.answer(m, t.call(m.Syscall()))
	case abi.TagPageFault:
		t.pageFault(m)
	case abi.TagTrap:
		t.trap(m)
	default:
		t.answer(m, keepRegisters)
	}
}

// answer makes m the reply that continues t with a result, by way of the handlers
// of its pending signals.
func (t *thread) answer(m *abi.Message, r result) {
	switch {
	case r == noReply:
		m.Token = abi.NoToken
		return
	case r == keepRegisters:
	case t.deliverable() == 0:
		m.Tag, m.Words[abi.WordResult] = abi.TagReturn, uint64(r)
		return
	default:
		expect(abi.ReadRegisters(t.cap, &context.Registers))
		context.Registers.SetResult(uint64(r))
		expect(abi.WriteRegisters(t.cap, &context.Registers))
	}
	t.deliverPending()
	m.Tag = abi.TagResume
}
