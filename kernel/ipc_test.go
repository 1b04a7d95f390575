package main

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/manx-os/manx/abi"
)

// ipcModel is one inbox, as package abi describes it. It knows no scheduler.
type ipcModel struct {
	senders   []sent    // first come, first served
	receivers []*Thread // last come, first served
	awaiting  map[*Thread]bool
	deadlines map[*Thread]uint64
	raised    bool
	blocked   map[*Thread]bool
	// ended has the outcomes of the calls that the last step ended, and received the
	// callers whose messages it delivered.
	ended    map[*Thread]outcome
	received map[*Thread]*Thread
}

type sent struct {
	from *Thread
	outcome
}

const irqLabel abi.Label = 99

func (m *ipcModel) block(t *Thread, now uint64, timeout abi.Timeout) {
	if m.blocked[t] = true; timeout != abi.Forever {
		m.deadlines[t] = now + uint64(timeout)
	}
}

func (m *ipcModel) end(t *Thread, o outcome) {
	m.senders = slices.DeleteFunc(m.senders, func(s sent) bool { return s.from == t })
	m.receivers = slices.DeleteFunc(m.receivers, func(r *Thread) bool { return r == t })
	delete(m.awaiting, t)
	delete(m.deadlines, t)
	delete(m.blocked, t)
	m.ended[t] = o
}

// match delivers what waits at the inbox, if a receiver does too. An IRQ goes first.
func (m *ipcModel) match() {
	if len(m.receivers) == 0 {
		return
	}
	switch receiver := m.receivers[len(m.receivers)-1]; {
	case m.raised:
		m.raised = false
		m.end(receiver, outcome{tag: abi.TagIRQ, label: irqLabel})
	case len(m.senders) > 0:
		s := m.senders[0]
		m.senders, m.awaiting[s.from], m.received[receiver] = m.senders[1:], true, s.from
		m.end(receiver, s.outcome)
	}
}

// ipcWorld is the kernel beside the model, with a server's task and a client's.
type ipcWorld struct {
	*fixture
	model   ipcModel
	server  *Task
	threads []*Thread
	// Both tasks have the same numbers for these. The client lacks Serve.
	inbox, bound, irq abi.Cap
	rights            map[*Task]abi.Rights
	// issued is every token that a thread has received, and valid those not yet spent.
	issued []abi.Token
	valid  map[abi.Token]*Thread
}

func newIPCWorld(t *rapid.T) *ipcWorld {
	w := &ipcWorld{fixture: newFixture(t, rapid.IntRange(1, 3).Draw(t, "processors")), issued: []abi.Token{abi.NoToken}}
	w.model = ipcModel{
		awaiting: map[*Thread]bool{}, deadlines: map[*Thread]uint64{}, blocked: map[*Thread]bool{},
		ended: map[*Thread]outcome{}, received: map[*Thread]*Thread{},
	}
	w.server, w.valid = w.task(), map[abi.Token]*Thread{}
	client := w.task()
	w.rights = map[*Task]abi.Rights{w.server: abi.ReadWrite | abi.Serve, client: abi.ReadWrite}
	inbox, bound, irq := w.gate(abi.ObjectGate, 1), w.gate(abi.ObjectGate, 2), w.gate(abi.ObjectIRQ, irqLabel)
	bound.bindTo(inbox)
	irq.bindTo(inbox)
	for task, rights := range w.rights {
		w.inbox, w.bound, w.irq = endow(task, &inbox.object, rights), endow(task, &bound.object, rights), endow(task, &irq.object, rights)
	}
	for _, task := range []*Task{w.server, w.server, w.server, client, client, client} {
		thread, _ := w.start(task, abi.Priority(rapid.IntRange(1, 2).Draw(t, "priority")))
		w.threads = append(w.threads, thread)
	}
	return w
}

// drawBusy returns a processor that runs a thread, and draws whether it tries the fast path.
func (f *fixture) drawBusy(t *rapid.T) *processor {
	busy := slices.DeleteFunc(slices.Clone(processors), func(p *processor) bool { return p.current == nil })
	if len(busy) == 0 {
		t.Skip("every thread is blocked")
	}
	f.fastPath = rapid.Bool().Draw(t, "fast path")
	return busy[rapid.IntRange(0, len(busy)-1).Draw(t, "processor")]
}

// Time passes in whole milliseconds, so these never end at a moment of doubt.
var anyTimeout = rapid.SampledFrom([]abi.Timeout{abi.Forever, abi.Forever, 2500 * abi.Microsecond, 30_500 * abi.Microsecond})

func drawMessage(t *rapid.T) callRegisters {
	return callRegisters{tag: abi.Tag(rapid.Uint16().Draw(t, "tag")), word: rapid.Uint64().Draw(t, "word"), timeout: anyTimeout.Draw(t, "time-out")}
}

func (w *ipcWorld) callGate(t *rapid.T) {
	p, r, gate, label := w.drawBusy(t), drawMessage(t), w.inbox, abi.Label(1)
	if rapid.Bool().Draw(t, "through the bound gate") {
		gate, label = w.bound, 2
	}
	w.model.block(p.current, w.now, r.timeout)
	w.model.senders = append(w.model.senders, sent{p.current, outcome{abi.OK, w.rights[p.current.task], r.tag, label, r.word}})
	w.model.match()
	w.call(p, abi.CallCall, gate, r)
}

