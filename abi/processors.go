package abi

// MaxProcessors is the most processors that the kernel uses.
const MaxProcessors = 64

// Processor is the number of a processor, from 0 to SystemInfo.Processors-1.
type Processor uint8

// ProcessorSet has bit n set if it holds processor n.
type ProcessorSet uint64

// Set returns the set that holds p alone.
func (p Processor) Set() ProcessorSet { return 1 << (p % MaxProcessors) }

// Has reports whether s holds p.
func (s ProcessorSet) Has(p Processor) bool { return s&p.Set() != 0 }

// SetAffinity lets a thread run only on those of a set that its factory allows; it
// gives InvalidArgument if that leaves none. On a factory, it narrows for good what
// is allowed to the threads and factories made from then on. It needs Write.
func SetAffinity(threadOrFactory Cap, set ProcessorSet) Status {
	return invoke(CallSetAffinity, threadOrFactory, &Message{Words: Words{uint64(set)}})
}

// Affinity returns where a thread may run, and where it runs or last ran.
func Affinity(thread Cap) (allowed ProcessorSet, last Processor, status Status) {
	w, status := query(CallAffinity, thread, &Message{})
	return ProcessorSet(w[0]), Processor(w[1]), status
}

// Barrier returns once every running thread of a task has passed through the kernel,
// which orders its memory accesses and its instruction fetches. It needs Write.
func Barrier(task Cap) Status { return invoke(CallBarrier, task, &Message{}) }
