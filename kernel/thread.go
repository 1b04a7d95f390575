package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
)

// threadState is what a thread waits for. Every wait ends in runnable.
//
//	unstarted -> runnable -+- Call, exception -> sending -> awaitingReply
//	                       +- Wait ------------> receiving
//	                       +- Sleep -----------> sleeping
//	                       +- an exception that nobody takes -> stopped, for good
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

// threadNotes are the reasons why a thread cannot simply be resumed, on any processor.
// The fast path ends the wait only of a thread that has none.
type threadNotes uint8

const (
	interrupted threadNotes = 1 << iota // it owes its handler an OpInterrupted
	confined                            // its affinity leaves a processor out
	debugged                            // its debug registers have to be loaded
	timed                               // its wait has a deadline, to be cancelled
	excepted                            // it waits for the answer to an exception, which is no message
)

// Thread is a flow of control in a task.
type Thread struct {
	object
	task     *Task
	state    threadState
	priority abi.Priority
	notes    threadNotes
	atPager  bool // its exception can still be escalated
	id       threadID
	context  arch.Context

	queue   list.Link[Thread] // in the one queue that its state says
	sibling list.Link[Thread] // among its task's
	sameID  *Thread           // the next in threads.byID
	timer   timer

	home      *processor // in whose queue it is, or where the scheduler last ran it
	affinity  abi.ProcessorSet
	timeSlice abi.Timeout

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
// away where in the kernel it is. Beyond maxThreads, threads share IDs, so that only
// quotas bound their number; the fast path finds the newest with each.
type threadID uint16

const maxThreads = 1 << 14

var threads struct {
	calls abi.Token // the count in the last token
	byID  [maxThreads]*Thread
	freed [maxThreads]threadID
	// IDs below issued have been in use; the first freedCount of freed are no more.
	issued, freedCount threadID
	shared             threadID // the next to give to a further thread
}

func newThread(f *Factory, task *Task, priority abi.Priority) (*Thread, abi.Status) {
	o, status := newObject(f, abi.ObjectThread)
	if status != abi.OK {
		return nil, status
	}
	t := as[Thread](o)
	switch {
	case threads.freedCount > 0:
		threads.freedCount--
		t.id = threads.freed[threads.freedCount]
	case threads.issued < maxThreads:
		t.id = threads.issued
		threads.issued++
	default:
		t.id, threads.shared = threads.shared, (threads.shared+1)%maxThreads
	}
	t.sameID, threads.byID[t.id] = threads.byID[t.id], t
	t.task, t.home, t.timeSlice = task, cpu, abi.DefaultTimeSlice
	t.reschedule(priority, f.affinity)
	t.context.Init(task.space.Hardware, task.flags)
	t.queue.Init(t)
	t.sibling.Init(t)
	task.threads.Append(&t.sibling)
	return t, abi.OK
}

// mark sets or clears one of t's notes.
func (t *Thread) mark(note threadNotes, set bool) {
	if t.notes &^= note; set {
		t.notes |= note
	}
}

func (t *Thread) tearDown() {
	if runner := t.halt(); runner != nil {
		if runner.current = nil; runner != cpu {
			runner.Abandon()
		}
	} else if t.isQueued() {
		t.home.remove(t)
	}
	t.queue.Remove()
	t.timer.link.Remove()
	t.sibling.Remove()
	drop(&t.pager)
	drop(&t.handler)
	link := &threads.byID[t.id]
	for *link != t {
		link = &(*link).sameID
	}
	if *link = t.sameID; threads.byID[t.id] == nil {
		threads.freed[threads.freedCount] = t.id
		threads.freedCount++
	}
}

// read fills p from the buffer of t's kernel call, at an offset.
func (t *Thread) read(offset uintptr, p []byte) abi.Status {
	return memory.Read(&t.task.space, t.context.Buffer()+abi.Address(offset), p)
}

// write copies p to the buffer of t's kernel call, at an offset.
func (t *Thread) write(offset uintptr, p []byte) abi.Status {
	return memory.Write(&t.task.space, t.context.Buffer()+abi.Address(offset), p)
}