func (w *ipcWorld) replyAndWait(t *rapid.T) {
	p, r := w.drawBusy(t), drawMessage(t)
	r.token = w.issued[len(w.issued)-1-rapid.IntRange(0, min(2, len(w.issued)-1)).Draw(t, "token's age")]
	if caller := w.valid[r.token]; caller != nil && p.current.task == w.server {
		w.model.end(caller, outcome{tag: r.tag, word: r.word})
	}
	if p.current.task == w.server {
		w.model.block(p.current, w.now, r.timeout)
		w.model.receivers = append(w.model.receivers, p.current)
		w.model.match()
	} else {
		w.model.end(p.current, outcome{status: abi.Denied})
	}
	w.call(p, abi.CallReplyWait, w.inbox, r)
}

func (w *ipcWorld) trigger(t *rapid.T) {
	p := w.drawBusy(t)
	w.model.raised = true
	w.model.match()
	w.call(p, abi.CallTrigger, w.irq, callRegisters{})
}

func (w *ipcWorld) letTimePass(t *rapid.T) {
	w.pass(abi.Timeout(rapid.IntRange(1, 15).Draw(t, "milliseconds")) * abi.Millisecond)
	for thread, deadline := range w.model.deadlines {
		if deadline < w.now {
			w.model.end(thread, outcome{status: abi.TimedOut})
		}
	}
}

func (w *ipcWorld) compare(t *rapid.T) {
	for token, caller := range w.valid {
		if !w.model.awaiting[caller] {
			delete(w.valid, token)
		}
	}
	for i, thread := range w.threads {
		if blocked := thread.state != runnable; blocked != w.model.blocked[thread] {
			t.Fatalf("thread %d is in state %d, and the model disagrees", i, thread.state)
		}
		if want, ended := w.model.ended[thread]; ended && outcomeOf(thread) != want {
			t.Fatalf("thread %d got %+v, want %+v", i, outcomeOf(thread), want)
		}
		if caller := w.model.received[thread]; caller != nil {
			token := thread.context.Token()
			if slices.Contains(w.issued, token) {
				t.Fatalf("the token %x is not new", token)
			}
			w.issued, w.valid[token] = append(w.issued, token), caller
		}
	}
	clear(w.model.ended)
	clear(w.model.received)
	w.checkScheduler(w.threads)
}

// The fast path is drawn for each call, so it has to agree with the model too. A failure
// prints the seed that repeats it.
func TestIPCAgreesWithItsModel(t *testing.T) {
	fastHits := 0
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			w := newIPCWorld(t)
			t.Repeat(map[string]func(*rapid.T){
				"call": w.callGate, "reply and wait": w.replyAndWait, "serve": w.replyAndWait,
				"trigger": w.trigger, "pass": w.letTimePass, "": w.compare,
			})
			fastHits += w.fastHits
		}
	})
	if fastHits == 0 {
		t.Fatal("no call took the fast path")
	}
}

// served is a client that calls a server, which is waiting for it.
type served struct {
	*fixture
	client, server *Thread
	gate, inbox    abi.Cap
	serverCap      abi.Cap // in the server's own task
}

func newServed(t *testing.T, processorCount int) *served {
	s := &served{fixture: newFixture(t, processorCount)}
	s.fastPath = true
	g := s.fixture.gate(abi.ObjectGate, 0)
	s.server, s.serverCap = s.start(s.task(), 2)
	s.inbox = endow(s.server.task, &g.object, abi.Serve)
	s.client, _ = s.start(s.task(), 1)
	s.gate = endow(s.client.task, &g.object, abi.Read)
	return s
}

func (s *served) meet() {
	s.call(s.server.halt(), abi.CallReplyWait, s.inbox, callRegisters{})
	s.call(s.client.halt(), abi.CallCall, s.gate, callRegisters{})
}

func TestAnIdleServerRunsWhereItsCallerIs(t *testing.T) {
	s := newServed(t, 2)
	callers := s.client.halt()
	if s.meet(); callers.current != s.server || s.fastHits != 1 {
		t.Fatalf("the server runs on processor %d, after %d fast calls", s.server.halt().number, s.fastHits)
	}
}

func TestAConfinedServerStaysOnItsProcessor(t *testing.T) {
	s := newServed(t, 2)
	own := s.server.halt()
	s.call(own, abi.CallSetAffinity, s.serverCap, callRegisters{word: uint64(own.number.Set())})
	if s.meet(); own.current != s.server {
		t.Fatalf("the server runs on processor %d", s.server.halt().number)
	}
}

func TestNoTaskCanSendTheKernelsMessages(t *testing.T) {
	s := newServed(t, 1)
	s.call(cpu, abi.CallReplyWait, s.inbox, callRegisters{})
	s.call(cpu, abi.CallCall, s.gate, callRegisters{tag: abi.TagPageFault})
	if got := outcomeOf(s.client).status; got != abi.BadMessage || s.server.state != receiving {
		t.Fatalf("%v, and the server is in state %d", got, s.server.state)
	}
}

func TestCallersLearnOfTheirServersEnd(t *testing.T) {
	s := newServed(t, 1)
	s.meet()
	s.call(cpu, abi.CallDestroy, endow(s.server.task, &s.server.task.object, abi.AllRights), callRegisters{})
	if got := outcomeOf(s.client).status; got != abi.PeerGone || cpu.current != s.client {
		t.Fatal(got)
	}
}
