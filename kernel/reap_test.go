package main

import (
	"testing"

	"github.com/manx-os/manx/abi"
)

func TestAlarmsFinishWhatAnEndedCallerLeft(t *testing.T) {
	s := newServed(t, 1)
	crowded := s.fixture.gate(abi.ObjectGate, 0)
	for range 3 * stepsPerCall {
		endow(s.server.task, &crowded.object, abi.Read)
	}
	s.meet()
	s.call(cpu, abi.CallDestroy, endow(s.server.task, &s.server.task.object, abi.AllRights), callRegisters{})
	if doomed.First() == nil {
		t.Fatal("one call has done all the work")
	}
	s.pass(5 * abi.Millisecond)
	if got := outcomeOf(s.client).status; doomed.First() != nil || reapAt != 0 || got != abi.PeerGone || cpu.current != s.client {
		t.Fatalf("work is left, or the client has %v", got)
	}
}

func TestThreadsThatShareAnIDGetTheirOwnReplies(t *testing.T) {
	s := newServed(t, 1)
	threads.issued, threads.shared = maxThreads, s.client.id
	newer, status := newThread(&rootFactory, s.client.task, 1)
	if s.ok(status); newer.id != s.client.id {
		t.Fatal("the control has failed: the two IDs differ")
	}
	s.meet()
	s.call(cpu, abi.CallReplyWait, s.inbox, callRegisters{token: s.client.token, word: 42})
	if got := outcomeOf(s.client); got.word != 42 || cpu.current != s.client || newer.state != unstarted {
		t.Fatalf("the client has %+v", got)
	}
	if newer.tearDown(); threads.byID[s.client.id] != s.client || threads.freedCount != 0 {
		t.Fatal("an ID that is in use was freed")
	}
}
