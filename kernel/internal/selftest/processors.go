package main

import (
	"sync/atomic"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
)

// onOneProcessor confines the test's threads, so that they have to compete.
func onOneProcessor() { must(abi.SetAffinity(factory, 1), "confining the factory") }

// testAffinity takes a running thread to each processor in turn.
func testAffinity() {
	count := abi.Processor(abi.Info().Processors)
	thread := spinner(testPriority, 0)
	for p := range count {
		must(abi.SetAffinity(thread, p.Set()), "setting the affinity")
		check(advances(0), "the thread does not run")
		allowed, last, _ := abi.Affinity(thread)
		equal(allowed, p.Set(), "the affinity")
		equal(last, p, "the processor")
	}
	expect(abi.SetAffinity(thread, ^abi.ProcessorSet(0)<<count), abi.InvalidArgument, "choosing processors that are not there")
	must(abi.Destroy(thread), "destroying a running thread")
	before := atomic.LoadUint64(&counters[0])
	abi.Sleep(5 * abi.Millisecond)
	equal(atomic.LoadUint64(&counters[0]), before, "the count of a destroyed thread")
}

var latestTick, backwardSteps atomic.Uint64

func compareClocks(counter uint64) {
	for {
		seen := latestTick.Load()
		if now := abi.Ticks(); now < seen {
			backwardSteps.Add(1)
		} else {
			latestTick.CompareAndSwap(seen, now)
		}
		atomic.AddUint64(&counters[counter], 1)
	}
}

func testClocks() {
	for i := range uint64(len(counters)) {
		start(newTask(), testPriority, compareClocks, i)
	}
	for range 5 {
		check(advances(0) && advances(1) && advances(2), "the loops do not run")
	}
	equal(backwardSteps.Load(), 0, "how often time ran backwards")
}

func countInArena(uint64) {
	for {
		raw.At[atomic.Uint64](arena).Add(1)
	}
}

// testRaces has a thread on another processor store to a page without pause, while this
// one takes Write away. Once that call has returned, the page must not change.
func testRaces() {
	must(abi.SetAffinity(info.Thread, 1), "confining this thread")
	must(abi.SetAffinity(factory, 2), "confining the writer")
	writer, count := newTask(), raw.At[atomic.Uint64](frames)
	must(lend(writer, abi.ReadWrite, 0), "mapping")
	start(writer, testPriority, countInArena, 0)
	for round := uint64(0); round < moduleSize("races") && !failed; round++ {
		for before, spins := count.Load(), 0; count.Load() == before; spins++ { // until its TLB holds the page
			if spins > 20_000 { // the host has no core for it just now
				abi.Sleep(100 * abi.Microsecond)
			}
		}
		if round%2 == 0 {
			must(abi.Seal(info.Sealer, frames, 1), "sealing")
		} else {
			must(abi.Unmap(info.Task, abi.Memory(frames, 1, abi.Write), abi.Derived), "taking Write away")
		}
		last := count.Load()
		var m abi.Message
		for abi.Wait(inbox, &m, abi.Millisecond) != abi.OK && count.Load() == last {
		}
		if check(count.Load() == last, "a store landed late"); failed {
			break
		}
		fault := m.PageFault()
		check(m.Tag == abi.TagPageFault && fault.Address == arena && fault.Access == abi.Write, "the writer took another exception")
		must(abi.Unseal(info.Sealer, frames, 1), "unsealing")
		must(lend(writer, abi.ReadWrite, 0), "mapping again")
		m.Tag = abi.TagResume
		must(abi.Reply(&m), "resuming")
	}
	must(abi.SetAffinity(info.Thread, ^abi.ProcessorSet(0)), "freeing this thread")
}
