package main

import (
	"fmt"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// subFactory returns a factory whose exhaustion leaves the program room to run.
func subFactory(quota uint64) abi.Cap { return must(abi.CreateFactory(l4.Env.Factory, quota, 0)) }

// hoardThreads makes more threads than there are IDs, tells its clients, and keeps them.
func hoardThreads() {
	factory := subFactory(36 << 20)
	task, count := must(abi.CreateTask(factory, 0)), 0
	for status := abi.OK; status == abi.OK; count++ {
		_, status = abi.CreateThread(factory, abi.ThreadConfig{Task: task})
	}
	fmt.Println("more than 16,384 threads:", count > 1<<14)
	serve()
}

// churnKernelMemory fills a quota with objects of each size in turn, and frees them.
func churnKernelMemory() {
	before := abi.Info().FreePages
	least := before
	for kind := range 3 {
		factory := subFactory(8 << 20)
		task := must(abi.CreateTask(factory, 0))
		for status := abi.OK; status == abi.OK; {
			var c abi.Cap
			switch kind {
			case 0:
				c, status = abi.CreateGate(factory, abi.NoCap, 0)
			case 1:
				c, status = abi.CreateThread(factory, abi.ThreadConfig{Task: task})
			default:
				c, status = abi.CreateTask(factory, 0)
			}
			if status == abi.OK {
				_, status = abi.Give(task, abi.Object(c, abi.AllRights).With(abi.Grant))
			}
		}
		least = min(least, abi.Info().FreePages)
		must(0, abi.Destroy(factory))
	}
	const megabyte = 256
	fmt.Println("the kernel grew:", before-least > 4*megabyte, "and shrank:", abi.Info().FreePages+megabyte > before)
}

// spendOneQuota shows that pages and kernel objects come out of the same quota.
func spendOneQuota() {
	const quota = 1 << 20
	for _, pagesFirst := range []bool{true, false} {
		allocator := must(l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: quota}))
		factory := must(allocator.Factory())
		if pagesFirst {
			must(allocator.Allocate(quota/2, proto.Eager))
		}
		for tasks := 0; pagesFirst || tasks < quota/2/abi.PageSize; tasks++ {
			if _, status := abi.CreateTask(factory.Cap, 0); status != abi.OK {
				break
			}
		}
		_, status := allocator.Allocate(quota*3/4, proto.Eager)
		usage := must(allocator.Usage())
		fmt.Println(status, usage.Used+usage.KernelUsed <= quota, usage.KernelUsed > quota/3)
	}
}

// endCrowdedObjects ends a gate with many capabilities in each way.
func endCrowdedObjects() {
	for way := range 3 {
		factory := subFactory(16 << 20)
		gate := must(abi.CreateGate(factory, abi.NoCap, 0))
		for range 2 {
			task := must(abi.CreateTask(factory, 0))
			for range 60_000 {
				must(abi.Give(task, abi.Object(gate, abi.Read)))
			}
		}
		if way == 0 {
			must(0, abi.Destroy(gate))
		} else if way == 1 {
			must(0, abi.Unmap(l4.Env.Task, abi.Object(gate, abi.AllRights), abi.Derived))
		}
		must(0, abi.Destroy(factory))
	}
}

// watchLateness naps, at a high priority, for as long as a thread of a lower one works.
// Under --icount a nanosecond is an instruction.
func watchLateness() {
	const nap = 100 * abi.Microsecond
	clock, done := abi.Info().Clock, must(l4.Cap("done"))
	inbox := must(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
	must(0, abi.Bind(done, inbox, 0))
	var m abi.Message
	must(0, abi.Wait(inbox, &m, abi.Forever))
	time.Sleep(20 * time.Millisecond) // so that Go's monitor thread is asleep too
	var worst abi.Nanoseconds
	for {
		before := clock.Now()
		if abi.RawReplyWait(inbox, &m, nap) == abi.OK {
			break
		}
		worst = max(worst, clock.Now()-before-abi.Nanoseconds(nap))
	}
	fmt.Println("late by", uint64(worst))
}

func crowd() {
	done := must(l4.Cap("done"))
	abi.Trigger(done)
	time.Sleep(40 * time.Millisecond)
	endCrowdedObjects()
	abi.Trigger(done)
	time.Sleep(time.Hour)
}

// trespass tries to reach more of the machine than the clock that it was given.
func trespass() {
	device := must(l4.Get[proto.DeviceClient]("rtc"))
	const serialPort = 0x3f8
	_, status := device.ReadPort(serialPort)
	fmt.Println("another port:", status, device.WritePort(serialPort, 'x'))
	_, status = abi.AccessPort(device.Cap, 0x70, false, 0)
	fmt.Println("the kernel's call:", status)
	_, status = must(l4.Get[proto.DeviceClient]("readOnly")).Interrupt()
	fmt.Println("without Write:", status)
}
