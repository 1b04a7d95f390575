package main

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
)

var counters [3]uint64

func spin(counter uint64) {
	for {
		atomic.AddUint64(&counters[counter], 1)
	}
}

// advances reports whether a counter changes before patience runs out.
func advances(counter int) bool {
	before := atomic.LoadUint64(&counters[counter])
	for range patience / abi.Millisecond {
		if abi.Sleep(abi.Millisecond); atomic.LoadUint64(&counters[counter]) != before {
			return true
		}
	}
	return false
}

// spinner runs spin for one of the counters.
func spinner(priority abi.Priority, counter uint64) abi.Cap {
	return start(newTask(), priority, spin, counter)
}

func testPreemption() {
	onOneProcessor()
	// At this thread's own priority, only the end of a turn brings it back, if it shares
	// their processor.
	first := spinner(abi.MoePriority, 0)
	spinner(abi.MoePriority, 1)
	for range 2 {
		check(advances(0) && advances(1), "two endless loops do not both run")
	}
	used, _ := abi.ThreadTime(first)
	check(used > 0, "the loop's time was not counted")
	must(abi.InterruptThread(first), "interrupting")
	equal(await().Tag, abi.TagInterrupted, "the exception")
}

func testPriorities() {
	onOneProcessor()
	low := spinner(testPriority, 0)
	check(advances(0), "the low loop does not run alone")
	spinner(testPriority+1, 1)
	check(advances(1), "the high loop does not run")
	before := atomic.LoadUint64(&counters[0])
	abi.Sleep(50 * abi.Millisecond)
	equal(atomic.LoadUint64(&counters[0]), before, "the low loop's count beside the high one")
	must(abi.SetPriority(low, testPriority+2), "raising the priority")
	check(advances(0), "the raised loop does not run")
}

func testCallsStarveNobody() {
	onOneProcessor()
	gate, server, client := made(abi.CreateGate(factory, abi.NoCap, 0)), newTask(), newTask()
	start(server, testPriority+1, func(inbox uint64) {
		var m abi.Message
		for {
			_ = abi.ReplyWait(abi.Cap(inbox), &m, abi.Forever)
		}
	}, uint64(give(server, gate, abi.Serve)))
	start(client, testPriority, func(gate uint64) {
		var m abi.Message
		for abi.Call(abi.Cap(gate), &m, abi.Forever) == abi.OK {
			atomic.AddUint64(&counters[1], 1)
		}
	}, uint64(give(client, gate, abi.Read)))
	spinner(testPriority, 0)
	for range 2 {
		check(advances(1) && advances(0), "a client and a loop do not both run")
	}
}

var vectors abi.VectorState

func testVectorState() {
	var threads [3]abi.Cap
	for i := range threads {
		threads[i] = spinner(testPriority, uint64(i))
		if i > 0 { // the first stays as it started, and must see nothing of the others
			markVectors(&vectors, uint64(i))
			must(abi.WriteVectorState(threads[i], &vectors), "writing vector registers")
		}
	}
	for range 2 {
		check(advances(0) && advances(1) && advances(2), "the loops do not run")
	}
	for i, thread := range threads {
		must(abi.ReadVectorState(thread, &vectors), "reading vector registers")
		for _, mark := range vectorMarks(&vectors) {
			equal(mark, uint64(i), "a thread's vector register")
		}
	}
}
