package abi

// StartThread lets a new thread run with the given registers. Like every call
// on a thread, it needs Write.
func StartThread(thread Cap, r *Registers) Status {
	return trap(CallStartThread.on(thread), &Message{}, readable(r, 1))
}

// ReadRegisters copies out a thread's general registers.
func ReadRegisters(thread Cap, r *Registers) Status {
	return trap(CallReadRegisters.on(thread), &Message{}, writable(r))
}

// WriteRegisters replaces a thread's general registers. Privileged flags are
// ignored, and the thread stays in user mode. A thread that is within a
// kernel call gives Busy.
func WriteRegisters(thread Cap, r *Registers) Status {
	return trap(CallWriteRegisters.on(thread), &Message{}, readable(r, 1))
}

// ReadVectorState copies out a thread's floating-point and vector registers.
func ReadVectorState(thread Cap, v *VectorState) Status {
	return trap(CallReadVectorState.on(thread), &Message{}, writable(v))
}

// WriteVectorState replaces them, ignoring reserved bits; nil resets them.
func WriteVectorState(thread Cap, v *VectorState) Status {
	return trap(CallWriteVectorState.on(thread), &Message{}, readable(v, 1))
}

// InterruptThread makes a thread send OpInterrupted to its handler before it
// runs another instruction. It does not end a wait: a blocked thread does so
// after it wakes.
func InterruptThread(thread Cap) Status { return invoke(CallInterruptThread, thread, &Message{}) }

// SetPriority changes a thread's priority, within its factory's ceiling.
func SetPriority(thread Cap, p Priority) Status {
	return invoke(CallSetPriority, thread, &Message{Words: Words{uint64(p)}})
}

// The lengths of a turn.
const (
	DefaultTimeSlice = 10 * Millisecond
	MinTimeSlice     = 100 * Microsecond
	MaxTimeSlice     = 100 * Millisecond
)

// SetTimeSlice sets the length of a thread's turn among its equals. One outside
// MinTimeSlice to MaxTimeSlice gives OutOfRange.
func SetTimeSlice(thread Cap, length Timeout) Status {
	return invoke(CallSetTimeSlice, thread, &Message{Words: Words{uint64(length)}})
}

// WriteDebugState sets the breakpoints of a thread in a foreign task; nil clears them.
// Another task's thread, or an address from UserEnd on, gives InvalidArgument.
func WriteDebugState(thread Cap, d *DebugState) Status {
	return trap(CallWriteDebugState.on(thread), &Message{}, readable(d, 1))
}

// ThreadTime returns how long a thread has run: exactly in a foreign task, and
// elsewhere as sampled by interrupts and exceptions.
func ThreadTime(thread Cap) (Nanoseconds, Status) {
	w, status := query(CallThreadTime, thread, &Message{})
	return Nanoseconds(w[0]), status
}

// Yield lets the other ready threads of the caller's priority run first.
func Yield() {
	_ = invoke(CallYield, NoCap, &Message{}) // cannot fail
}

// PointerKeys are AArch64's keys A and B for return addresses, 128 bits each. A new thread's are zero.
type PointerKeys [4]uint64

// WritePointerKeys sets them. It needs Write on the thread, and CanGuardBranches.
func WritePointerKeys(thread Cap, keys PointerKeys) Status {
	return invoke(CallWritePointerKeys, thread, &Message{Words: Words{keys[0], keys[1], keys[2], keys[3]}})
}
