package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
)

type threadState uint8

const (
	unstarted     threadState = iota
	runnable                  // current, in a ready queue, or on its way to either
	sending                   // among the senders of via's inbox
	awaitingReply             // from a thread of server
	receiving                 // among the receivers of an inbox
	sleeping
	stopped // by an exception that reached nobody
)

// Thread is a flow of control in a task.
type Thread struct {
	object
	task  *Task
	state threadState
	// plain says that the fast path may end its wait: it has no deadline, no exception
	// and no interruption. It means something while receiving or awaiting a reply.
	plain       bool
	priority    abi.Priority
	interrupted bool // it owes its handler an OpInterrupted
	atPager     bool // its exception can still be escalated
	id          threadID
	context     arch.Context

	queue    list.Link[Thread] // in the one queue that its state says
	timer    list.Link[Thread] // while it has a deadline
	sibling  list.Link[Thread] // among its task's
	deadline uint64

	via       *Gate // while sending
	viaRights abi.Rights
	server    *Task     // while awaiting a reply, and nil otherwise
	token     abi.Token // with which server can reply

	// exception is the tag of the message that the kernel is sending on the thread's
	// behalf, or 0. Its words are in report, so that the registers stay as they were.
	exception      abi.Tag
	report         abi.Words
	name           abi.ThreadName
	pager, handler caps.Slot
}

// threadID is the low part of a reply token. It finds the caller without giving
// away where in the kernel it is.
type threadID uint16

const maxThreads = 1 << 14

var threads struct {
	byID  [maxThreads]*Thread
	freed [maxThreads]threadID
	// IDs below issued have been in use; the first freedCount of freed are no more.
	issued, freedCount threadID
}

func newThread(f *Factory, task *Task, priority abi.Priority) (*Thread, abi.Status) {
	if threads.freedCount == 0 && threads.issued == maxThreads {
		return nil, abi.NoMemory
	}
	o, status := newObject(f, abi.ObjectThread)
	if status != abi.OK {
		return nil, status
	}
	t := as[Thread](o)
	if threads.freedCount > 0 {
		threads.freedCount--
		t.id = threads.freed[threads.freedCount]
	} else {
		t.id = threads.issued
		threads.issued++
	}
	threads.byID[t.id] = t
	t.task, t.priority = task, priority
	t.context.Init(task.space.Hardware, task.flags)
	t.queue.Init(t)
	t.timer.Init(t)
	t.sibling.Init(t)
	task.threads.Append(&t.sibling)
	return t, abi.OK
}

func (t *Thread) tearDown() {
	if t == cpu.current {
		cpu.current = nil
	} else if t.state == runnable {
		cpu.dequeue(t)
	}
	t.queue.Remove()
	t.timer.Remove()
	t.sibling.Remove()
	drop(&t.pager)
	drop(&t.handler)
	threads.byID[t.id] = nil
	threads.freed[threads.freedCount] = t.id
	threads.freedCount++
}

// read fills p from the buffer of t's kernel call, at an offset.
func (t *Thread) read(offset uintptr, p []byte) abi.Status {
	return memory.Read(&t.task.space, t.context.Buffer()+abi.Address(offset), p)
}

// write copies p to the buffer of t's kernel call, at an offset.
func (t *Thread) write(offset uintptr, p []byte) abi.Status {
	return memory.Write(&t.task.space, t.context.Buffer()+abi.Address(offset), p)
}
