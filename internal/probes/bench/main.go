// Bench is the guest's side of `manx bench`: an ordinary Go program. With an
// argument it is a server of that kind; without, it measures, and prints a line
// "cost NAME NANOSECONDS" for each benchmark.
package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
)

// A benchmark prepares, and returns a function that does its operation n times.
// Each loop is its own, so that a figure holds no call through a function value.
type benchmark struct {
	name    string
	prepare func() func(n int)
}

var benchmarks = []benchmark{
	{"ipc-roundtrip", bareCalls},
	{"ipc-stubs", stubCalls("stubs", false)},
	{"ipc-stubs-raw", stubCalls("raw-stubs", true)},
	{"map-unmap", mapAndUnmap},
	{"page-fault", pageFaults},
	{"first-touch", firstTouches},
	{"thread-create", createThreads},
	{"task-create", createTasks},
}

func main() {
	if len(os.Args) > 1 {
		l4.Fail(serve(os.Args[1]).Error())
	}
	for _, b := range benchmarks {
		fmt.Printf("cost %s %.1f\n", b.name, measure(b.prepare()))
	}
}

// measure returns the median cost of an operation over several rounds, which
// leaves out the first translation of the code and a timer's rare interrupt.
func measure(run func(n int)) float64 {
	const rounds, shortest = 9, abi.Nanoseconds(4 * abi.Millisecond)
	clock := abi.Info().Clock
	elapsed := func(n int) abi.Nanoseconds {
		start := clock.Now()
		run(n)
		return clock.Now() - start
	}
	n := 256
	for run(n); min(elapsed(n), elapsed(n)) < shortest; {
		n *= 2
	}
	var costs [rounds]abi.Nanoseconds
	for i := range costs {
		costs[i] = elapsed(n)
	}
	slices.Sort(costs[:])
	return float64(costs[rounds/2]) / float64(n)
}

// check ends the program if an operation failed: a refusal is cheap, and would
// make a fine figure.
func check(status abi.Status) {
	if status != abi.OK {
		panic(status)
	}
}

func must[T any](value T, status abi.Status) T {
	check(status)
	return value
}
