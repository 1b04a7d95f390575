package main

import (
	"fmt"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/launch"
	"github.com/manx-os/manx/internal/guest/nethub"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// supervisor is the parent of every program. It receives their messages only while
// the script waits, so no task ends between two other statements of the script.
type supervisor struct {
	files   *rom
	inbox   abi.Cap
	request proto.Request

	surveyor

	running   map[abi.Label]*task
	lastLabel abi.Label
	// helpers counts those of running that Ned has started unasked.
	helpers int
}

// task is a program that Ned has started.
type task struct {
	program *program
	label   abi.Label
	// allocator holds all of the task, so that freeing it ends the task.
	allocator proto.AllocatorClient
	regions   proto.RegionMapClient
	cap       abi.Cap
	given     []launch.NamedCap // with their numbers in the task
	// gates are Ned's own, and last as long as the task.
	gates []abi.Cap
	// session and sessionGate are its share of the network, if it has one.
	session     nethub.SessionID
	sessionGate abi.Cap

	ending *proto.Ending // nil while it runs
	onEnd  func()
}

func newSupervisor(files *rom) (*supervisor, error) {
	inbox, status := abi.CreateGate(l4.Env.Factory, abi.NoCap, 0)
	return &supervisor{files: files, inbox: inbox, running: map[abi.Label]*task{}}, describe("create an inbox", status)
}

// step waits for one message from a program, for no longer than timeout.
func (s *supervisor) step(timeout abi.Timeout) {
	r := &s.request
	if r.Next(s.inbox, timeout) != abi.OK {
		return
	}
	t := s.running[r.Label]
	switch {
	case t == nil:
	case r.Tag.Protocol() == abi.KernelProtocol:
		r.Defer()
		s.end(t, t.diagnose(&r.Message))
	default:
		proto.DispatchParent(r, parent{s, t})
	}
	_ = r.Reply() // The script may run for long before the next step.
}

// diagnose explains an exception of t's first thread, which has no runtime to do so.
func (t *task) diagnose(exception *abi.Message) proto.Ending {
	ending := proto.EndingOf(exception)
	if exception.Tag == abi.TagPageFault {
		if status := t.regions.Populate(ending.Address.PageDown(), abi.PageSize); status == abi.QuotaExceeded || status == abi.NoMemory {
			ending.Cause, ending.Code = proto.EndOutOfMemory, proto.CodeKilled
		}
	}
	return ending
}

// parent serves proto.Parent to one task.
type parent struct {
	supervisor *supervisor
	task       *task
}

func (p parent) Exit(r *proto.Request, ending proto.Ending) abi.Status {
	r.Defer()
	p.supervisor.end(p.task, ending)
	return abi.OK
}

// during makes a call to a program in another goroutine, and goes on supervising
// meanwhile. If the program crashes, the call returns only once Ned has freed it.
func (s *supervisor) during(what string, call func()) error {
	wake, status := abi.CreateIRQ(l4.Env.Factory, s.inbox, 0)
	if status != abi.OK {
		return describe("create an IRQ", status)
	}
	defer func() { _ = abi.Destroy(wake) }()
	done := make(chan struct{}, 1)
	triggered := make(chan struct{})
	go func() {
		call()
		done <- struct{}{}
		_ = abi.Trigger(wake)
		close(triggered)
	}()
	for len(done) == 0 {
		s.await(what, never)
	}
	<-triggered
	return nil
}

// kill ends t, if it still runs.
func (s *supervisor) kill(t *task) {
	if t.ending == nil {
		s.end(t, proto.Ending{Cause: proto.EndKilled, Code: proto.CodeKilled})
	}
}

func (s *supervisor) end(t *task, ending proto.Ending) {
	t.ending, s.stuckFor = &ending, 0
	delete(s.running, t.label)
	t.free()
	for _, c := range t.program.serves {
		c.removeServer()
	}
	if ending.Cause != proto.EndExit && ending.Cause != proto.EndKilled && !t.program.quiet {
		say(t.obituary())
	}
	if t.onEnd != nil {
		t.onEnd()
	}
}

func (t *task) free() {
	_ = t.allocator.Free()
	t.leaveNetwork()
	_ = abi.Release(t.allocator.Cap)
	_ = abi.Release(t.regions.Cap)
	_ = abi.Release(t.cap)
	for _, gate := range t.gates {
		_ = abi.Destroy(gate)
	}
}

// obituary says in one line how t ended, and what would have prevented it.
func (t *task) obituary() string {
	name, e := t.program.name, t.ending
	switch e.Cause {
	case proto.EndExit:
		return fmt.Sprintf("%s exited with status %d", name, e.Code)
	case proto.EndSignal:
		return fmt.Sprintf("%s was killed by signal %d", name, e.Code-proto.CodeSignalled)
	case proto.EndNoExecute:
		if t.program.isLinux { // Its server has named the allowance.
			return fmt.Sprintf("%s was killed: no-execute fault at %#x", name, e.Address)
		}
		return fmt.Sprintf("%s was killed: no-execute fault at %#x; only memory that is allocated and attached "+
			"Executable can run, which needs allow = \"written\"", name, e.Address)
	case proto.EndPageFault:
		return fmt.Sprintf("%s was killed: page fault at %#x (pc %#x)", name, e.Address, e.PC)
	case proto.EndTrap:
		return fmt.Sprintf("%s was killed: processor exception at pc %#x", name, e.PC)
	case proto.EndOutOfMemory:
		return name + " was killed: out of memory; its quota (mem) or the machine's memory (--memory) is used up"
	default:
		return name + " was killed"
	}
}
