package main

import "github.com/manx-os/manx/abi"

// This file lets a task learn what becomes of others: of a gate's clients, and of threads.

// capabilitiesChanged follows the end or the restriction of capabilities to o. It dooms o
// if none is left, and reports whether it has.
func (o *object) capabilitiesChanged(events abi.GateEvents) bool {
	if !o.Held() && o.factory != nil {
		o.doom()
		return true
	}
	if !o.HeldOnce() {
		events &^= abi.LastHolder
	}
	if (o.Kind == abi.ObjectGate || o.Kind == abi.ObjectIRQ) && as[Gate](o).watched&events != 0 {
		as[Gate](o).raise()
	}
	return false
}

// readWait serves abi.ReadWait.
func (task *Task) readWait(c abi.Cap, index uint64) (abi.ThreadWait, abi.Status) {
	o, status := task.lookup(c, abi.ObjectTask, abi.Write)
	if status != abi.OK {
		return abi.ThreadWait{}, status
	}
	t := as[Task](o).threads.First()
	for skipped := uint64(0); t != nil && skipped < min(index, abi.MaxWaits); skipped++ {
		t = t.sibling.Next()
	}
	if t == nil || index >= abi.MaxWaits {
		return abi.ThreadWait{}, abi.NotFound
	}
	wait := abi.ThreadWait{Kind: waitKinds[t.state], Timed: t.notes&timed != 0, Cap: t.context.Selector().Cap()}
	if t.exception != 0 && t.state != stopped {
		wait = abi.ThreadWait{}
		if report := (abi.Message{Words: t.report}); t.exception == abi.TagSyscall {
			number, args := report.Syscall()
			wait = abi.ThreadWait{Kind: abi.WaitingInSyscall, Syscall: number, FourthArgument: args[3]}
		}
	}
	return wait, abi.OK
}

var waitKinds = [...]abi.WaitKind{
	runnable: abi.NotWaiting, sending: abi.WaitingToSend, awaitingReply: abi.WaitingForReply, receiving: abi.WaitingToReceive,
	unstarted: abi.WaitingForNothing, sleeping: abi.WaitingForNothing, stopped: abi.WaitingForNothing,
}
