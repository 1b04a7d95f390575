package process

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/guest/sigframe"
	"github.com/manx-os/manx/servers/linux/internal/sched"
)

// Serving returns the thread whose fiber is running, or nil.
func Serving() *Thread {
	if f := sched.Current(); f != nil {
		t, _ := f.Owner.(*Thread)
		return t
	}
	return nil
}

// InCall reports whether t is being served for a system call.
func (t *Thread) InCall() bool { return t.event.Tag == abi.TagSyscall }

// A stackRange holds the stack pointers above its bottom, up to its top.
type stackRange struct{ bottom, top abi.Address }

func (r stackRange) holds(sp abi.Address) bool { return r.bottom < sp && sp <= r.top }

// ownStacks are where a thread's stack pointer may be, beside memory that was mapped as a stack.
type ownStacks struct {
	given     stackRange // by clone, down to the start of its mapping
	forSignal stackRange // by the last sigaltstack that named one, which a handler may have disarmed
}

// CheckStack enforces policy.StackCheck on the call that t is making, and reports whether it may go on.
func (t *Thread) CheckStack(name func(*Call) string) bool {
	if !t.Memory.Hardening().Has(policy.StackCheck) {
		return true
	}
	if alternate := &t.alternateStack; alternate.Size != 0 {
		t.stacks.forSignal = stackRange{alternate.Base, alternate.Base + abi.Address(alternate.Size)}
	}
	sp := t.event.StackPointer // Reading the registers would cost a kernel call.
	if t.kernel.loaded {       // A tracer may have changed them.
		sp = t.kernel.registers.SP
	}
	if t.Memory.IsStack(sp) || t.stacks.given.holds(sp) || t.stacks.forSignal.holds(sp) ||
		t.isOnGoroutine() || t.Memory.MayPivot(t, name(&t.call), sp) {
		return true
	}
	t.Process.Terminate(KilledBy(sigframe.SIGSEGV))
	return false
}

// isOnGoroutine reports whether t is on the stack of its current goroutine. Go keeps
// those on its heap, and their bounds in the first two words of its record of each.
func (t *Thread) isOnGoroutine() bool {
	r := t.Registers()
	if !t.Memory.RunsGo(r.PC - 1) {
		return false
	}
	g := t.goroutine(&r)
	return stackRange{t.readPointer(g), t.readPointer(g + t.Memory.WordSize())}.holds(r.SP)
}

// readPointer returns 0 for what cannot be read.
func (t *Thread) readPointer(at abi.Address) abi.Address {
	pointer, err := t.Memory.LoadPointer(at)
	if err != nil {
		return 0
	}
	return pointer
}
