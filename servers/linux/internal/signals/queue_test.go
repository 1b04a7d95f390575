package signals

import (
	"slices"
	"testing"

	"github.com/manx-os/manx/internal/guest/sigframe"
)

func TestOrderOfDelivery(t *testing.T) {
	var q Queue
	for i, s := range []Signal{40, Alarm, 40, 35, Alarm, sigframe.SIGSEGV, Hangup} {
		q.Add(&Info{Signal: s, Errno: int32(i)}, nil)
	}
	var order []int32
	for info := new(Info); q.Take(^Set(0), info); {
		order = append(order, info.Errno)
	}
	// The fault, then by number; the second alarm merged, the second 40 did not.
	if want := []int32{5, 6, 1, 3, 0, 2}; !slices.Equal(order, want) {
		t.Errorf("order %v, want %v", order, want)
	}
	if q.Set() != 0 || Queued() != 0 {
		t.Errorf("left over: set %#x, count %d", q.Set(), Queued())
	}
}

type countingSource struct{ collected int }

func (c *countingSource) Collected(*Info) { c.collected++ }

func TestSources(t *testing.T) {
	var q Queue
	var discarded, withdrawn countingSource
	q.Add(&Info{Signal: Alarm}, &discarded)
	q.Add(&Info{Signal: Alarm}, &withdrawn)
	q.Withdraw(&withdrawn)
	if !q.Set().Has(Alarm) {
		t.Error("withdrawing one signal took the other")
	}
	q.Discard(Alarm.Set())
	if discarded.collected != 1 || withdrawn.collected != 0 || q.Set() != 0 {
		t.Errorf("collected %d and %d, set %#x", discarded.collected, withdrawn.collected, q.Set())
	}
}
