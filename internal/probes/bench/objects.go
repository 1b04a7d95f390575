package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/raw"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

func attach(pages int) abi.Address {
	return must(l4.Env.RegionMap.AttachAnonymous(proto.Placement{
		Size: uint64(pages) * abi.PageSize, Rights: abi.ReadWrite, Flags: proto.SearchAddr | proto.Scatter,
	}))
}

func touch(address abi.Address) { *raw.At[byte](address) = 1 }

// mappedPage returns a page of the program's own.
func mappedPage() abi.Flexpage {
	address := attach(1)
	touch(address)
	return abi.Memory(address, 1, abi.ReadWrite)
}

// mapAndUnmap maps a page into another task, and revokes it.
func mapAndUnmap() func(int) {
	task, page := must(abi.CreateTask(l4.Env.Factory, 0)), mappedPage()
	// A neighbour keeps the page tables in being: their cost is in task-create.
	check(abi.Map(task, abi.Item{Flexpage: mappedPage(), To: abi.UserStart}))
	return func(n int) {
		for range n {
			check(abi.Map(task, abi.Item{Flexpage: page, To: abi.UserStart + abi.PageSize}))
			check(abi.Unmap(l4.Env.Task, page, abi.Derived))
		}
	}
}

// pageFaults drops a page and touches it, so that Moe maps it again.
func pageFaults() func(int) {
	page := mappedPage()
	return func(n int) {
		for range n {
			check(abi.Unmap(l4.Env.Task, page, abi.OwnAndDerived))
			touch(page.Base)
		}
	}
}

// firstTouches is the cost per page of new memory, used in sequence and given back.
func firstTouches() func(int) {
	const pages = 256
	return func(n int) {
		for range n / pages {
			base := attach(pages)
			for page := range abi.Address(pages) {
				touch(base + page*abi.PageSize)
			}
			check(l4.Env.RegionMap.Detach(base, pages*abi.PageSize))
		}
	}
}

// createThreads makes a thread, starts it, hears of its first fault, and destroys it.
func createThreads() func(int) {
	handler := must(abi.CreateGate(l4.Env.Factory, abi.NoCap, 0))
	config := abi.ThreadConfig{Task: l4.Env.Task, Handler: handler, Priority: l4.Env.Priority}
	return func(n int) {
		var registers abi.Registers
		for range n {
			var m abi.Message
			thread := must(abi.CreateThread(l4.Env.Factory, config))
			check(abi.StartThread(thread, &registers))
			check(abi.RawReplyWait(handler, &m, abi.Forever))
			check(abi.Destroy(thread))
		}
	}
}

// createTasks makes a task, gives it a page and so its page tables, and destroys it.
func createTasks() func(int) {
	item := abi.Item{Flexpage: mappedPage(), To: abi.UserStart}
	return func(n int) {
		for range n {
			task := must(abi.CreateTask(l4.Env.Factory, 0))
			check(abi.Map(task, item))
			check(abi.Destroy(task))
		}
	}
}
