package abi

// Priority orders threads: a ready thread runs before all of lower priority, and
// takes turns with its equals.
type Priority uint8

// MaxPriority is the highest priority. The root factory allows all.
const MaxPriority Priority = 63

// TaskFlags are fixed when a task is made.
type TaskFlags uint8

// Foreign makes the kernel reflect every call of the task's threads, also those
// with the kernel's own numbers.
const Foreign TaskFlags = 1

// CreateTask makes an empty task. Its page tables and its table of capabilities
// are charged to the factory as they grow. Like all that make an object, it needs
// Write on the factory and returns a capability with all rights.
func CreateTask(factory Cap, flags TaskFlags) (Cap, Status) {
	return create(CallCreateTask, factory, &Message{Words: Words{uint64(flags)}})
}

// ThreadConfig describes a new thread.
type ThreadConfig struct {
	Task     Cap // needs Write
	Pager    Cap // a gate for page faults, or NoCap
	Handler  Cap // a gate for all other exceptions, or NoCap
	Priority Priority
	Name     ThreadName
}

// CreateThread makes a thread that waits for StartThread. It keeps its own
// capabilities to its two gates. An exception that reaches nobody stops it for good.
func CreateThread(factory Cap, c ThreadConfig) (Cap, Status) {
	m := Message{Words: Words{uint64(c.Task), uint64(c.Pager), uint64(c.Handler), uint64(c.Priority), uint64(c.Name)}}
	return create(CallCreateThread, factory, &m)
}

// CreateGate makes a gate that is bound to an inbox. With NoCap, the gate is an
// inbox itself until it is bound, and calls to it have the label too.
func CreateGate(factory, inbox Cap, label Label) (Cap, Status) {
	return CreateWatchedGate(factory, inbox, label, 0)
}

// CreateIRQ makes an IRQ that is bound to an inbox. With NoCap, a trigger waits
// until it is bound.
func CreateIRQ(factory, inbox Cap, label Label) (Cap, Status) {
	return CreateWatchedIRQ(factory, inbox, label, 0)
}

// CreateFactory makes a factory that can use up to quota bytes of kernel memory,
// all of which count against its parent too. Its threads can have priorities up
// to the lower of ceiling and the parent's own.
func CreateFactory(parent Cap, quota uint64, ceiling Priority) (Cap, Status) {
	return create(CallCreateFactory, parent, &Message{Words: Words{quota, uint64(ceiling)}})
}

// Charge counts memory that is not the kernel's against the quotas of a factory and of
// those above it, the root's excepted. A negative size takes that back. It needs Delete.
func Charge(factory Cap, size int64) Status {
	return invoke(CallCharge, factory, &Message{Words: Words{uint64(size)}})
}

// Usage is what a factory, with those below it, has made.
type Usage struct {
	Quota, Used uint64 // bytes
	Objects     uint64
	Ceiling     Priority
}

// FactoryUsage reads a factory's accounts.
func FactoryUsage(factory Cap) (Usage, Status) {
	w, status := query(CallFactoryUsage, factory, &Message{})
	return Usage{w[0], w[1], w[2], Priority(w[3])}, status
}
