package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/caps"
)

// An exception is a call that the kernel makes for a thread. It goes right until
// someone answers TagResume or TagReturn:
//
//	page fault -> pager -> handler -> stopped
//	any other  ----------^

// raise calls t's pager or handler on its behalf, with the words in t.report.
//
//go:nosplit
func (t *Thread) raise(tag abi.Tag) *Thread {
	if t.noteException(tag); t.atPager {
		return t.sendException(&t.pager)
	}
	return t.sendException(&t.handler)
}

func (t *Thread) noteException(tag abi.Tag) {
	t.exception, t.report[abi.WordName], t.atPager = tag, uint64(t.name), tag == abi.TagPageFault
	t.notes |= excepted
}

func (t *Thread) sendException(gate *caps.Slot) *Thread {
	if gate.Object() == nil {
		return t.escalate()
	}
	return t.send(as[Gate](objectIn(gate)), gate.Rights())
}

// escalate goes on from a pager that has not resolved a fault to the handler, and
// from a handler that is gone to stopping the thread.
func (t *Thread) escalate() *Thread {
	if t.atPager {
		t.atPager = false
		return t.sendException(&t.handler)
	}
	t.state = stopped
	if t.task.vitalName != "" {
		out.Text(t.task.vitalName).Text(" crashed: ")
		t.describeException()
		out.Fail()
	}
	out.Text("kernel: a thread without a handler has stopped: ")
	t.describeException()
	out.Print(abi.ChannelVerbose)
	return nil
}

// answerException gives caller t's reply to its exception.
func (t *Thread) answerException(caller *Thread) (*Thread, abi.Status) {
	caller.state, caller.server = runnable, nil
	tag := t.context.Tag()
	switch answer := tag.WithParcel(0, 0); {
	case answer == abi.TagResume:
	case caller.atPager:
		return caller.escalate(), abi.OK
	case answer == abi.TagReturn:
		caller.context.SetResult(t.context.Words[abi.WordResult])
	default: // a handler that does not understand the exception would get it forever
		return caller.escalate(), abi.OK
	}
	// Only a fault opens the whole address space to the one who answers.
	if tag.HasParcel() && caller.exception == abi.TagPageFault {
		if status := t.sendPages(caller, tag); status != abi.OK {
			return caller.escalate(), status
		}
	}
	caller.exception = 0
	caller.mark(excepted, false)
	return caller, abi.OK
}

var accessNames = [...]string{abi.Read: "read", abi.Write: "write", abi.Execute: "instruction fetch"}

func (t *Thread) describeException() {
	m := abi.Message{Words: t.report}
	switch t.exception {
	case abi.TagPageFault:
		fault := m.PageFault()
		out.Text(accessNames[fault.Access]).Text(" fault at ").Hex(uint64(fault.Address))
	case abi.TagSyscall:
		out.Text("system call ").Decimal(t.report[abi.WordNumber])
	case abi.TagTrap:
		out.Text("trap ").Hex(m.Trap().Syndrome)
	default:
		out.Text("interruption")
	}
	out.Text(", pc ").Hex(uint64(t.context.PC()))
}
