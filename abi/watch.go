package abi

// GateEvents are changes to a gate's capabilities of which its server wants to hear.
type GateEvents uint8

const (
	// LastHolder is the end of all but one of its capabilities. A server that keeps
	// one so learns that its last client has gone.
	LastHolder GateEvents = 1 << iota
	// Revocation is an Unmap of any of its capabilities.
	Revocation
)

// CreateWatchedGate is CreateGate for a gate that, at each of some events, arrives at
// its inbox as an IRQ does: with TagIRQ and its label.
func CreateWatchedGate(factory, inbox Cap, label Label, events GateEvents) (Cap, Status) {
	return create(CallCreateGate, factory, &Message{Words: Words{uint64(inbox), uint64(label), uint64(events)}})
}

// CreateWatchedIRQ is CreateIRQ for an IRQ that some events trigger too.
func CreateWatchedIRQ(factory, inbox Cap, label Label, events GateEvents) (Cap, Status) {
	return create(CallCreateIRQ, factory, &Message{Words: Words{uint64(inbox), uint64(label), uint64(events)}})
}

// WaitKind says what a thread waits for.
type WaitKind uint8

// The kinds of wait.
const (
	NotWaiting        WaitKind = iota // it can run, or takes a page fault
	WaitingToSend                     // no server has received its call
	WaitingForReply                   // a server has
	WaitingToReceive                  // at an inbox
	WaitingInSyscall                  // for its handler to answer a call that is not the kernel's
	WaitingForNothing                 // it sleeps, has stopped, or was never started
)

// ThreadWait describes a thread's wait.
type ThreadWait struct {
	Kind  WaitKind
	Timed bool // the kernel will end it
	Cap   Cap  // the gate or inbox, by its number in the thread's task
	// Syscall and FourthArgument are for WaitingInSyscall. Linux's calls that wait have
	// their time-out in the fourth argument.
	Syscall, FourthArgument uint64
}

// MaxWaits is how many of a task's threads ReadWait can reach.
const MaxWaits = 2048

// ReadWait describes one of a task's threads, counted from the oldest. It gives NotFound
// after the last, and needs Write on the task.
func ReadWait(task Cap, index uint32) (ThreadWait, Status) {
	w, status := query(CallReadWait, task, &Message{Words: Words{uint64(index)}})
	return ThreadWait{WaitKind(w[0]), w[1] != 0, Cap(w[2]), w[3], w[4]}, status
}
