package futex

import (
	"errors"
	"slices"
	"testing"

	"github.com/manx-os/manx/servers/linux/internal/sched"
)

func TestWakeAndRequeue(t *testing.T) {
	var table Table[string]
	var woken []int
	for i, bits := range []Bitset{1, 2, 1, 2, 1} {
		new(sched.Fiber).Run(func() {
			if err := table.Wait("a", bits, sched.Never); err != nil {
				t.Error(err)
			}
			woken = append(woken, i)
		})
	}
	counts := []int{
		table.Wake("a", 2, 1),
		table.Requeue("a", "a", 10),
		table.Requeue("a", "b", 2),
		table.Wake("a", MatchAny, 10),
		table.Wake("b", 2, 10),
		table.Wake("b", 1, 10),
	}
	sched.RunReady()
	if want := []int{1, 4, 2, 2, 0, 2}; !slices.Equal(counts, want) {
		t.Errorf("counts %v, want %v", counts, want)
	}
	if want := []int{1, 3, 4, 0, 2}; !slices.Equal(woken, want) || len(table.oldest) != 0 {
		t.Errorf("woken %v, want %v; %d keys left", woken, want, len(table.oldest))
	}
}

func TestInterruptedWaiterLeaves(t *testing.T) {
	var table Table[int]
	var f sched.Fiber
	var err error
	f.Run(func() { err = table.Wait(1, MatchAny, sched.Never) })
	f.SetInterrupted(true)
	sched.RunReady()
	if !errors.Is(err, sched.ErrInterrupted) || len(table.oldest) > 0 {
		t.Errorf("error %v, %d keys left", err, len(table.oldest))
	}
}
