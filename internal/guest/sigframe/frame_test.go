package sigframe

import (
	"testing"

	"github.com/manx-os/manx/abi"
)

const (
	threadSP      = 0x7000_1238
	alternateBase = 0x10_0000
)

func TestFrameKeepsTheContext(t *testing.T) {
	before := Context{Mask: SIGBUS.Set()}
	before.Registers.SP, before.Registers.PC = threadSP, 0x4000
	before.Registers.SetResult(42)
	c := before
	var f Frame
	at, ok := f.Push(&c, &Action{Handler: 0x5000}, &Info{Signal: SIGSEGV}, Fault{})
	if !ok || at+abi.Address(Size) > threadSP-redZone || c.Registers.PC != 0x5000 || c.Registers.SP != at {
		t.Fatalf("frame at %#x (%v), registers %+v", at, ok, c.Registers)
	}
	c.Mask = 0
	if !f.Restore(&c) || c.Registers != before.Registers || c.Mask != before.Mask {
		t.Errorf("restored %+v, want %+v", c.Registers, before.Registers)
	}
}

func TestAlternateStack(t *testing.T) {
	const size = 4 * MinStackSize
	tests := []struct {
		name            string
		sp              abi.Address
		flags           ActionFlags
		fits, alternate bool
	}{
		{"not asked for", threadSP, 0, true, false},
		{"entered", threadSP, OnStack, true, true},
		{"nested", alternateBase + size/2, OnStack, true, true},
		{"overflowed", alternateBase + 256, OnStack, false, false},
	}
	for _, test := range tests {
		stack := Stack{Base: alternateBase, Size: size}
		at, ok := stack.Place(test.sp, &Action{Flags: test.flags}, frameBelow)
		if ok != test.fits || stack.holds(at) != test.alternate || at >= test.sp {
			t.Errorf("%s: frame at %#x, fits %v", test.name, at, ok)
		}
	}
}

func TestChangeStack(t *testing.T) {
	s := Stack{Base: alternateBase, Size: MinStackSize}
	for _, test := range []struct {
		to   Stack
		sp   abi.Address
		want StackError
	}{
		{Stack{Flags: StackDisabled}, alternateBase + 8, StackBusy},
		{Stack{Size: MinStackSize - 1}, threadSP, StackTooSmall},
		{Stack{Flags: 4, Size: MinStackSize}, threadSP, StackBadFlags},
		{Stack{Flags: StackDisabled}, threadSP, 0},
	} {
		if got := s.Change(test.to, test.sp); got != test.want {
			t.Errorf("Change(%+v) = %d, want %d", test.to, got, test.want)
		}
	}
	if s.Describe(threadSP).Flags != StackDisabled {
		t.Error("the stack is still on")
	}
}
