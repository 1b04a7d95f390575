// Selftest checks the kernel from inside the guest. It is freestanding, and boots in
// the place of Moe. It prints "ok NAME" or "FAIL NAME: WHY" for each test. The sizes
// of files say how many rounds of "races" and of random "calls" it ends with, and from what "seed".
//
// The tests run code in further tasks, which share this program's image and get its
// pages on demand; see task.go. Only the arena is theirs alone.
package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/guest/freestanding"
)

var info *abi.BootInfo

func main() {
	info = freestanding.BootInfo()
	setUp()
	run("map adds no right", testMapAddsNoRight)
	run("grant adds no right", testGrantAddsNoRight)
	run("unmap revokes down a chain", testUnmapChain)
	run("data is not executable", testDataIsNotExecutable)
	run("sealing", testSealing)
	run("mixing", testMixing)
	run("pages in messages", testPagesInMessages)
	run("long operations", testLongOperations)
	run("the kernel is out of reach", testKernelOutOfReach)
	run("capabilities only shrink", testCapabilitiesShrink)
	run("capabilities are revoked", testCapabilitiesRevoked)
	run("quotas", testQuotas)
	run("calls", testCalls)
	run("time-outs", testTimeouts)
	run("a server's end", testServerEnd)
	run("interrupts", testInterrupts)
	run("foreign tasks", testForeignTasks)
	run("preemption", testPreemption)
	run("priorities", testPriorities)
	run("calls starve nobody", testCallsStarveNobody)
	run("vector state", testVectorState)
	run("debugging", testDebugging)
	run("affinity", testAffinity)
	run("clocks", testClocks)
	if moduleSize("races") > 0 {
		run("races", testRaces)
	}
	if moduleSize("calls") > 0 {
		run("random calls", testRandomCalls)
	}
	say("done\n")
	_ = abi.PowerOff(info.Platform, 0)
}

func moduleSize(name string) uint64 {
	for i := range info.ModuleCount {
		if string(info.Modules[i].Name()) == name {
			return info.Modules[i].Size
		}
	}
	return 0
}

var (
	running string
	failed  bool
	// factory makes all of a test's objects, and ends with it.
	factory abi.Cap
)

func run(name string, test func()) {
	running, failed = name, false
	before, _ := abi.FactoryUsage(info.Factory)
	factory = made(abi.CreateFactory(info.Factory, 16<<20, abi.MaxPriority))
	resetFrames()
	test()
	must(abi.Destroy(factory), "destroying the test's factory")
	releaseAll()
	after, _ := abi.FactoryUsage(info.Factory)
	equal(after.Objects, before.Objects, "kernel objects")
	equal(after.Used, before.Used, "kernel memory")
	if !failed {
		say("ok ", name, "\n")
	}
}

func say(parts ...string) {
	var line [abi.MaxConsoleWrite]byte
	length := 0
	for _, part := range parts {
		length += copy(line[length:], part)
	}
	_ = abi.WriteConsole(info.Platform, abi.ChannelLog, line[:length])
}

func sayHex(n uint64) {
	for shift := 60; shift >= 0; shift -= 4 {
		if digit := n >> shift & 15; n>>shift != 0 || shift == 0 {
			say("0123456789abcdef"[digit : digit+1])
		}
	}
}

func check(ok bool, what string) {
	if !ok {
		failed = true
		say("FAIL ", running, ": ", what, "\n")
	}
}

func equal[T ~uint8 | ~uint16 | ~uint32 | ~uint64](got, want T, what string) {
	if got != want {
		failed = true
		say("FAIL ", running, ": ", what, " is 0x")
		sayHex(uint64(got))
		say(", want 0x")
		sayHex(uint64(want))
		say("\n")
	}
}

func expect(got, want abi.Status, what string) {
	if got != want {
		failed = true
		say("FAIL ", running, ": ", what, ": ", got.Error(), ", want ", want.Error(), "\n")
	}
}

func must(status abi.Status, what string) { expect(status, abi.OK, what) }

func made(c abi.Cap, status abi.Status) abi.Cap {
	must(status, "making an object")
	return c
}
