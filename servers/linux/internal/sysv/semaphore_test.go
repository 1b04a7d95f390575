package sysv_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/process/processtest"
	"github.com/manx-os/manx/servers/linux/internal/sched"
	"github.com/manx-os/manx/servers/linux/internal/sysv"
)

// apply returns the values after some operations, or false if one has to wait.
func apply(values []uint16, operations []sysv.Operation) ([]uint16, bool) {
	values = slices.Clone(values)
	for _, op := range operations {
		result := int(values[op.Index]) + int(op.Change)
		if result < 0 || op.Change == 0 && result != 0 {
			return nil, false
		}
		values[op.Index] = uint16(result)
	}
	return values, true
}

// The values are the sum of the calls that have returned, and no call waits that could go on.
func TestSemaphoresAgreeWithTheirModel(t *testing.T) {
	processtest.EachSeed(t, func(t *testing.T, random *rand.Rand) {
		s, root := processtest.Start(t, 0), &sysv.Caller{}
		id, err := sysv.GetSemaphores(root, unix.IPC_PRIVATE, 3, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		sums, waiting := make([]uint16, 3), map[*processtest.Call][]sysv.Operation{}
		for range 200 {
			operations := make([]sysv.Operation, 1+random.IntN(3))
			for i := range operations {
				operations[i] = sysv.Operation{Index: uint16(random.IntN(3)), Change: int16(random.IntN(5) - 2)}
			}
			waiting[s.Begin(s.Spawn(s.First), func() error { return sysv.Operate(root, id, operations, sched.Never) })] = operations
			values, _ := sysv.Values(root, id)
			for call, operations := range waiting {
				if call.Done {
					for _, op := range operations {
						sums[op.Index] += uint16(op.Change)
					}
					delete(waiting, call)
				} else if _, possible := apply(values, operations); possible {
					t.Fatalf("%v waits at %v", operations, values)
				}
			}
			if !slices.Equal(values, sums) {
				t.Fatalf("the values are %v, want %v", values, sums)
			}
		}
		err = sysv.RemoveSemaphores(root, id)
		s.Settle()
		for call := range waiting {
			if !errors.Is(call.Err, unix.EIDRM) {
				t.Fatalf("removal gave %v, and a waiter %v", err, call.Err)
			}
		}
	})
}
